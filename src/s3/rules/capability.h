/* What a user may do on the operators' routes. */
#ifndef HAPAX_S3_RULES_CAPABILITY_H
#define HAPAX_S3_RULES_CAPABILITY_H

#include "wire/arena.h"

/* Whether a user's list, such as "dedup=read,write;metrics=*", has one such as "dedup=read". */
bool capability_held(struct arena *arena, const char *list, const char *needed);

#endif
