#include "base/isa.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "base/error.h"

static atomic_int chosen = ISA_COUNT; /* until the first use */

const char *isa_name(enum isa isa)
{
    static const char *const names[] = {"portable", "avx2", "avx512"};
    return names[isa];
}

static enum isa best_supported(void)
{
    if (!ISA_CPU_HAS("avx2") || !ISA_CPU_HAS("pclmul"))
        return ISA_PORTABLE;
    if (!ISA_CPU_HAS("avx512f") || !ISA_CPU_HAS("avx512bw") || !ISA_CPU_HAS("avx512vl"))
        return ISA_AVX2;
    return ISA_AVX512;
}

/* ISA_COUNT if the name is unknown. */
static enum isa wanted_by(const char *name)
{
    if (!name || !*name)
        return best_supported();
    enum isa isa = ISA_PORTABLE;
    while (isa < ISA_COUNT && strcmp(name, isa_name(isa)) != 0)
        isa++;
    return isa;
}

enum isa isa_current(void)
{
    enum isa isa = atomic_load_explicit(&chosen, memory_order_relaxed);
    if (isa != ISA_COUNT)
        return isa;
    isa = wanted_by(getenv("HAPAX_ISA"));
    if (isa > best_supported())
        isa = best_supported();
    atomic_store_explicit(&chosen, isa, memory_order_relaxed);
    return isa;
}

int isa_check(void)
{
    const char *name = getenv("HAPAX_ISA");
    enum isa isa = wanted_by(name);
    if (isa == ISA_COUNT)
        return fail(EINVAL, "HAPAX_ISA is '%s'; set it to avx512, avx2 or portable, or unset it",
                    name);
    if (isa > best_supported())
        return fail(ENOTSUP, "HAPAX_ISA is '%s', which this processor lacks; its best is %s",
                    isa_name(isa), isa_name(best_supported()));
    return 0;
}

bool isa_use(enum isa isa)
{
    if (isa > best_supported())
        return false;
    atomic_store_explicit(&chosen, isa, memory_order_relaxed);
    return true;
}
