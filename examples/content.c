/*
 * Stores content under its fingerprint, reads it back, and lets go of its references.
 *
 *     cc content.c $(pkg-config --cflags --libs hapax) -o content && ./content STORE
 */
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include <hapax/hapax.h>

static int print_content(struct hapax_store *store, const char *fingerprint)
{
    struct hapax_reader *reader = NULL;
    char block[4096];
    size_t got = sizeof block;
    int rc = hapax_cas_reader_open(store, NULL, fingerprint, &reader);
    while (rc == 0 && got == sizeof block) {
        rc = hapax_reader_read(reader, block, sizeof block, &got);
        if (rc == 0)
            fwrite(block, 1, got, stdout);
    }
    hapax_reader_close(reader);
    return rc;
}

static int run(struct hapax_store *store)
{
    static const char text[] = "said once\n";
    struct hapax_content stored = {0};
    struct hapax_content now = {0};
    int rc = hapax_cas_put(store, NULL, text, sizeof text - 1, &stored);
    if (rc == 0)
        rc = hapax_cas_up(store, NULL, stored.fingerprint, &now);
    if (rc < 0)
        return rc;
    printf("%s has %" PRIu64 " references\n", stored.fingerprint, now.refcount);

    rc = print_content(store, stored.fingerprint);
    for (int i = 0; i < 2 && rc == 0; i++)
        rc = hapax_cas_down(store, NULL, stored.fingerprint, &now);
    if (rc == 0)
        printf("%" PRIu64 " are left\n", now.refcount);
    return rc;
}

int main(int argc, char **argv)
{
    if (argc != 2) {
        fputs("usage: content STORE\n", stderr);
        return 2;
    }
    struct hapax_store *store = NULL;
    int rc = hapax_init(argv[1], NULL);
    if (rc == 0 || rc == -EEXIST)
        rc = hapax_open(argv[1], NULL, &store);
    if (rc == 0)
        rc = run(store);
    if (rc < 0)
        fprintf(stderr, "content: %s (%s)\n", hapax_error_message(), hapax_error_name(rc));
    hapax_close(store);
    return rc < 0 ? EXIT_FAILURE : EXIT_SUCCESS;
}
