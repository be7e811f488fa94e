#include "companion.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <unistd.h>

/* The build defines each installed folder, relative to the program's own where it can. */
static const struct {
    const char *file;
    const char *folder;
    const char *advice;
} companions[] = {
    [COMPANION_GATEWAY] = {"hapax-s3", GATEWAY_FOLDER, "install Hapax again"},
    [COMPANION_NBD_PLUGIN] = {"nbdkit-hapax-plugin.so", PLUGIN_FOLDER,
                              "install nbdkit's development files and build Hapax again"},
};

int companion_find(enum companion companion, char path[PATH_MAX])
{
    char home[PATH_MAX] = "";
    /* A chroot may have no /proc. */
    const char *started_as = (const char *)getauxval(AT_EXECFN); /* NOLINT(*-int-to-ptr) */
    if (readlink("/proc/self/exe", home, sizeof home - 1) < 0 && !realpath(started_as, home))
        return fail_errno("find this program's own file");
    char *slash = strrchr(home, '/');
    if (slash)
        *slash = 0;

    const char *file = companions[companion].file;
    const char *folder = companions[companion].folder;
    if (snprintf(path, PATH_MAX, "%s/%s", home, file) < PATH_MAX && access(path, F_OK) == 0)
        return 0;
    if (snprintf(path, PATH_MAX, "%s/%s/%s", *folder == '/' ? "" : home, folder, file) < PATH_MAX &&
        access(path, F_OK) == 0)
        return 0;
    return fail(ENOENT, "%s is neither in %s nor at %s; %s", file, home, path,
                companions[companion].advice);
}

int companion_pass_key(const uint8_t key[HAPAX_KEY_SIZE], int *fd)
{
    int ends[2], rc = 0;
    if (pipe(ends) < 0)
        return fail_errno("make a pipe for the key");
    if (write(ends[1], key, HAPAX_KEY_SIZE) == HAPAX_KEY_SIZE) {
        *fd = ends[0];
    } else {
        rc = fail_errno("pass the key on");
        close(ends[0]);
    }
    close(ends[1]);
    return rc;
}

int companion_key_pipe(const struct call *call, int *fd)
{
    uint8_t key[HAPAX_KEY_SIZE];
    *fd = -1;
    int rc = call_key(call, key);
    if (rc > 0)
        rc = companion_pass_key(key, fd);
    explicit_bzero(key, sizeof key);
    return rc;
}

int add_word(struct words *words, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    int length = vasprintf(&words->items[words->count], format, args);
    va_end(args);
    words->count += length >= 0;
    return length < 0 ? fail_memory() : 0;
}

void words_free(struct words *words)
{
    while (words->count)
        free(words->items[--words->count]);
}

int companion_exec(char *const *words)
{
    fflush(NULL);
    execvp(words[0], words);
    return fail_errno("run %s", words[0]);
}
