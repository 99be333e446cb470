/* What all calls share: limits, statuses, and the callbacks for progress and for trouble. */
#ifndef COFFER_PUBLIC_COMMON_H
#define COFFER_PUBLIC_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_API __attribute__((visibility("default")))

/* clang-format off */
#ifdef __cplusplus
#define COFFER_INIT(type) ([] { type made{}; made.struct_size = sizeof made; return made; }())
#else
#define COFFER_INIT(type) {.struct_size = sizeof(type)}
#endif
/* clang-format on */

/* The format's limits. Lengths are in bytes, without a terminator. */
#define COFFER_NAME_MAX 1024
#define COFFER_PATH_MAX 65535
#define COFFER_DEPTH_MAX 4096
#define COFFER_TARGET_MAX 4095
#define COFFER_ATTRIBUTE_NAME_MAX 255
#define COFFER_ATTRIBUTE_VALUE_MAX 65536
#define COFFER_ATTRIBUTES_SIZE_MAX 262144 /* an entry's names and values together */
#define COFFER_ATTRIBUTE_COUNT_MAX 16384
#define COFFER_ENTRY_COUNT_MAX 2147483647
#define COFFER_BLOCK_SIZE_MIN 16384
#define COFFER_BLOCK_SIZE_MAX 67108864

/* ---- Status. Safe on any thread; the strings belong to the library. ---- */

typedef enum coffer_status {
    COFFER_OK = 0,
    COFFER_ERROR_ARGUMENT = 1,    /* the call itself is wrong */
    COFFER_ERROR_NOT_FOUND = 2,   /* no such entry or name */
    COFFER_ERROR_EXISTS = 3,      /* the path was added before */
    COFFER_ERROR_LIMIT = 4,       /* the input passes one of the format's limits */
    COFFER_ERROR_NOT_ARCHIVE = 5, /* the bytes are something else */
    COFFER_ERROR_DAMAGED = 6,     /* a check failed, or the archive breaks a rule or a limit */
    COFFER_ERROR_TOO_NEW = 7,     /* an unknown version, required feature, algorithm or filter */
    COFFER_ERROR_IO = 8,
    COFFER_ERROR_MEMORY = 9,
    COFFER_ERROR_CANCELLED = 10,
    COFFER_ERROR_BUSY = 11,    /* another update holds the archive's lock, or has written to it */
    COFFER_ERROR_INTERNAL = 12 /* a fault in the library was caught, and nothing was committed */
} coffer_status;

/* The version of the library that is running, such as "1.2.0". */
COFFER_API const char *coffer_version(void);

/* A few fixed words for a status. */
COFFER_API const char *coffer_status_text(coffer_status status);

/*
 * The cause of this thread's latest failure, valid until its next call into the library. It never
 * holds bytes from an archive, and says nothing of a status that a callback returned.
 */
COFFER_API const char *coffer_last_error(void);

/* The CPUs that this process may use, which is what a thread count of zero means. */
COFFER_API uint32_t coffer_default_threads(void);

/* Hears how far a long call is, in bytes. A total of zero means unknown. */
typedef coffer_status (*coffer_progress_fn)(void *context, uint64_t done, uint64_t total);

typedef enum coffer_severity {
    COFFER_SEVERITY_NOTICE = 0,     /* nothing is lost */
    COFFER_SEVERITY_INCOMPLETE = 1, /* something is left out, or changed while it was read */
    COFFER_SEVERITY_DAMAGED = 2,    /* something is lost to damage in the input, or is too new */
    COFFER_SEVERITY_FAILED = 3 /* the system refused; unless it spares the rest, the call fails */
} coffer_severity;

/*
 * Hears of trouble with one entry. Path is "" for the root, and NULL when the trouble is no one
 * entry's. Both strings may hold any bytes, so escape them before they reach a terminal.
 */
typedef coffer_status (*coffer_warning_fn)(void *context, coffer_severity severity,
                                           const char *path, const char *text);

#ifdef __cplusplus
}
#endif

#endif
