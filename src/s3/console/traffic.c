#include "console/traffic.h"

#include <pthread.h>

#include "route.h"

#define OPERATIONS_MAX 256 /* more than there are routes */

const double duration_bounds[DURATION_BOUNDS] = {0.002, 0.01, 0.05, 0.25, 1, 5, 30, 300};

static struct {
    pthread_mutex_t lock;
    size_t count;
    struct traffic_row rows[OPERATIONS_MAX];
} traffic = {PTHREAD_MUTEX_INITIALIZER};

void traffic_count(const struct request *request, unsigned status, int64_t microseconds)
{
    const char *operation = request->route ? request->route->name : "Unknown";
    pthread_mutex_lock(&traffic.lock);
    size_t at = 0;
    while (at < traffic.count && at < OPERATIONS_MAX - 1 &&
           !same(traffic.rows[at].operation, operation))
        at++;
    traffic.count += at == traffic.count;
    struct traffic_row *row = &traffic.rows[at];
    row->operation = operation;
    row->requests++;
    row->by_class[(status / 100 - 1) % STATUS_CLASSES]++;
    for (size_t i = 0; i < DURATION_BOUNDS; i++)
        row->within[i] += (double)microseconds <= duration_bounds[i] * 1e6;
    row->microseconds += (uint64_t)microseconds;
    row->bytes_in += request->bytes_in;
    row->bytes_out += request->bytes_out;
    pthread_mutex_unlock(&traffic.lock);
}

const struct traffic_row *traffic_rows(struct arena *arena, size_t *count)
{
    pthread_mutex_lock(&traffic.lock);
    struct traffic_row *rows = arena_alloc(arena, (traffic.count + 1) * sizeof *rows);
    *count = rows ? traffic.count : 0;
    if (rows)
        memcpy(rows, traffic.rows, *count * sizeof *rows);
    pthread_mutex_unlock(&traffic.lock);
    return rows;
}
