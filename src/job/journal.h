/* How a job writes to the journal. */
#ifndef HAPAX_JOB_JOURNAL_H
#define HAPAX_JOB_JOURNAL_H

#include "object/store.h"

#define JOURNAL_SHARD ((struct shard){TABLE_JOBS, 0x10001})

enum journal_row {
    JOURNAL_CLAIM = 'c',  /* then the job */
    JOURNAL_RUN = 'r',    /* then the job */
    JOURNAL_SAMPLE = 's', /* then the time */
    JOURNAL_USAGE = 'u',
};

#define FIGURE(report, field)  \
    {                          \
#field, (report).field \
    }

/* At best effort, and not for a run that was asked to stop. rc is how it ended; the thread's error
 * message is kept. */
void journal_record(struct hapax_store *store, enum hapax_job job, uint64_t started_ms, int rc,
                    const struct hapax_figure *figures, size_t count);

int journal_read_usage(struct hapax_store *store, const struct hapax_journal_visitor *visitor);

/* A text is stored with its NUL, so that it can be shown where it lies. */
void journal_put_text(struct buf *out, const char *text);
const char *journal_take_text(struct cursor *cursor);

#endif
