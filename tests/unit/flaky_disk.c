/* The calls below must keep their own names, and must not be inline wrappers. */
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS

#include "flaky_disk.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/vec.h"
#include "scratch.h"
#include "unit.h"

#define SECTOR 512
#define DESCRIPTORS 1024
#define NONE 0 /* node 0 is no file, and node 1 the root */
#define ROOT 1

/* A name in a directory. It stands for different nodes over time. */
struct name {
    char *path; /* from the root */
    size_t parent;
    size_t node;
};

struct node {
    size_t name; /* the latest */
    bool is_directory;
};

struct event {
    enum {
        WRITE,
        RESIZE,
        SYNC,
        LINK
    } kind;
    size_t node;     /* LINK: what the name now stands for */
    size_t name;     /* the node's name at the time */
    size_t old_name; /* LINK: one that goes in the same step, or NONE */
    uint64_t offset; /* RESIZE: the size */
    struct buf bytes;
};

static struct {
    char root[PATH_MAX];
    bool watching;
    VEC(struct name) names;
    VEC(struct node) nodes;
    VEC(struct event) events;
    size_t node_of[DESCRIPTORS];
    size_t syncs;
    size_t calls_until_failure;
    int code;
    bool lasting;
    bool failed;
} disk;

static void *must(void *pointer)
{
    if (!pointer)
        abort();
    return pointer;
}

#define PUSH(vec) ((__typeof__((vec)->items))must(VEC_PUSH(vec)))

static size_t name_index(const char *path, size_t size)
{
    for (size_t i = ROOT; i < disk.names.count; i++)
        if (slice_equal(slice_of_text(disk.names.items[i].path), SLICE(path, size)))
            return i;
    const char *slash = memrchr(path, '/', size);
    size_t parent = name_index(path, slash ? (size_t)(slash - path) : 0);
    *PUSH(&disk.names) = (struct name){must(strndup(path, size)), parent, NONE};
    return disk.names.count - 1;
}

/* NONE for a path that is not watched. */
static size_t name_of(const char *path)
{
    size_t size = strlen(disk.root);
    if (!disk.watching || strncmp(path, disk.root, size) != 0 || (path[size] && path[size] != '/'))
        return NONE;
    path += size + (path[size] == '/');
    return name_index(path, strlen(path));
}

static size_t node_of(int file)
{
    return disk.watching && file >= 0 && file < DESCRIPTORS ? disk.node_of[file] : NONE;
}

static void record(struct event event)
{
    if (event.kind != LINK && event.node == NONE)
        return;
    if (event.kind != LINK)
        event.name = disk.nodes.items[event.node].name;
    *PUSH(&disk.events) = event;
}

static void link_name(size_t name, size_t node, size_t old_name)
{
    disk.names.items[old_name].node = NONE;
    disk.names.items[name].node = node;
    disk.nodes.items[node].name = name;
    record((struct event){LINK, node, name, old_name});
}

static void create(size_t name, bool is_directory)
{
    PUSH(&disk.nodes)->is_directory = is_directory;
    link_name(name, disk.nodes.count - 1, NONE);
}

static bool fails(size_t watched)
{
    if (!watched || !disk.calls_until_failure || --disk.calls_until_failure)
        return false;
    disk.calls_until_failure = disk.lasting;
    disk.failed = true;
    errno = disk.code;
    return true;
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name): glibc's names are reserved */
int open64(const char *path, int flags, ...)
{
    va_list arguments;
    va_start(arguments, flags);
    mode_t mode = flags & O_CREAT ? va_arg(arguments, mode_t) : 0;
    va_end(arguments);
    size_t name = name_of(path);
    int file = fails(name) ? -1 : (int)syscall(SYS_openat, AT_FDCWD, path, flags, mode);
    if (file < 0 || file >= DESCRIPTORS)
        return file;
    if (name && disk.names.items[name].node == NONE)
        create(name, false);
    disk.node_of[file] = name ? disk.names.items[name].node : NONE;
    if (flags & O_TRUNC)
        record((struct event){RESIZE, node_of(file)});
    return file;
}

ssize_t pread64(int file, void *out, size_t size, off64_t offset)
{
    return fails(node_of(file)) ? -1 : syscall(SYS_pread64, file, out, size, offset);
}

ssize_t pwrite64(int file, const void *bytes, size_t size, off64_t offset)
{
    bool failing = fails(node_of(file)); /* and then half of it is written */
    ssize_t done = syscall(SYS_pwrite64, file, bytes, failing ? size / 2 : size, offset);
    struct event event = {WRITE, node_of(file), .offset = (uint64_t)offset};
    if (event.node != NONE && done > 0) {
        buf_put(&event.bytes, SLICE(bytes, (size_t)done));
        record(event);
    }
    errno = failing ? disk.code : errno;
    return failing ? -1 : done;
}

/* The real disk need not sync: it is the record that is cut. */
int fsync(int file)
{
    if (fails(node_of(file)))
        return -1;
    disk.syncs += node_of(file) != NONE;
    record((struct event){SYNC, node_of(file)});
    return 0;
}

int fdatasync(int file)
{
    return fsync(file);
}

int ftruncate64(int file, off64_t size)
{
    if (fails(node_of(file)) || syscall(SYS_ftruncate, file, size) < 0)
        return -1;
    record((struct event){RESIZE, node_of(file), .offset = (uint64_t)size});
    return 0;
}

int mkdir(const char *path, mode_t mode)
{
    size_t name = name_of(path);
    if (fails(name) || syscall(SYS_mkdirat, AT_FDCWD, path, mode) < 0)
        return -1;
    if (name)
        create(name, true);
    return 0;
}

int unlink(const char *path)
{
    size_t name = name_of(path);
    if (fails(name) || syscall(SYS_unlinkat, AT_FDCWD, path, 0) < 0)
        return -1;
    if (name)
        link_name(name, NONE, NONE);
    return 0;
}

int link(const char *from, const char *to)
{
    size_t old_name = name_of(from);
    size_t name = name_of(to);
    if (fails(name) || syscall(SYS_linkat, AT_FDCWD, from, AT_FDCWD, to, 0) < 0)
        return -1;
    if (name)
        link_name(name, disk.names.items[old_name].node, NONE);
    return 0;
}

int rename(const char *from, const char *to)
{
    size_t old_name = name_of(from);
    size_t name = name_of(to);
    if (fails(name) || syscall(SYS_renameat2, AT_FDCWD, from, AT_FDCWD, to, 0) < 0)
        return -1;
    if (name)
        link_name(name, disk.names.items[old_name].node, old_name);
    return 0;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */

void disk_watch(const char *root)
{
    disk_forget();
    snprintf(disk.root, sizeof disk.root, "%s", root);
    *PUSH(&disk.names) = (struct name){0};
    *PUSH(&disk.names) = (struct name){must(strdup("")), NONE, ROOT};
    *PUSH(&disk.nodes) = (struct node){0};
    *PUSH(&disk.nodes) = (struct node){ROOT, true};
    disk.watching = true;
}

void disk_stop(void)
{
    disk.watching = false;
}

void disk_forget(void)
{
    VEC_EACH (name, &disk.names)
        free(name->path);
    VEC_EACH (event, &disk.events)
        buf_free(&event->bytes);
    VEC_FREE(&disk.names);
    VEC_FREE(&disk.nodes);
    VEC_FREE(&disk.events);
    memset(&disk, 0, sizeof disk);
}

size_t disk_events(void)
{
    return disk.events.count;
}

size_t disk_syncs(void)
{
    return disk.syncs;
}

const char *disk_describe(size_t event)
{
    static const char *const verbs[] = {"write", "resize", "sync", "name"};
    static char text[PATH_MAX];
    if (event >= disk.events.count)
        return "the end";
    snprintf(text, sizeof text, "%s %s", verbs[disk.events.items[event].kind],
             disk.names.items[disk.events.items[event].name].path);
    return text;
}

void disk_fail(size_t call, int code, bool lasting)
{
    disk.calls_until_failure = call;
    disk.code = code;
    disk.lasting = lasting;
    disk.failed = disk.failed && !call;
}

bool disk_has_failed(void)
{
    return disk.failed;
}

struct replay {
    uint64_t seed;
    unsigned chance;   /* in 16, that something survives without a sync */
    size_t *synced_at; /* by node */
    size_t *nodes;     /* by name */
    struct buf *files; /* by node */
};

static bool survives(struct replay *replay, bool synced)
{
    return synced || next_random(&replay->seed) % 16 < replay->chance;
}

static void resize(struct buf *file, size_t size)
{
    size_t more = size > file->size ? size - file->size : 0;
    memset(must(buf_extend(file, more)), 0, more);
    file->size = size;
}

static void replay_write(struct replay *replay, const struct event *event, bool synced)
{
    struct buf *file = &replay->files[event->node];
    for (size_t at = 0, size; at < event->bytes.size; at += size) {
        size_t offset = event->offset + at;
        size = min_u64(event->bytes.size - at, synced ? SIZE_MAX : SECTOR - offset % SECTOR);
        if (!survives(replay, synced))
            continue;
        resize(file, max_u64(file->size, offset + size));
        memcpy(file->data + offset, event->bytes.data + at, size);
    }
}

static void replay_event(struct replay *replay, size_t at)
{
    const struct event *event = &disk.events.items[at];
    size_t parent = disk.names.items[disk.names.items[event->name].parent].node;
    bool synced = replay->synced_at[event->kind == LINK ? parent : event->node] > at;
    if (event->kind == WRITE) {
        replay_write(replay, event, synced);
    } else if (event->kind == RESIZE && survives(replay, synced)) {
        resize(&replay->files[event->node], event->offset);
    } else if (event->kind == LINK && survives(replay, synced)) {
        replay->nodes[event->old_name] = NONE;
        replay->nodes[event->name] = event->node;
    }
}

/* A directory's name comes before those in it. */
static void write_out(struct replay *replay, const char *directory)
{
    for (size_t i = ROOT + 1; i < disk.names.count; i++) {
        if (replay->nodes[disk.names.items[i].parent] == NONE)
            replay->nodes[i] = NONE;
        size_t node = replay->nodes[i];
        const char *path = scratch_path(directory, disk.names.items[i].path);
        if (node != NONE && disk.nodes.items[node].is_directory)
            assert_int_equal(mkdir(path, 0777), 0);
        else if (node != NONE)
            scratch_write(path, buf_slice(&replay->files[node]));
    }
}

void disk_restore(struct power_cut cut, const char *directory)
{
    static const unsigned chances[] = {15, 8, 2};
    struct replay replay = {
        .seed = mix_u64(cut.seed) + cut.at,
        .chance = cut.seed == 0 || cut.seed == 2 ? 8 * (unsigned)cut.seed
                                                 : chances[(cut.seed + cut.at) % 3],
        .synced_at = must(calloc(disk.nodes.count, sizeof(size_t))),
        .nodes = must(calloc(disk.names.count, sizeof(size_t))),
        .files = must(calloc(disk.nodes.count, sizeof(struct buf))),
    };
    replay.nodes[ROOT] = ROOT;
    for (size_t at = 0; at < cut.at; at++) {
        const struct event *event = &disk.events.items[at];
        if (event->kind == SYNC &&
            (!cut.lost_syncs || fnmatch(cut.lost_syncs, disk.names.items[event->name].path, 0)))
            replay.synced_at[event->node] = at;
    }
    for (size_t at = 0; at < cut.at; at++)
        replay_event(&replay, at);
    write_out(&replay, directory);
    for (size_t node = 0; node < disk.nodes.count; node++)
        buf_free(&replay.files[node]);
    free(replay.synced_at);
    free(replay.nodes);
    free(replay.files);
}
