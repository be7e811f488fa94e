#include "users.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>

#include "wire/scan.h"

enum {
    SLOTS = 1024,
    LIFE_MICROSECONDS = 1000000
};

struct entry {
    struct hapax_user *user;
    int64_t expires;
    atomic_uint references; /* its slot's, and one for each arena that has it */
};

struct user_cache {
    pthread_mutex_t lock;
    struct entry *slots[SLOTS];
};

static void release_entry(void *pointer)
{
    struct entry *entry = pointer;
    if (!entry || --entry->references)
        return;
    hapax_user_free(entry->user);
    free(entry);
}

struct user_cache *user_cache_create(void)
{
    struct user_cache *cache = calloc(1, sizeof *cache);
    if (cache)
        pthread_mutex_init(&cache->lock, NULL);
    return cache;
}

void user_cache_free(struct user_cache *cache)
{
    if (!cache)
        return;
    for (size_t i = 0; i < SLOTS; i++)
        release_entry(cache->slots[i]);
    pthread_mutex_destroy(&cache->lock);
    free(cache);
}

static struct entry **slot_for(struct user_cache *cache, const char *value)
{
    size_t hash = 0;
    while (*value)
        hash = hash * 31 + (unsigned char)*value++;
    return &cache->slots[hash % SLOTS];
}

static const char *key_of(const struct hapax_user *user, enum hapax_user_by by)
{
    if (by == HAPAX_USER_BY_ID)
        return user->id;
    return by == HAPAX_USER_BY_ACCESS_KEY ? user->access_key : user->email;
}

static struct entry *recall(struct user_cache *cache, enum hapax_user_by by, const char *value)
{
    pthread_mutex_lock(&cache->lock);
    struct entry *entry = *slot_for(cache, value);
    if (entry && entry->expires > gateway_ticks() && same(key_of(entry->user, by), value))
        entry->references++;
    else
        entry = NULL;
    pthread_mutex_unlock(&cache->lock);
    return entry;
}

static int fetch(struct gateway *gateway, enum hapax_user_by by, const char *value,
                 struct entry **found)
{
    struct user_cache *cache = gateway->users;
    struct entry *entry = calloc(1, sizeof *entry);
    if (!entry)
        return refuse_memory();
    entry->expires = gateway_ticks() + LIFE_MICROSECONDS;
    int rc = hapax_user_find(gateway->store, by, value, &entry->user);
    if (rc) {
        free(entry);
        return rc == -ENOENT || rc == -EINVAL ? 0 : from_library(rc);
    }
    entry->references = 2;
    pthread_mutex_lock(&cache->lock);
    struct entry **slot = slot_for(cache, value);
    struct entry *evicted = *slot;
    *slot = entry;
    pthread_mutex_unlock(&cache->lock);
    release_entry(evicted);
    *found = entry;
    return 0;
}

int users_find(struct gateway *gateway, struct arena *arena, enum hapax_user_by by,
               const char *value, const struct hapax_user **user)
{
    struct entry *entry = recall(gateway->users, by, value);
    *user = NULL;
    if (!entry && *value)
        TRY(fetch(gateway, by, value, &entry));
    if (!entry)
        return 0;
    TRY(arena_adopt(arena, release_entry, entry));
    *user = entry->user;
    return 0;
}
