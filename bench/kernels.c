/*
 * Times each kernel on one core, with each instruction set, over the front of a file. Prints a line
 * for each: its name, the set and GB/s, with tabs between. Run by bench/suites/kernels.py.
 */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "base/error.h"
#include "base/isa.h"
#include "chunk/chunker.h"
#include "chunk/features.h"
#include "chunk/tar.h"
#include "codec/compress.h"
#include "hash/crc.h"
#include "hash/hash.h"

#define INPUT_MAX (128 * MIB) /* more than a cache holds */
#define BLOCK (4 * MIB)       /* a writer works on so much at a time, just after reading it */
#define BATCH 128             /* chunks that a writer hashes at once */
#define FRAME (256 * KIB)
#define RUNS 3

struct work {
    struct slice input;
    struct chunker *chunker;
    struct slice *chunks; /* of the input, cut by that chunker */
    size_t count;
    enum hapax_hash hash;
    enum hapax_compression compression;
    uint64_t result; /* so that the work is not optimised away */
};

struct kernel {
    const char *name;
    int (*run)(struct work *work);
    struct hapax_chunking chunking;
    enum hapax_hash hash;
    enum hapax_compression compression;
    bool from_memory; /* over the whole input at once, not block by block from the cache */
    bool scalar;      /* the same with every instruction set */
};

static int cut(struct work *work)
{
    work->count = 0;
    for (struct slice rest = work->input; rest.size > 0;) {
        size_t size = chunker_cut(work->chunker, rest);
        work->chunks[work->count++] = SLICE(rest.data, size);
        rest = slice_after(rest, size);
    }
    return 0;
}

static int fingerprint(struct work *work)
{
    struct fingerprint out[BATCH];
    int rc = 0;
    for (size_t at = 0; rc == 0 && at < work->count; at += BATCH)
        rc = hash_many(work->hash, work->chunks + at, min_u64(BATCH, work->count - at), out);
    return rc;
}

static int hash_stream(struct work *work)
{
    struct hasher *hasher = NULL;
    uint8_t digest[DIGEST_MAX];
    int rc = hasher_create(work->hash, &hasher);
    if (rc == 0)
        rc = hasher_update(hasher, work->input);
    if (rc == 0)
        rc = hasher_finish(hasher, digest);
    hasher_destroy(hasher);
    return rc;
}

static int sketch(struct work *work)
{
    for (size_t i = 0; i < work->count; i++)
        work->result += features_of(work->chunks[i], 0).of[0];
    return 0;
}

static int label_tar(struct work *work)
{
    struct tar_scanner scanner = {0};
    for (struct slice rest = work->input; rest.size > 0;)
        rest = slice_after(rest, tar_next(&scanner, rest, true).size);
    return 0;
}

static int checksum(struct work *work)
{
    work->result += crc64nvme(0, work->input);
    return 0;
}

static int compress_frames(struct work *work)
{
    struct buf out = {0};
    int rc = 0;
    for (size_t at = 0; rc >= 0 && at + FRAME <= work->input.size; at += FRAME) {
        buf_clear(&out);
        rc = frame_compress(work->compression, 3, SLICE(work->input.data + at, FRAME), &out);
    }
    buf_free(&out);
    return rc;
}

static const struct kernel kernels[] = {
    {"cut mincdc", cut},
    {"cut mincdc, from memory", cut, .from_memory = true},
    {"cut fastcdc", cut, {HAPAX_CHUNKER_FASTCDC}, .scalar = true},
    {"cut rabin", cut, {HAPAX_CHUNKER_RABIN}, .scalar = true},
    {"blake3 32 KiB chunks", fingerprint},
    {"blake3 32 KiB chunks, from memory", fingerprint, .from_memory = true},
    {"blake3 4 KiB chunks", fingerprint, {.mean = 4 * KIB}},
    {"blake3 stream, from memory", hash_stream, .from_memory = true},
    {"sha256", fingerprint, .hash = HAPAX_HASH_SHA256, .scalar = true},
    {"xxh128", fingerprint, .hash = HAPAX_HASH_XXH128, .scalar = true},
    {"features", sketch},
    {"tar labels", label_tar, .from_memory = true},
    {"crc64nvme", checksum},
    {"zstd frames", compress_frames, .scalar = true},
    {"lz4 frames", compress_frames, .compression = HAPAX_COMPRESSION_LZ4, .scalar = true},
};

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static int time_once(const struct kernel *kernel, struct work *work, struct slice input,
                     double *seconds)
{
    int rc = 0;
    for (; rc >= 0 && input.size > 0; input = slice_after(input, work->input.size)) {
        work->input =
            SLICE(input.data, min_u64(input.size, kernel->from_memory ? SIZE_MAX : BLOCK));
        work->result += crc64nvme(0, work->input); /* brings it into the cache, if it fits */
        cut(work);
        *seconds -= cpu_seconds();
        rc = kernel->run(work);
        *seconds += cpu_seconds();
    }
    return rc;
}

static int report_best(const struct kernel *kernel, struct work *work, struct slice input)
{
    double best = 0;
    for (int run = 0; run < RUNS; run++) {
        double seconds = 0;
        int rc = time_once(kernel, work, input, &seconds);
        if (rc < 0)
            return rc;
        double rate = (double)input.size / seconds / 1e9;
        best = rate > best ? rate : best;
    }
    printf("%s\t%s\t%.3f\n", kernel->name, kernel->scalar ? "any" : isa_name(isa_current()), best);
    return 0;
}

static int measure(const struct kernel *kernel, struct slice input)
{
    struct work work = {.hash = kernel->hash, .compression = kernel->compression};
    struct hapax_chunking chunking = kernel->chunking;
    int rc = chunking_resolve(&chunking);
    if (rc == 0)
        rc = chunker_create(&chunking, 0, &work.chunker);
    if (rc == 0 && !(work.chunks = calloc(input.size / chunking.min + 1, sizeof *work.chunks)))
        rc = fail_memory();
    for (int isa = 0; rc == 0 && isa < (kernel->scalar ? 1 : ISA_COUNT); isa++)
        if (isa_use(isa))
            rc = report_best(kernel, &work, input);
    free(work.chunks);
    chunker_destroy(work.chunker);
    return rc;
}

static int read_front(const char *path, struct buf *input)
{
    uint8_t *room = buf_reserve(input, INPUT_MAX);
    if (!room)
        return fail_memory();
    FILE *file = fopen(path, "rb");
    if (!file)
        return fail_errno("open %s", path);
    input->size = fread(room, 1, INPUT_MAX, file);
    int rc = ferror(file) ? fail_errno("read %s", path) : 0;
    fclose(file);
    return rc;
}

int main(int argc, char **argv)
{
    if (argc < 2 || argc > 3) {
        fputs("usage: bench-kernels FILE [START-OF-A-KERNEL'S-NAME]\n", stderr);
        return 2;
    }
    struct buf input = {0};
    int rc = read_front(argv[1], &input);
    for (size_t i = 0; rc == 0 && i < COUNT_OF(kernels); i++)
        if (argc == 2 || slice_starts_with(slice_of_text(kernels[i].name), slice_of_text(argv[2])))
            rc = measure(&kernels[i], buf_slice(&input));
    if (rc < 0)
        fprintf(stderr, "bench-kernels: %s\n", hapax_error_message());
    buf_free(&input);
    return rc < 0;
}
