/* The forms of date that S3 uses. A time is in milliseconds since 1970, UTC. */
#ifndef HAPAX_S3_WIRE_DATE_H
#define HAPAX_S3_WIRE_DATE_H

#include <stdint.h>

#include "wire/arena.h"

#define SECOND_MS INT64_C(1000)
#define DAY_MS (86400 * SECOND_MS)

/* Each is false for NULL, and for a day or an hour that does not exist. */
bool date_scan_http(const char *string, int64_t *time);    /* Sun, 06 Nov 1994 08:49:37 GMT */
bool date_scan_compact(const char *string, int64_t *time); /* 19941106T084937Z */
bool date_scan_iso(const char *string, int64_t *time);     /* 1994-11-06[T08:49:37[.123]Z] */

const char *date_http(struct arena *arena, int64_t time);
const char *date_iso(struct arena *arena, int64_t time);

#endif
