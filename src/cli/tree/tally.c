#include "tree/tally.h"

#include <inttypes.h>
#include <string.h>

void tally_begin(struct tally *tally, const struct call *call)
{
    *tally = (struct tally){.call = call, .skips = json_array()};
    pthread_mutex_init(&tally->lock, NULL);
}

void tally_count(struct tally *tally, mode_t mode, uint64_t size)
{
    if (S_ISDIR(mode)) {
        tally->folders++;
    } else if (S_ISLNK(mode)) {
        tally->links++;
    } else {
        tally->files++;
        tally->bytes += size;
    }
}

static bool hits_everything(int rc)
{
    return rc == -ECANCELED || rc == -ENOSPC || rc == -EDQUOT || rc == -EROFS || rc == -ENOMEM ||
           rc == -ETIMEDOUT || rc == -ENOKEY || rc == -EKEYREJECTED;
}

int tally_skip(struct tally *tally, const char *name, int rc)
{
    if (noted(rc) >= 0 || hits_everything(rc))
        return rc;
    struct failure failure;
    failure_take(&failure);
    if (!tally->call->json)
        remark("skipped %s: %s", name, failure.message);

    pthread_mutex_lock(&tally->lock);
    size_t used = strlen(tally->first_names);
    if (tally->skipped++ == 0)
        tally->first_code = rc;
    snprintf(tally->first_names + used, sizeof tally->first_names - used, "%s%s", used ? ", " : "",
             name);
    rc = 0;
    if (tally->call->json)
        rc = json_array_append_new(tally->skips,
                                   json_pack("{s:o, s:s, s:o}", "name", json_text(name), "code",
                                             hapax_error_name(failure.code), "message",
                                             json_text(failure.message)));
    pthread_mutex_unlock(&tally->lock);
    return rc < 0 ? fail_memory() : 0;
}

int tally_verdict(const struct tally *tally)
{
    if (!tally->skipped)
        return 0;
    if (!tally->call->json)
        return fail(-tally->first_code, "%" PRIu64 " skipped, as named above; the rest is done",
                    tally->skipped);
    return fail(-tally->first_code, "%" PRIu64 " skipped, and the rest is done: %s%s",
                tally->skipped, tally->first_names,
                strlen(tally->first_names) + 1 == sizeof tally->first_names ? "..." : "");
}

int tally_print(const struct tally *tally, const char *name, bool stores, int rc)
{
    if (rc < 0)
        return rc;
    json_t *result =
        json_pack("{s:o, s:o, s:o, s:o, s:o, s:o*, s:O}", "name", json_text(name), "files",
                  json_count(tally->files), "folders", json_count(tally->folders), "links",
                  json_count(tally->links), "size", json_count(tally->bytes), "stored_bytes",
                  stores ? json_count(tally->stored_bytes) : NULL, "skipped", tally->skips);
    char stored[64] = "";
    if (stores)
        snprintf(stored, sizeof stored, ", %s newly stored", human_size(tally->stored_bytes).text);
    rc = print_outcome(
        tally->call, result, "%s: %s, %s, %s; %s%s", name, human_count(tally->files, "file").text,
        human_count(tally->folders, "folder").text, human_count(tally->links, "link").text,
        human_size(tally->bytes).text, stored);
    return rc < 0 ? rc : tally_verdict(tally);
}

void tally_free(struct tally *tally)
{
    json_decref(tally->skips);
    tally->skips = NULL;
    pthread_mutex_destroy(&tally->lock);
}
