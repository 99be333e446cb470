/* What each algorithm makes of some bytes. Use an analysis from one thread. */
#ifndef COFFER_PUBLIC_ANALYSIS_H
#define COFFER_PUBLIC_ANALYSIS_H

#include "algorithms.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct coffer_analysis coffer_analysis;

typedef struct coffer_measure {
    const char *name;      /* an algorithm, or one after a filter, as "lz77+x86"; the library's */
    uint64_t stored_size;  /* with block headers and tables, before any fall-back to store */
    uint64_t payload_bits; /* without headers, tables and padding */
} coffer_measure;

typedef struct coffer_analysis_result {
    uint64_t size;
    double entropy[3];              /* bits a byte, given none, one and two bytes before it */
    const coffer_measure *measures; /* the analysis owns them */
    size_t measure_count;
    uint64_t reserved[4];
} coffer_analysis_result;

/*
 * The caller owns *analysis until coffer_analysis_destroy(). Its memory is bounded. This call and
 * the next two fail with MEMORY, and with ARGUMENT after the finish.
 */
COFFER_API coffer_status coffer_analysis_create(uint32_t threads, coffer_analysis **analysis);
COFFER_API coffer_status coffer_analysis_feed(coffer_analysis *analysis, const void *data,
                                              size_t size);

/* Ends the input. Nothing may be fed afterwards. */
COFFER_API coffer_status coffer_analysis_finish(coffer_analysis *analysis,
                                                coffer_analysis_result *result);
COFFER_API void coffer_analysis_destroy(coffer_analysis *analysis);

/* Takes one line of printable ASCII, without its newline. */
typedef coffer_status (*coffer_line_fn)(void *context, const char *line);

/*
 * Tells, for a person, how an algorithm's encoder treats one block of bytes. Long parts are cut,
 * with a notice. The wording may change between releases. Safe on any thread. Fails with ARGUMENT
 * for an unknown algorithm, or MEMORY.
 */
COFFER_API coffer_status coffer_explain(coffer_algorithm algorithm, const void *data, size_t size,
                                        coffer_line_fn line, void *context);

#ifdef __cplusplus
}
#endif

#endif
