/* Arithmetic modulo a 64-bit number, for Rabin's hash. */
#ifndef HAPAX_CHUNK_MODULAR_H
#define HAPAX_CHUNK_MODULAR_H

#include <stdint.h>

static inline uint64_t multiply_add_mod(uint64_t a, uint64_t b, uint64_t addend, uint64_t modulus)
{
    return (uint64_t)(((__uint128_t)a * b + addend) % modulus);
}

#endif
