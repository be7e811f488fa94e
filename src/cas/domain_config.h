/* A domain's settings: their defaults, their limits and their encoding. */
#ifndef HAPAX_CAS_DOMAIN_CONFIG_H
#define HAPAX_CAS_DOMAIN_CONFIG_H

#include "base/bytes.h"
#include "hapax/domain.h"

/* Fills in defaults. EINVAL names the setting that is wrong. */
int domain_config_resolve(struct hapax_domain_config *config);

/* The storage class is not part of it. */
void domain_config_encode(const struct hapax_domain_config *config, struct buf *out);
struct hapax_domain_config domain_config_decode(struct cursor *cursor);

#endif
