/* Runs a checksum on a thread of its own, a little behind the stream. MD5 cannot be split among
 * cores, and would otherwise add its whole time to that of a large upload. */
#ifndef HAPAX_S3_SIDECAR_H
#define HAPAX_S3_SIDECAR_H

#include <stdbool.h>

#include <hapax/checksum.h>

/* NULL if there is no memory or thread for it. The checksum is the sidecar's until the finish. */
struct sidecar *sidecar_start(struct hapax_checksum *checksum);
void sidecar_take(struct sidecar *sidecar, const char *bytes, size_t size);

/* Waits for it to catch up, and frees it. False if the checksum failed. */
bool sidecar_finish(struct sidecar *sidecar);

#endif
