#include "job/progress.h"

int job_advance(struct watcher *watcher, uint64_t done, uint64_t added)
{
    struct job_progress *progress = (struct job_progress *)watcher;
    if (!progress->callback)
        return 0;
    pthread_mutex_lock(&progress->lock);
    progress->done += done;
    progress->total += added;
    bool go_on = progress->callback(progress->context, progress->done, progress->total);
    pthread_mutex_unlock(&progress->lock);
    return go_on ? 0 : fail(ECANCELED, "stopped on request");
}
