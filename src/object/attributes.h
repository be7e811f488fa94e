/* Attributes as they are stored: sized names and values, in name order. */
#ifndef HAPAX_OBJECT_ATTRIBUTES_H
#define HAPAX_OBJECT_ATTRIBUTES_H

#include "object/scope.h"

/* Sets and removes `changes` in *stored. Of two with one name the later counts. E2BIG; EINVAL. */
int attributes_apply(struct scope *scope, struct slice *stored, struct hapax_attributes changes);

int attributes_decode(struct scope *scope, struct slice stored, struct hapax_attributes *out);

#endif
