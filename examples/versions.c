/*
 * Stores two versions of an object, and reads a range of each.
 *
 *     cc versions.c $(pkg-config --cflags --libs hapax) -o versions && ./versions STORE
 */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <hapax/hapax.h>

static int put_text(struct hapax_store *store, const char *text, struct hapax_result *result)
{
    struct hapax_name name = {.bucket = "letters", .key = "greeting"};
    return hapax_put(store, &name, text, strlen(text), NULL, NULL, result);
}

static int print_range(struct hapax_store *store, const char *version)
{
    struct hapax_name name = {.bucket = "letters", .key = "greeting", .version = version};
    char word[5];
    size_t got = 0;
    int rc = hapax_read(store, &name, strlen("hello, "), word, sizeof word, &got);
    if (rc == 0)
        printf("version %s: %.*s\n", version, (int)got, word);
    return rc;
}

static int run(struct hapax_store *store)
{
    struct hapax_bucket_config config = {.versioning = HAPAX_VERSIONING_ON};
    struct hapax_result first;
    struct hapax_result second;
    int rc = hapax_bucket_create(store, "letters", &config);
    if (rc == 0 || rc == -EEXIST)
        rc = put_text(store, "hello, world", &first);
    if (rc == 0)
        rc = put_text(store, "hello, again", &second);
    if (rc == 0)
        rc = print_range(store, first.version);
    if (rc == 0)
        rc = print_range(store, second.version);
    return rc;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: versions STORE\n", stderr);
        return 2;
    }
    struct hapax_store *store = NULL;
    int rc = hapax_init(argv[1], NULL);
    if (rc == 0 || rc == -EEXIST)
        rc = hapax_open(argv[1], NULL, &store);
    if (rc == 0)
        rc = run(store);
    if (rc < 0) /* before closing: the message lasts only until the next call */
        fprintf(stderr, "versions: %s (%s)\n", hapax_error_message(), hapax_error_name(rc));
    hapax_close(store);
    return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
