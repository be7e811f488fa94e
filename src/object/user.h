/* Users, as buckets need them. */
#ifndef HAPAX_OBJECT_USER_H
#define HAPAX_OBJECT_USER_H

#include "object/names.h"

/* The strings last as long as the scope. ENOENT. */
int user_read(struct scope *scope, const char *id, struct hapax_user *user);

#endif
