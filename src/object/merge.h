/* The rows of all of a table's shards as one sequence, ordered by what follows the tag. */
#ifndef HAPAX_OBJECT_MERGE_H
#define HAPAX_OBJECT_MERGE_H

#include "object/names.h"

struct merge;

/* Rows whose key is one of `tags` and then prefix. expected: about how many will be read; 0 if all.
 * The scope frees it. NULL if memory ran out. */
struct merge *merge_open(struct scope *scope, struct layout layout, struct slice tags,
                         struct slice prefix, uint64_t expected);

/* Skips the rows up to and including `position`, of one tag or with 0 of all. */
void merge_skip(struct merge *merge, int tag, struct slice position);

/* 1 with a row that lasts until the next call; 0 at the end. */
int merge_next(struct merge *merge, struct row *row, struct shard *shard);

#endif
