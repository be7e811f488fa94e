/* Finding users. One that is found is remembered for a second, and so outlives its removal by
 * that long; one that is not found is asked for again at once. */
#ifndef HAPAX_S3_USERS_H
#define HAPAX_S3_USERS_H

#include "gateway.h"

struct user_cache *user_cache_create(void);
void user_cache_free(struct user_cache *cache); /* accepts NULL */

/* *user is NULL if there is none, and else lasts as long as the arena. */
int users_find(struct gateway *gateway, struct arena *arena, enum hapax_user_by by,
               const char *value, const struct hapax_user **user);

#endif
