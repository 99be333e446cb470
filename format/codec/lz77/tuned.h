/* One body built twice, plain and for AVX2 with BMI2 or for NEON, and picked at run time. */
#ifndef COFFER_CODEC_LZ77_TUNED_H
#define COFFER_CODEC_LZ77_TUNED_H

#include "base/bytes.h"
#include "base/cpu.h"

#if CPU_X86
#include <immintrin.h>
#elif CPU_ARM64
#include <arm_neon.h>
#endif

typedef enum {
    PATH_PLAIN,
    PATH_AVX2,
    PATH_NEON
} code_path;

#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
#define INSTRUMENTED
#endif
#endif

/* For large functions with many callers. Inlined and instrumented, they take minutes to compile. */
#if defined(INSTRUMENTED) || defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define LARGE_INLINE static __attribute__((noinline, unused))
#else
#define LARGE_INLINE ALWAYS_INLINE
#endif

#define SPREAD(...) __VA_ARGS__

/*
 * Defines `static void name parameters`, which calls name_body(path, arguments). The path is a
 * constant in each copy, so a test of it costs nothing.
 */
#if CPU_X86
#define DEFINE_TUNED(name, parameters, arguments)                                     \
    TARGET_AVX2 __attribute__((flatten, noinline)) static void name##_avx2 parameters \
    {                                                                                 \
        name##_body(PATH_AVX2, SPREAD arguments);                                     \
    }                                                                                 \
    static void name parameters                                                       \
    {                                                                                 \
        if (cpu_has(CPU_AVX2)) {                                                      \
            name##_avx2 arguments;                                                    \
        } else {                                                                      \
            name##_body(PATH_PLAIN, SPREAD arguments);                                \
        }                                                                             \
    }
#define RETURN_IF_AVX2(path, call) \
    if ((path) == PATH_AVX2) {     \
        return call;               \
    }
#define RETURN_IF_NEON(path, call) (void)(path)
#elif CPU_ARM64
#define DEFINE_TUNED(name, parameters, arguments)      \
    static void name parameters                        \
    {                                                  \
        if (cpu_has(CPU_NEON)) {                       \
            name##_body(PATH_NEON, SPREAD arguments);  \
        } else {                                       \
            name##_body(PATH_PLAIN, SPREAD arguments); \
        }                                              \
    }
#define RETURN_IF_AVX2(path, call) (void)(path)
#define RETURN_IF_NEON(path, call) \
    if ((path) == PATH_NEON) {     \
        return call;               \
    }
#else
#define DEFINE_TUNED(name, parameters, arguments)  \
    static void name parameters                    \
    {                                              \
        name##_body(PATH_PLAIN, SPREAD arguments); \
    }
#define RETURN_IF_AVX2(path, call) (void)(path)
#define RETURN_IF_NEON(path, call) (void)(path)
#endif

/* The bytes that one wide comparison or copy covers. */
#define WIDE 32

#if CPU_X86
TARGET_AVX2 static inline __m256i load_wide(const void *from)
{
    return _mm256_loadu_si256(from);
}

TARGET_AVX2 static inline uint8_t *copy_wide_avx2(uint8_t *to, const uint8_t *from)
{
    _mm256_storeu_si256((__m256i *)to, load_wide(from));
    return to + WIDE;
}
#endif

/* Reads all WIDE bytes before it writes any. Returns their end. */
ALWAYS_INLINE uint8_t *copy_wide(code_path path, uint8_t *to, const uint8_t *from)
{
    RETURN_IF_AVX2(path, copy_wide_avx2(to, from));
    uint8_t bytes[WIDE];
    memcpy(bytes, from, WIDE);
    memcpy(to, bytes, WIDE);
    return to + WIDE;
}

/* Copies `size` bytes and up to WIDE more. `from` is elsewhere, or at least WIDE before `to`. */
ALWAYS_INLINE void copy_over(code_path path, uint8_t *to, const uint8_t *from, size_t size)
{
    copy_wide(path, to, from);
    if (UNLIKELY(size > WIDE)) {
        for (size_t done = WIDE; done < size; done += WIDE) {
            copy_wide(path, to + done, from + done);
        }
    }
}

/* Chooses without a branch, where compilers would take one that no CPU can predict. */
ALWAYS_INLINE uint32_t pick(bool first, uint32_t a, uint32_t b)
{
    return b ^ ((a ^ b) & -(uint32_t)first);
}

#endif
