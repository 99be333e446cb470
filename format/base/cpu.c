#include "base/cpu.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#if CPU_X86
#include <cpuid.h>
#elif CPU_ARM64
#include <sys/auxv.h>
#endif

enum {
    DETECTED = 1 << 30
};

static atomic_uint usable;

static unsigned detect(void)
{
    unsigned features = 0;
#if CPU_X86
    unsigned eax = 0;
    unsigned ebx = 0;
    unsigned ecx = 0;
    unsigned edx = 0;
    features |= CPU_SSE2;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
        __builtin_cpu_supports("bmi2")) {
        features |= CPU_AVX2;
    }
    if (__builtin_cpu_supports("pclmul")) {
        features |= CPU_CLMUL;
    }
    if (__get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx) && (ebx & bit_SHA)) {
        features |= CPU_SHA;
    }
    if ((features & CPU_AVX2) && (ecx & bit_GFNI)) {
        features |= CPU_GFNI;
    }
    if ((features & CPU_AVX2) && (ecx & bit_VPCLMULQDQ)) {
        features |= CPU_WIDE_CLMUL;
    }
#elif CPU_ARM64
    const unsigned long offered = getauxval(AT_HWCAP);
    features |= offered & HWCAP_ASIMD ? CPU_NEON : 0;
    features |= offered & HWCAP_CRC32 ? CPU_CRC32 : 0;
    features |= offered & HWCAP_SHA2 ? CPU_SHA : 0;
#endif
    return features;
}

void cpu_restrict(unsigned features)
{
    atomic_store(&usable, (detect() & features) | DETECTED);
}

bool cpu_has(cpu_feature feature)
{
    if (atomic_load_explicit(&usable, memory_order_relaxed) == 0) {
        const char *portable = getenv("COFFER_PORTABLE");
        const bool forced = portable && *portable && strcmp(portable, "0") != 0;
        cpu_restrict(forced ? 0 : CPU_EVERYTHING);
    }
    return (atomic_load_explicit(&usable, memory_order_relaxed) & feature) != 0;
}
