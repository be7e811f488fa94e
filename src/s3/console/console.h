/* What the gateway gives its operator: health, metrics, the dashboard, and the jobs behind them. */
#ifndef HAPAX_S3_CONSOLE_CONSOLE_H
#define HAPAX_S3_CONSOLE_CONSOLE_H

#include "request.h"

#define CONSOLE_RIGHT "usage=read"

int get_health(struct request *request);
int get_metrics(struct request *request);
int get_status(struct request *request);
int post_usage(struct request *request);
int get_asset(struct request *request);

/* Each is polled, and runs in one gateway of all when it is due. */
int measure_if_due(struct gateway *gateway);
int scrub_if_due(struct gateway *gateway);

/* The fields of struct hapax_usage, as JSON and as metrics. The list ends with a zeroed one. */
struct usage_field {
    const char *name;
    size_t offset;
    const char *help;
};

extern const struct usage_field usage_fields[];

static inline uint64_t usage_value(const struct hapax_usage *usage, const struct usage_field *field)
{
    return *(const uint64_t *)((const char *)usage + field->offset);
}

#endif
