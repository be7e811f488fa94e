/* All of libhapax. Start with store.h, which has the rules for threads and options. */
#ifndef HAPAX_HAPAX_H
#define HAPAX_HAPAX_H

#include "domain.h"
#include "error.h"
#include "store.h"
#include "upkeep.h"

#endif
