#include "cas/gather.h"

#include <string.h>

#include "cas/frame.h"

#define ROUND_BYTES (4 * MIB) /* of stored frames in memory at once */

struct cached_frame {
    struct cache_item item;
    uint8_t plain[];
};

/* Pieces that one read serves: all of one frame, or one piece that is stored as it is. */
struct fetch {
    struct piece *pieces;
    size_t count;
    bool as_is;
    bool direct; /* and read straight to its place */
    size_t at;   /* in the round's stored bytes */
    size_t read;
};

struct round {
    const struct pack_set *packs;
    VEC(struct fetch) fetches;
    VEC(struct blob_read) reads;
    size_t stored_size;
    struct buf stored;
    struct buf plain;
};

static const struct toc_frame *frame_of(const struct piece *piece)
{
    return &piece->pack->toc.frames.items[piece->chunk->frame];
}

static uint64_t frame_offset(const struct piece *piece)
{
    return (uint64_t)piece->pack->row.offset + frame_of(piece)->offset;
}

static int compare_pieces(const void *a, const void *b)
{
    const struct piece *x = a;
    const struct piece *y = b;
    if (x->pack->row.blob != y->pack->row.blob)
        return compare_u64(x->pack->row.blob, y->pack->row.blob);
    if (frame_offset(x) != frame_offset(y))
        return compare_u64(frame_offset(x), frame_offset(y));
    return compare_u64(x->chunk->at, y->chunk->at);
}

static struct cache *cache_for(const struct round *round, const struct piece *piece)
{
    const struct cas *cas = round->packs->cas;
    return frame_of(piece)->kind == FRAME_NODES ? cas->node_cache : cas->frame_cache;
}

static void copy_out(const struct piece *pieces, size_t count, const uint8_t *plain)
{
    for (size_t i = 0; i < count; i++)
        memcpy(pieces[i].out, plain + pieces[i].chunk->at, toc_size_in_frame(pieces[i].chunk));
}

static bool copy_from_cache(const struct round *round, const struct piece *pieces, size_t count)
{
    struct cache_item *item = NULL;
    if (!round->packs->uncached)
        item = cache_get(cache_for(round, pieces), pieces->pack->row.blob, frame_offset(pieces));
    if (!item)
        return false;
    copy_out(pieces, count, ((struct cached_frame *)item)->plain);
    cache_release(item);
    return true;
}

static void destroy_frame(struct cache_item *item)
{
    free(item);
}

static int decode_and_cache(struct round *round, const struct fetch *fetch)
{
    const struct piece *first = fetch->pieces;
    const struct toc_frame *frame = frame_of(first);
    struct cached_frame *cached = malloc(sizeof *cached + frame->plain_size);
    if (!cached)
        return fail_memory();
    cached->item = (struct cache_item){{first->pack->row.blob, frame_offset(first)},
                                       sizeof *cached + frame->plain_size,
                                       destroy_frame,
                                       1};
    int rc =
        frame_decode(first->pack->domain, frame, round->stored.data + fetch->at, cached->plain);
    if (!rc) {
        copy_out(fetch->pieces, fetch->count, cached->plain);
        cache_put(cache_for(round, first), &cached->item);
    }
    cache_release(&cached->item);
    return rc;
}

static int decode(struct round *round, const struct fetch *fetch)
{
    const struct piece *first = fetch->pieces;
    const struct toc_frame *frame = frame_of(first);
    size_t covered = 0;
    bool in_place = true;
    for (const struct piece *piece = first; piece < first + fetch->count; piece++) {
        in_place &= piece->chunk->at == covered && piece->out == first->out + covered;
        if (piece->chunk->at == covered)
            covered += toc_size_in_frame(piece->chunk);
    }
    /* A frame that was used up is seldom wanted again, unless it is part of a recipe. */
    bool used_up = covered == frame->plain_size;
    if (!round->packs->uncached && (!used_up || frame->kind == FRAME_NODES))
        return decode_and_cache(round, fetch);

    in_place &= used_up;
    uint8_t *plain = in_place ? first->out : buf_reserve(&round->plain, frame->plain_size);
    if (!plain)
        return fail_memory();
    int rc = frame_decode(first->pack->domain, frame, round->stored.data + fetch->at, plain);
    if (!rc && !in_place)
        copy_out(first, fetch->count, plain);
    return rc;
}

static struct blob_read read_for(const struct round *round, const struct fetch *fetch)
{
    const struct piece *piece = fetch->pieces;
    struct blob_read read = {piece->pack->storage_class->place, piece->pack->row.blob,
                             frame_offset(piece)};
    read.offset += fetch->as_is ? piece->chunk->at : 0;
    read.size = fetch->as_is ? piece->chunk->size : frame_of(piece)->stored_size;
    read.out = fetch->direct ? piece->out : round->stored.data + fetch->at;
    return read;
}

static int plan_reads(struct round *round)
{
    if (!buf_reserve(&round->stored, round->stored_size))
        return fail_memory();
    struct blob_read *last = NULL;
    VEC_EACH (fetch, &round->fetches) {
        struct blob_read read = read_for(round, fetch);
        if (last && last->id == read.id && last->offset + last->size == read.offset &&
            last->out + last->size == read.out)
            last->size += read.size;
        else if ((last = VEC_PUSH(&round->reads)))
            *last = read;
        else
            return fail_memory();
        fetch->read = round->reads.count - 1;
    }
    return 0;
}

static int finish_fetch(struct round *round, const struct fetch *fetch)
{
    const struct blob_read *joint = &round->reads.items[fetch->read];
    struct blob_read own = read_for(round, fetch);
    int rc = 0;
    own.result = joint->result;
    /* A blob that was cut short may still have this part of the joint read. */
    if (joint->result == -EBADMSG && joint->size != own.size)
        rc = backend_read_blobs(round->packs->cas->backend, &own, 1);
    if (!rc && own.result)
        rc = -EBADMSG;
    if (!rc && fetch->as_is && !fetch->direct)
        memcpy(fetch->pieces->out, own.out, own.size);
    /* The thread that reads the next stretch begins with the frame that this one ends with. */
    if (!rc && !fetch->as_is && !copy_from_cache(round, fetch->pieces, fetch->count))
        rc = decode(round, fetch);
    if (rc != -EBADMSG)
        return rc;
    for (size_t i = 0; i < fetch->count; i++)
        *fetch->pieces[i].result = rc;
    return 0;
}

static int run_round(struct round *round)
{
    if (!round->fetches.count)
        return 0;
    int rc = plan_reads(round);
    if (!rc)
        rc = backend_read_blobs(round->packs->cas->backend, round->reads.items, round->reads.count);
    for (size_t i = 0; !rc && i < round->fetches.count; i++)
        rc = finish_fetch(round, &round->fetches.items[i]);
    round->fetches.count = round->reads.count = round->stored_size = 0;
    return rc;
}

static int add_fetch(struct round *round, struct piece *pieces, size_t count, bool as_is)
{
    struct fetch *fetch = VEC_PUSH(&round->fetches);
    if (!fetch)
        return fail_memory();
    /* Neighbours that go to different places share a remote read, which is dearer than a copy. */
    bool direct = as_is && !backend_traits(round->packs->cas->backend).remote;
    *fetch = (struct fetch){pieces, count, as_is, direct, round->stored_size};
    if (!direct)
        round->stored_size += as_is ? pieces->chunk->size : frame_of(pieces)->stored_size;
    return round->stored_size >= ROUND_BYTES ? run_round(round) : 0;
}

static bool is_stored_as_is(const struct piece *piece)
{
    const struct toc_frame *frame = frame_of(piece);
    const struct hapax_domain_config *config = &piece->pack->domain->config;
    return frame->kind == FRAME_DATA && frame->compression == HAPAX_COMPRESSION_NONE &&
           !config->encrypt && domain_trusts_fingerprints(piece->pack->domain);
}

static int add_frame(struct round *round, struct piece *pieces, size_t count)
{
    int rc = 0;
    if (is_stored_as_is(pieces)) {
        for (size_t i = 0; !rc && i < count; i++)
            rc = add_fetch(round, &pieces[i], 1, true);
        return rc;
    }
    return copy_from_cache(round, pieces, count) ? 0 : add_fetch(round, pieces, count, false);
}

int gather(const struct pack_set *packs, struct piece *pieces, size_t count)
{
    struct round round = {packs};
    int rc = 0;
    if (count)
        qsort(pieces, count, sizeof *pieces, compare_pieces);
    for (size_t first = 0, end = 0; !rc && first < count; first = end) {
        while (end < count && frame_of(&pieces[end]) == frame_of(&pieces[first]))
            end++;
        rc = add_frame(&round, pieces + first, end - first);
    }
    if (!rc)
        rc = run_round(&round);
    VEC_FREE(&round.fetches);
    VEC_FREE(&round.reads);
    buf_free(&round.stored);
    buf_free(&round.plain);
    return rc;
}
