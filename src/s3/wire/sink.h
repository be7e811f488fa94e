/* Where a decoder sends the bytes of a body. */
#ifndef HAPAX_S3_WIRE_SINK_H
#define HAPAX_S3_WIRE_SINK_H

#include <stddef.h>

struct sink {
    int (*take)(void *context, const char *bytes, size_t size); /* 0, or a fault */
    void *context;
};

#endif
