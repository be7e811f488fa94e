/* get -r. One thread takes the objects in order, makes their folders and hands out runs of files,
 * which the others create. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "crew.h"
#include "interrupt.h"
#include "progress.h"
#include "sink.h"
#include "tree/folder.h"
#include "tree/tree.h"

#define RUN_FILES 64
#define RUN_BYTES (1024 * 1024)
#define WRITERS_MAX 8

struct file {
    struct folder *folder;
    struct inode inode;
    uint64_t size;
    const uint8_t *data; /* behind the key; NULL if it is still to be read */
    char version[HAPAX_ID_MAX + 1];
    char key[];
};

struct run {
    size_t count;
    uint64_t bytes;
    struct file *files[RUN_FILES];
};

struct getter {
    struct hapax_store *store;
    const struct name *prefix;
    size_t prefix_length;
    const char *directory;
    struct folder *folder; /* of the last object */
    /* The last path, and which of its beginnings were handed out as files. */
    char last[HAPAX_KEY_MAX + 1];
    bool was_file[HAPAX_KEY_MAX + 1];
    struct run *run;
    struct crew crew;
    struct tally tally;
};

static int skip(struct getter *getter, const char *key, int rc)
{
    char shown[HAPAX_BUCKET_MAX + HAPAX_KEY_MAX + 2];
    if (rc >= 0)
        return rc;
    snprintf(shown, sizeof shown, "%s/%s", getter->prefix->bucket, key);
    return tally_skip(&getter->tally, shown, rc);
}

static int open_reader(const struct getter *getter, const struct file *file,
                       struct hapax_reader **reader)
{
    struct hapax_name name = {getter->prefix->bucket, file->key, file->version};
    return noted(hapax_reader_open(getter->store, &name, reader));
}

static int read_target(const struct getter *getter, const struct file *file, char *target)
{
    struct hapax_name name = {getter->prefix->bucket, file->key, file->version};
    size_t got = file->size;
    int rc = 0;
    if (file->size == 0 || file->size >= PATH_MAX)
        return fail(EINVAL, "a symbolic link cannot hold %s", human_size(file->size).text);
    if (file->data)
        memcpy(target, file->data, got);
    else
        rc = noted(hapax_read(getter->store, &name, 0, target, got, &got));
    if (rc == 0 && strlen(target) != file->size)
        return fail(EINVAL, "a symbolic link cannot hold a NUL");
    return rc;
}

static int create_link(const struct getter *getter, const struct file *file, const char *path)
{
    char target[PATH_MAX] = "";
    char name[NAME_MAX + 1];
    int folder_fd = file->folder->fd;
    int rc = read_target(getter, file, target);
    if (rc < 0)
        return rc;
    temporary_name(name);
    if (symlinkat(target, folder_fd, name) < 0)
        return fail_errno("create %s", path);
    rc = inode_apply_to_link(&file->inode, folder_fd, name, path);
    if (rc == 0 && renameat(folder_fd, name, folder_fd, path + file->folder->length) < 0)
        rc = fail_errno("create %s", path);
    if (rc < 0)
        unlinkat(folder_fd, name, 0);
    return rc;
}

static int create_file(const struct getter *getter, const struct file *file, const char *path)
{
    struct hapax_reader *reader = NULL;
    struct sink sink = {0};
    uint64_t size = 0;
    mode_t mode = file->inode.mode ? file->inode.mode & ACCESSPERMS : DEFFILEMODE;
    int rc = file->data ? 0 : open_reader(getter, file, &reader);
    if (rc == 0)
        rc = sink_create(file->folder->fd, path + file->folder->length, mode, !reader, path, &sink);
    if (rc == 0)
        rc = reader ? sink_copy(&sink, reader, &size) : sink_write(&sink, file->data, file->size);
    if (rc == 0)
        rc = inode_apply(&file->inode, sink.fd, path);
    if (rc == 0)
        rc = sink_commit(&sink);
    sink_close(&sink);
    hapax_reader_close(reader);
    return rc;
}

static int create_run(void *context, unsigned member, void *job)
{
    struct getter *getter = context;
    const struct run *run = job;
    int rc = 0;
    (void)member;
    for (size_t i = 0; i < run->count && rc == 0; i++) {
        const struct file *file = run->files[i];
        const char *path = file->key + getter->prefix_length;
        bool is_link = S_ISLNK(file->inode.mode);
        rc = is_link ? create_link(getter, file, path) : create_file(getter, file, path);
        if (rc == 0)
            tally_count(&getter->tally, is_link ? S_IFLNK : S_IFREG, file->size);
        rc = skip(getter, file->key, rc);
    }
    return rc;
}

static void free_run(void *job)
{
    struct run *run = job;
    for (size_t i = 0; run && i < run->count; i++) {
        folder_release(run->files[i]->folder);
        free(run->files[i]);
    }
    free(run);
}

static int hand_out_run(struct getter *getter)
{
    struct run *run = getter->run;
    getter->run = NULL;
    return run ? crew_give(&getter->crew, run) : 0;
}

static int add_to_run(struct getter *getter, const struct hapax_object *object, const void *data)
{
    if (!getter->run)
        getter->run = calloc(1, sizeof *getter->run);
    struct run *run = getter->run;
    size_t key_size = strlen(object->key) + 1;
    struct file *file = run ? malloc(sizeof *file + key_size + (data ? object->size : 0)) : NULL;
    if (!file)
        return fail_memory();
    file->folder = folder_use(getter->folder);
    file->inode = inode_decode(object);
    file->size = object->size;
    file->data = data ? memcpy(file->key + key_size, data, object->size) : NULL;
    snprintf(file->version, sizeof file->version, "%s", object->version);
    memcpy(file->key, object->key, key_size);
    run->files[run->count++] = file;
    run->bytes += object->size;
    return run->count == RUN_FILES || run->bytes >= RUN_BYTES ? hand_out_run(getter) : 0;
}

static int check_path(const char *path)
{
    while (*path) {
        size_t length = strcspn(path, "/");
        if (length <= 2 && strspn(path, ".") >= length)
            return fail(EINVAL, "a key with '%.*s' between slashes is not a path in the directory",
                        (int)length, path);
        path += length + (path[length] == '/');
    }
    return 0;
}

static void remember_path(struct getter *getter, const char *path)
{
    size_t same = 0;
    while (path[same] && path[same] == getter->last[same])
        same++;
    memset(getter->was_file + same + 1, 0, strlen(getter->last + same));
    memcpy(getter->last, path, strlen(path) + 1);
}

/* Keys "a" and "a/b" cannot both be files. The folder wins, since it may hold many. */
static int give_way_to_folder(struct getter *getter, const char *key, size_t length)
{
    char file_key[HAPAX_KEY_MAX + 1];
    snprintf(file_key, sizeof file_key, "%.*s", (int)(getter->prefix_length + length), key);
    getter->was_file[length] = false;
    int rc = hand_out_run(getter);
    if (rc == 0)
        rc = crew_drain(&getter->crew);
    const char *leaf = file_key + getter->prefix_length + getter->folder->length;
    if (rc < 0 || unlinkat(getter->folder->fd, leaf, 0) < 0)
        return rc;
    return skip(getter, file_key, fail(EISDIR, "other keys need a folder of this name"));
}

static void move_to(struct getter *getter, struct folder *folder)
{
    folder_release(getter->folder);
    getter->folder = folder;
}

/* Makes getter->folder the one that the object lies in, or stands for. */
static int reach_folder(struct getter *getter, const struct hapax_object *object, const char *path)
{
    while (getter->folder->parent && strncmp(path, getter->folder->path, getter->folder->length))
        move_to(getter, folder_use(getter->folder->parent));
    for (const char *slash; (slash = strchr(path + getter->folder->length, '/'));) {
        size_t length = (size_t)(slash - path);
        struct inode inode = slash[1] ? (struct inode){0} : inode_decode(object);
        struct folder *folder = NULL;
        int rc = getter->was_file[length] ? give_way_to_folder(getter, object->key, length) : 0;
        if (rc == 0)
            rc = folder_enter(getter->folder, path, length + 1, S_ISDIR(inode.mode) ? &inode : NULL,
                              &folder);
        if (rc != 0)
            return rc;
        tally_count(&getter->tally, S_IFDIR, 0);
        move_to(getter, folder);
    }
    return 0;
}

/* A directory that was there already keeps its own mode. */
static void take_root(struct getter *getter, const struct hapax_object *object)
{
    struct inode inode = inode_decode(object);
    tally_count(&getter->tally, S_IFDIR, 0);
    if (!getter->folder->is_new || !S_ISDIR(inode.mode))
        return;
    getter->folder->inode = inode;
    fchmod(getter->folder->fd, S_IRWXU);
}

/* A listing does not say whether the key is missing or wrong; a read does. */
static int refuse_sealed(const struct getter *getter, const struct hapax_object *object)
{
    struct hapax_name name = {getter->prefix->bucket, object->key};
    struct hapax_reader *reader = NULL;
    int rc = noted(hapax_reader_open(getter->store, &name, &reader));
    hapax_reader_close(reader);
    return rc < 0 ? rc : fail(ENOKEY, "%s/%s is encrypted", name.bucket, name.key);
}

static int take_object(void *context, const struct hapax_object *object, const void *data)
{
    struct getter *getter = context;
    const char *path = object->key + getter->prefix_length;
    int rc = interrupt_check();
    if (rc == 0 && object->is_sealed)
        rc = refuse_sealed(getter, object);
    if (rc == 0 && !getter->folder)
        rc = folder_open_root(getter->directory, &getter->tally, &getter->folder);
    if (rc != 0)
        return rc;

    remember_path(getter, path);
    rc = check_path(path);
    if (rc == 0)
        rc = reach_folder(getter, object, path);
    if (rc < 0)
        return skip(getter, object->key, rc);
    if (path[getter->folder->length]) {
        getter->was_file[strlen(path)] = true;
        return add_to_run(getter, object, data);
    }
    if (!*path)
        take_root(getter, object);
    if (object->size)
        rc = fail(EISDIR, "its key ends with a slash, and a folder cannot hold its bytes");
    return skip(getter, object->key, rc);
}

static int add_size(void *context, const struct hapax_object *object)
{
    *(uint64_t *)context += object->size;
    return !progress_wanted();
}

static uint64_t measure_objects(void *context)
{
    const struct getter *getter = context;
    struct hapax_list_options options = {.prefix = getter->prefix->id.key};
    uint64_t total = 0;
    return hapax_list(getter->store, getter->prefix->bucket, &options, add_size, &total) ? 0
                                                                                         : total;
}

/* Each file that waits keeps its folders open. */
static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

int tree_get(struct call *call, const struct name *prefix, const char *directory)
{
    struct getter getter = {
        .store = call->store,
        .prefix = prefix,
        .prefix_length = strlen(prefix->id.key),
        .directory = directory,
        .crew = {create_run, free_run, &getter},
    };
    allow_many_files();
    interrupt_catch();
    tally_begin(&getter.tally, call);
    progress_begin(call, NULL, 0);
    progress_measure(measure_objects, &getter);
    int rc = crew_start(&getter.crew, crew_size_for(call, 2, WRITERS_MAX));
    if (rc == 0)
        rc = hapax_get_many(call->store, prefix->bucket, prefix->id.key, take_object, &getter);
    if (rc == 0 && !getter.folder && getter.prefix_length)
        rc = fail(ENOENT, "no object lies under %s/%s; 'hapax ls %s' lists the objects",
                  prefix->bucket, prefix->id.key, prefix->bucket);
    if (rc == 0 && !getter.folder)
        rc = folder_open_root(directory, &getter.tally, &getter.folder);
    if (rc == 0)
        rc = hand_out_run(&getter);
    rc = crew_end(&getter.crew, rc);
    progress_end();
    free_run(getter.run);
    folder_release(getter.folder);
    rc = tally_print(&getter.tally, prefix->text, false, rc);
    tally_free(&getter.tally);
    return rc;
}
