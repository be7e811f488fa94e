/* A quick look at whether compressing is worth a try. */
#ifndef HAPAX_CODEC_PROBE_H
#define HAPAX_CODEC_PROBE_H

#include "base/bytes.h"

/* True if the bytes are evenly spread, in every part and as a whole, and do not repeat. */
bool looks_incompressible(struct slice bytes);

#endif
