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
#else
#define CPU_X86 0
#endif

typedef enum {
    CPU_SSE2 = 1,
    CPU_AVX2 = 2, /* with BMI1 and BMI2 */
    CPU_SHA = 4,
    CPU_CLMUL = 8,
    CPU_EVERYTHING = 15
} cpu_feature;

bool cpu_has(cpu_feature feature);

/* Allows only these features from now on, so that tests can compare the paths. */
void cpu_restrict(unsigned features);

#endif
