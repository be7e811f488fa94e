/* Guesses which stored chunks a new one resembles. It reads tables of contents, and no data. */
#ifndef HAPAX_CAS_RESEMBLE_H
#define HAPAX_CAS_RESEMBLE_H

#include "cas/ingest.h"

struct guess {
    struct address base; /* pack 0: none */
    int score;           /* features in common */
    bool with_previous;  /* the chunk may reach into the base's neighbours */
    bool with_next;
    uint32_t plain_cost; /* about what the chunk would take without a base */
};

/* Sketches the fresh chunks, and fills in a guess for each chunk of the segment. */
int guess_bases(struct segment *segment, struct guess *guesses);

#endif
