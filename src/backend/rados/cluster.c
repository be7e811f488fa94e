#include "backend/rados/cluster.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "backend/rados/rados.h"
#include "base/error.h"

/* A cluster that is not there is reported within 30 s. One that has answered gets the time that
 * Ceph needs to give up on a hung OSD. */
#define MONITOR_SECONDS "10"
#define FIRST_ANSWER_SECONDS "25"
#define ANSWER_SECONDS "90"

int parse_rados_location(const char *location, char pool[CEPH_NAME_SIZE],
                         char space[CEPH_NAME_SIZE])
{
    const char *rest = location + strlen(RADOS_SCHEME);
    int size = (int)strcspn(rest, "/");
    const char *after = rest[size] ? rest + size + 1 : "";
    if (!size || strchr(after, '/') || strcmp(after, LIBRADOS_ALL_NSPACES) == 0 ||
        snprintf(pool, CEPH_NAME_SIZE, "%.*s", size, rest) >= CEPH_NAME_SIZE ||
        snprintf(space, CEPH_NAME_SIZE, "%s", after) >= CEPH_NAME_SIZE)
        return fail(EINVAL, "'%s' is not of the form rados://POOL[/NAMESPACE]", location);
    return 0;
}

/* What Ceph's tools take from CEPH_ARGS before they read any file. librados ignores these. */
struct early_arguments {
    char user[CEPH_NAME_SIZE];
    char cluster[CEPH_NAME_SIZE];
    char file[4096];
};

static bool is_option(struct slice word, const char *name, const char *other_name)
{
    return slice_equal(word, slice_of_text(name)) || slice_equal(word, slice_of_text(other_name));
}

static void read_early_arguments(const char *text, struct early_arguments *early)
{
    while (*(text += strspn(text, " \t\n"))) {
        struct slice word = SLICE(text, strcspn(text, " \t\n="));
        const char *value = text + word.size;
        value += *value == '=' ? 1 : strspn(value, " \t\n");
        int size = (int)strcspn(value, " \t\n");
        if (is_option(word, "--id", "--user") || is_option(word, "-i", "-i"))
            snprintf(early->user, sizeof early->user, "client.%.*s", size, value);
        else if (is_option(word, "--name", "-n"))
            snprintf(early->user, sizeof early->user, "%.*s", size, value);
        else if (is_option(word, "--conf", "-c"))
            snprintf(early->file, sizeof early->file, "%.*s", size, value);
        else if (is_option(word, "--cluster", "--cluster"))
            snprintf(early->cluster, sizeof early->cluster, "%.*s", size, value);
        text += strcspn(text, " \t\n");
    }
}

static bool is_unset(struct cluster *cluster, const char *option)
{
    char value[8];
    return librados.conf_get(cluster->handle, option, value, sizeof value) == 0 &&
           (!*value || strcmp(value, "0") == 0);
}

static int configure(struct cluster *cluster, const char *file, uint32_t timeout_ms)
{
    /* The operator's settings come after ours, and win. Errors are ours to report. */
    librados.conf_set(cluster->handle, "log_to_stderr", "false");
    librados.conf_set(cluster->handle, "err_to_stderr", "false");
    librados.conf_set(cluster->handle, "client_mount_timeout", MONITOR_SECONDS);
    librados.conf_set(cluster->handle, "rados_mon_op_timeout", MONITOR_SECONDS);
    int file_result = librados.conf_read_file(cluster->handle, *file ? file : NULL);
    if (librados.conf_parse_env(cluster->handle, NULL) < 0)
        return fail(EINVAL, "CEPH_ARGS has a value that Ceph does not accept");
    if (file_result < 0 && (file_result != -ENOENT || is_unset(cluster, "mon_host"))) {
        file = *file ? file : getenv("CEPH_CONF");
        errno = -file_result;
        fail_errno("read Ceph's configuration %s (CEPH_CONF names it)",
                   file ? file : "/etc/ceph/ceph.conf");
        return -EINVAL;
    }
    char seconds[16];
    snprintf(seconds, sizeof seconds, "%u", (timeout_ms - 1) / 1000 + 1);
    cluster->impatient = !timeout_ms && is_unset(cluster, "rados_osd_op_timeout");
    if (timeout_ms || cluster->impatient)
        librados.conf_set(cluster->handle, "rados_osd_op_timeout",
                          timeout_ms ? seconds : FIRST_ANSWER_SECONDS);
    return 0;
}

static int explain_connect(struct cluster *cluster, int result)
{
    char monitors[512] = "";
    librados.conf_get(cluster->handle, "mon_host", monitors, sizeof monitors);
    switch (result) {
    case -ETIMEDOUT:
        return fail(ETIMEDOUT, "no Ceph monitor answers at %s; is the cluster running?", monitors);
    case -EACCES:
    case -EPERM:
    case -ENOTSUP:
        return fail(EACCES, "Ceph refused the key of %s; check --id and --keyring in CEPH_ARGS",
                    cluster->user);
    case -ENOENT:
        if (!*monitors)
            return fail(EINVAL, "Ceph's configuration names no monitor (mon_host)");
        return fail(EACCES, "found no Ceph key for %s; check --id and --keyring in CEPH_ARGS",
                    cluster->user);
    default:
        errno = -result;
        return fail_errno("connect to Ceph at %s as %s", monitors, cluster->user);
    }
}

static int start(struct cluster *cluster, uint32_t timeout_ms)
{
    struct early_arguments early = {.user = "client.admin", .cluster = "ceph"};
    const char *arguments = getenv("CEPH_ARGS");
    read_early_arguments(arguments ? arguments : "", &early);
    memcpy(cluster->user, early.user, sizeof cluster->user);
    if (librados.create2(&cluster->handle, early.cluster, early.user, 0) < 0)
        return fail(EINVAL, "'%s' is not a Ceph user's name, such as client.hapax", early.user);
    int rc = configure(cluster, early.file, timeout_ms);
    if (rc < 0)
        return rc;
    rc = librados.connect(cluster->handle);
    return rc < 0 ? explain_connect(cluster, rc) : 0;
}

int cluster_connect(struct cluster *cluster, uint32_t timeout_ms)
{
    /* librados's threads inherit this mask, and so leave signals to the program. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigdelset(&all, SIGINT); /* these two can still end a wait for a cluster that is not there */
    sigdelset(&all, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    int rc = librados_load();
    if (rc == 0)
        rc = start(cluster, timeout_ms);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return rc;
}

void cluster_close(struct cluster *cluster)
{
    if (cluster->handle)
        librados.shutdown(cluster->handle);
    cluster->handle = NULL;
}

int ceph_pool_open(struct cluster *cluster, const char *name, const char *space,
                   struct ceph_pool *pool)
{
    *pool = (struct ceph_pool){.cluster = cluster};
    int result = snprintf(pool->name, sizeof pool->name, "%s", name) < CEPH_NAME_SIZE
                     ? librados.ioctx_create(cluster->handle, name, &pool->io)
                     : -ENOENT;
    if (result == -ENOENT)
        return fail(ENODEV, "Ceph has no pool named '%s'; 'ceph osd pool ls' lists them", name);
    if (result == -ETIMEDOUT)
        return fail(ETIMEDOUT, "Ceph's monitor sent no map of pools; %s needs mon 'allow r'",
                    cluster->user);
    if (result < 0) {
        errno = -result;
        return fail_errno("open pool %s", name);
    }
    librados.ioctx_set_namespace(pool->io, space);
    return 0;
}

void ceph_pool_close(struct ceph_pool *pool)
{
    if (pool->io)
        librados.ioctx_destroy(pool->io);
    pool->io = NULL;
}

static bool pool_exists(struct ceph_pool *pool)
{
    char name[CEPH_NAME_SIZE];
    return librados.pool_reverse_lookup(pool->cluster->handle, librados.ioctx_get_id(pool->io),
                                        name, sizeof name) != -ENOENT;
}

static int explain(struct ceph_pool *pool, int result)
{
    switch (result) {
    case -ENOENT:
        return pool_exists(pool) ? fail(ENOENT, "no such object")
                                 : fail(ENODEV, "the pool has been deleted");
    case -ETIMEDOUT:
        return fail(ETIMEDOUT, "no OSD answered in time; see 'ceph status'");
    case -ENOSPC:
    case -EDQUOT:
        return fail(ENOSPC, "the pool is full; rm and gc still work");
    case -EPERM:
    case -EACCES:
        return fail(EACCES, "the capabilities of %s do not allow it in this pool and namespace",
                    pool->cluster->user);
    case -ENOTSUP:
        return fail(EINVAL, "the pool is erasure coded; tables need a replicated pool");
    case -ESHUTDOWN:
        return fail(EIO, "Ceph has put this client on its blocklist");
    default:
        errno = -result;
        fail_errno("Ceph failed");
        return -EIO;
    }
}

int ceph_pool_status(struct ceph_pool *pool, int result, const char *verb, const char *object)
{
    struct cluster *cluster = pool->cluster;
    if (result != -ETIMEDOUT && cluster->impatient && atomic_exchange(&cluster->impatient, false))
        librados.conf_set(cluster->handle, "rados_osd_op_timeout", ANSWER_SECONDS);
    int rc = result < 0 ? explain(pool, result) : 0;
    return wrap(rc, "%s %s in pool %s", verb, object, pool->name);
}

int ceph_await(rados_completion_t completion, int send_result)
{
    int result = send_result;
    if (send_result >= 0) {
        librados.aio_wait_for_complete(completion);
        result = librados.aio_get_return_value(completion);
    }
    librados.aio_release(completion);
    return result;
}

/* In a line such as: pool 1 'meta' replicated size 3 ... flags hashpspool,full stripe_width 0 */
static bool has_full_flag(const char *pools, int64_t id)
{
    char start[48];
    snprintf(start, sizeof start, "\npool %lld '", (long long)id);
    const char *line = strstr(pools, start);
    const char *flag = line ? strstr(line, " flags ") : NULL;
    if (!flag || memchr(line + 1, '\n', (size_t)(flag - line)))
        return false;
    flag += strlen(" flags");
    do {
        size_t size = strcspn(++flag, ", \n");
        if (slice_equal(SLICE(flag, size), slice_of_text("full")))
            return true;
        flag += size;
    } while (*flag == ',');
    return false;
}

bool ceph_pool_is_full(struct ceph_pool *pool)
{
    const char *command = "{\"prefix\": \"osd pool ls\", \"detail\": \"detail\"}";
    char *answer = NULL;
    size_t size = 0;
    if (librados.mon_command(pool->cluster->handle, &command, 1, "", 0, &answer, &size, NULL,
                             NULL) < 0)
        size = 0;
    struct buf text = {0};
    buf_put_u8(&text, '\n');
    buf_put(&text, SLICE(answer, size));
    const char *pools = buf_text(&text);
    bool full = pools && has_full_flag(pools, librados.ioctx_get_id(pool->io));
    buf_free(&text);
    librados.buffer_free(answer);
    return full;
}
