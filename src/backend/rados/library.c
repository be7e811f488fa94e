#include "backend/rados/library.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stddef.h>
#include <string.h>

#include "base/bytes.h"
#include "base/error.h"

struct librados librados;
static struct error load_error;

static const struct {
    const char *name;
    size_t offset;
} functions[] = {
#define FUNCTION(name) {"rados_" #name, offsetof(struct librados, name)},
    LIBRADOS_FUNCTIONS(FUNCTION)};

/* It is never unloaded: it leaves threads and exit handlers behind. */
static void load(void)
{
    void *library = dlopen("librados.so.2", RTLD_LAZY | RTLD_LOCAL);
    void *function = library;
    for (size_t i = 0; function && i < COUNT_OF(functions); i++) {
        function = dlsym(library, functions[i].name);
        memcpy((char *)&librados + functions[i].offset, &function, sizeof function);
    }
    if (!function)
        error_keep(&load_error,
                   fail(ENOTSUP, "Ceph needs librados2, version 15 or later: %s", dlerror()));
}

int librados_load(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    return error_raise(&load_error);
}
