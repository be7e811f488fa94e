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

void scratch_write(const char *path, struct slice bytes)
{
    FILE *file = fopen(path, "wb");
    if (!file || (bytes.size && fwrite(bytes.data, bytes.size, 1, file) != 1) || fclose(file) != 0)
        abort();
}

void scratch_read(const char *path, struct buf *bytes)
{
    struct stat status;
    FILE *file = fopen(path, "rb");
    if (!file || fstat(fileno(file), &status) < 0)
        abort();
    buf_clear(bytes);
    uint8_t *out = buf_extend(bytes, (size_t)status.st_size);
    if (!out || fread(out, 1, bytes->size, file) != bytes->size || fclose(file) != 0)
        abort();
}

static _Thread_local uint64_t bytes_found;

static int add_size(const char *path, const struct stat *status, int type)
{
    (void)path;
    bytes_found += type == FTW_F ? (uint64_t)status->st_size : 0;
    return 0;
}

uint64_t scratch_bytes(const char *path)
{
    bytes_found = 0;
    ftw(path, add_size, 16);
    return bytes_found;
}
