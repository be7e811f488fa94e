/* All of libhapax. Start with store.h, which has the rules for threads and options. */
#ifndef HAPAX_HAPAX_H
#define HAPAX_HAPAX_H

#include "agent.h"
#include "backup.h"
#include "bucket.h"
#include "checksum.h"
#include "content.h"
#include "dedup.h"
#include "domain.h"
#include "edit.h"
#include "error.h"
#include "estimate.h"
#include "journal.h"
#include "object.h"
#include "store.h"
#include "tier.h"
#include "upkeep.h"
#include "upload.h"
#include "user.h"

#endif
