/*
 * Which tuned paths this CPU can run. Each has a portable twin that gives the same bytes, and
 * COFFER_PORTABLE=1 in the environment forces the twins.
 */
#ifndef COFFER_BASE_CPU_H
#define COFFER_BASE_CPU_H

#include <stdbool.h>

#if defined(__x86_64__)
#define CPU_X86 1
#define TARGET_AVX2 __attribute__((target("avx2,bmi,bmi2,popcnt")))
#define TARGET_SHA __attribute__((target("sha,sse4.1")))
#define TARGET_CLMUL __attribute__((target("pclmul")))
#define TARGET_WIDE_CLMUL __attribute__((target("vpclmulqdq,pclmul,avx2")))
#define TARGET_GFNI __attribute__((target("gfni,avx2")))
#else
#define CPU_X86 0
#endif

#if defined(__AARCH64EL__)
#define CPU_ARM64 1
#else
#define CPU_ARM64 0
#endif

typedef enum {
    CPU_SSE2 = 1,
    CPU_AVX2 = 2, /* with BMI1 and BMI2 */
    CPU_SHA = 4,  /* SHA-256, on either architecture */
    CPU_CLMUL = 8,
    CPU_GFNI = 16, /* with AVX2 */
    CPU_NEON = 32,
    CPU_CRC32 = 64,       /* arm64's instructions for it */
    CPU_WIDE_CLMUL = 128, /* on 256 bits, with AVX2 */
    CPU_EVERYTHING = 255
} cpu_feature;

bool cpu_has(cpu_feature feature);

/* Allows only these features from now on, so that tests can compare the paths. */
void cpu_restrict(unsigned features);

#endif
