/* Files that list buckets or storage classes, one a line. */
#ifndef HAPAX_CLI_NAME_LIST_H
#define HAPAX_CLI_NAME_LIST_H

#include "command.h"

struct name_kind;

extern const struct name_kind bucket_names;
extern const struct name_kind class_names;

/* Zeroed is empty. */
struct name_list {
    const char **names;
    size_t count;
    char *text;
};

/* Refuses an empty list, and a line that could not be a name. Warns of a name that the store does
 * not have. The caller frees the list either way. */
int name_list_read(const struct call *call, const struct name_kind *kind, const char *path,
                   struct name_list *list);
void name_list_free(struct name_list *list);

#endif
