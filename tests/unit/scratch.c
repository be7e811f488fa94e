#include "scratch.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>

const char *scratch_path(const char *directory, const char *name)
{
    static _Thread_local char paths[8][PATH_MAX];
    static _Thread_local unsigned next;
    char *path = paths[next++ % 8];
    if (snprintf(path, PATH_MAX, "%s/%s", directory, name) >= PATH_MAX)
        abort();
    return path;
}

void scratch_make(char path[PATH_MAX])
{
    const char *parent = getenv("TMPDIR");
    snprintf(path, PATH_MAX, "%s/hapax-test-XXXXXX", parent ? parent : "/tmp");
    if (!mkdtemp(path))
        abort();
}

static int remove_entry(const char *path, const struct stat *status, int type, struct FTW *walk)
{
    (void)status, (void)type, (void)walk;
    return remove(path);
}

void scratch_remove(const char *path)
{
    nftw(path, remove_entry, 16, FTW_DEPTH | FTW_PHYS);
}
