#include "estimate_report.h"

#include <inttypes.h>
#include <string.h>

#include "chunking.h"
#include "output.h"
#include "values.h"

struct line {
    char text[512]; /* every option at its longest takes under 400 */
};

static double share(uint64_t part, uint64_t whole)
{
    return whole ? (double)part / (double)whole : 1;
}

static void add_option(struct line *line, const char *name, uint64_t value, bool is_size)
{
    size_t used = strlen(line->text);
    bool in_kib = is_size && value % 1024 == 0;
    if (value)
        snprintf(line->text + used, sizeof line->text - used, " --%s %" PRIu64 "%s", name,
                 in_kib ? value / 1024 : value, in_kib ? "K" : "");
}

static struct line recommendation(const struct findings *findings)
{
    const struct hapax_chunking *given = &findings->given[findings->estimate.recommended];
    struct line line;
    snprintf(line.text, sizeof line.text, "hapax domain create data --chunker %s%s%s",
             choice_name(CHUNKER_NAMES, given->chunker).text, findings->hash ? " --hash " : "",
             findings->hash ? choice_name(HASH_NAMES, findings->hash).text : "");
    add_option(&line, "chunk-size", findings->trials[findings->estimate.recommended].chunking.mean,
               true);
    add_option(&line, "min-chunk", given->min, true);
    add_option(&line, "max-chunk", given->max, true);
    add_option(&line, "mod-prime", given->mod_prime, false);
    add_option(&line, "rabin-prime", given->rabin_prime, false);
    add_option(&line, "pow", given->pow, false);
    add_option(&line, "chunk-mask-bit", given->mask_bits, false);
    add_option(&line, "window-size", given->window, false);
    return line;
}

static uint64_t average_size(const struct findings *findings, const struct hapax_trial *trial)
{
    return trial->chunks ? findings->estimate.examined_bytes / trial->chunks : 0;
}

static json_t *summary_json(const struct findings *findings)
{
    const struct hapax_estimate *estimate = &findings->estimate;
    bool was_read = findings->count > 0;
    return json_pack("{s:o, s:o, s:o, s:o, s:o, s:o, s:f, s:o, s:o, s:s?}",                     /**/
                     "total_objects", json_count(estimate->objects),                            /**/
                     "total_bytes", json_count(estimate->bytes),                                /**/
                     "examined_objects", json_count(estimate->examined_objects),                /**/
                     "examined_bytes", json_count(estimate->examined_bytes),                    /**/
                     "skipped_objects", json_count(estimate->skipped_objects),                  /**/
                     "distinct_object_bytes", json_count(estimate->distinct_bytes),             /**/
                     "distinct_object_ratio", share(estimate->distinct_bytes, estimate->bytes), /**/
                     "modelled_bytes", json_count(estimate->modelled_bytes),                    /**/
                     "predicted_stored_bytes",
                     was_read ? json_count(findings->trials[estimate->recommended].stored_bytes)
                              : json_null(),
                     "recommendation", was_read ? recommendation(findings).text : NULL);
}

static json_t *trial_json(const struct findings *findings, const struct hapax_trial *trial)
{
    return json_pack("{s:o, s:f, s:o, s:o, s:o, s:o, s:o}",                 /**/
                     "target_chunk_size", json_count(trial->chunking.mean), /**/
                     "dedup_bytes_ratio",
                     share(trial->unique_bytes, findings->estimate.examined_bytes),         /**/
                     "chunk_size_average", json_count(average_size(findings, trial)),       /**/
                     "chunk_size_stddev", json_count((uint64_t)(trial->size_stddev + 0.5)), /**/
                     "chunks", json_count(trial->chunks),                                   /**/
                     "unique_bytes", json_count(trial->unique_bytes),                       /**/
                     "predicted_stored_bytes", json_count(trial->stored_bytes));
}

/* Takes over value. NULL stands for a failed allocation, and is passed on. */
static json_t *append(json_t *array, json_t *value)
{
    if (json_array_append_new(array, value) == 0)
        return array;
    json_decref(array);
    return NULL;
}

/* Takes over sizes. */
static json_t *chunker_json(const struct findings *findings, const char *name, json_t *sizes)
{
    return json_pack("{s:s, s:o, s:o}", "chunk_algo", name, "chunk_sizes", sizes, "summary",
                     summary_json(findings));
}

static json_t *findings_json(const struct findings *findings)
{
    if (findings->count == 0)
        return chunker_json(findings, "whole-object", json_array());
    json_t *chunkers = json_array();
    for (size_t at = 0; at < findings->count;) {
        enum hapax_chunker chunker = findings->trials[at].chunking.chunker;
        json_t *sizes = json_array();
        for (; at < findings->count && findings->trials[at].chunking.chunker == chunker; at++)
            sizes = append(sizes, trial_json(findings, &findings->trials[at]));
        chunkers = append(chunkers,
                          chunker_json(findings, choice_name(CHUNKER_NAMES, chunker).text, sizes));
    }
    if (json_array_size(chunkers) != 1)
        return chunkers;
    json_t *only = json_incref(json_array_get(chunkers, 0));
    json_decref(chunkers);
    return only;
}

static void print_trials(const struct findings *findings)
{
    const struct hapax_estimate *estimate = &findings->estimate;
    printf("\n%-7s  %9s  %9s  %9s  %6s  %10s\n", "CHUNKER", "SIZE", "AVERAGE", "STDDEV", "UNIQUE",
           "STORED");
    for (size_t i = 0; i < findings->count; i++) {
        const struct hapax_trial *trial = &findings->trials[i];
        printf("%-7s  %9s  %9s  %9s  %5.1f%%  %10s\n",
               choice_name(CHUNKER_NAMES, trial->chunking.chunker).text,
               human_size(trial->chunking.mean).text,
               human_size(average_size(findings, trial)).text,
               human_size((uint64_t)trial->size_stddev).text,
               100 * share(trial->unique_bytes, estimate->examined_bytes),
               human_size(trial->stored_bytes).text);
    }
    uint64_t stored = findings->trials[estimate->recommended].stored_bytes;
    printf("\nRecommended: %s\nHapax would take about %s", recommendation(findings).text,
           human_size(stored).text);
    if (stored < estimate->bytes)
        printf(", %.1f%% of the input", 100 * share(stored, estimate->bytes));
    puts(".");
}

int print_findings(const struct call *call, const struct findings *findings)
{
    const struct hapax_estimate *estimate = &findings->estimate;
    if (call->json)
        return print_json(findings_json(findings));
    printf("Found %s in %s.\n", human_size(estimate->bytes).text,
           human_count(estimate->objects, "object").text);
    if (findings->count == 0 || estimate->distinct_bytes < estimate->bytes)
        printf("With whole objects stored once, %s would be left (%.1f%%).\n",
               human_size(estimate->distinct_bytes).text,
               100 * share(estimate->distinct_bytes, estimate->bytes));
    if (findings->count && estimate->examined_bytes < estimate->bytes)
        printf(
            "Read %s of it. What repeats only in the rest is missed, so the figures lean high.\n",
            human_size(estimate->examined_bytes).text);
    if (findings->count)
        print_trials(findings);
    return 0;
}
