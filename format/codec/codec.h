/*
 * A codec turns one block of bytes into a payload and back. It knows no files, allocates nothing,
 * keeps no state between calls and uses at most 256 KiB of stack: the caller lends the memory that
 * it asks for, which is what makes the writer's and the reader's memory bounds exact.
 */
#ifndef COFFER_CODEC_CODEC_H
#define COFFER_CODEC_CODEC_H

#include "coffer.h"

/*
 * Every input may be read, and every output written, this far past its end, so that wide loads and
 * copies need no tail loop. What the padding holds must never change a result.
 */
#define CODEC_PADDING 64

/* What the container puts before each payload, and so part of a block's stored size. */
#define BLOCK_HEADER_SIZE 16

#define CODEC_LEVEL_DEFAULT 3
#define CODEC_LEVEL_MAX 9

/*
 * Hears, every few KiB and on the encoder's thread, how many of the input's bytes are done. If it
 * returns false, the encoder stops and fails. The quick codecs never call it.
 */
typedef struct {
    bool (*report)(void *context, size_t done); /* NULL if nobody listens */
    void *context;
} encode_progress;

static inline bool encode_goes_on(const encode_progress *progress, size_t done)
{
    return !progress->report || progress->report(progress->context, done);
}

typedef struct {
    const uint8_t *input;
    size_t size; /* 0 to COFFER_BLOCK_SIZE_MAX */
    uint8_t *output;
    size_t capacity; /* any; codec_bound() is always enough */
    uint32_t level;  /* 1 to CODEC_LEVEL_MAX */
    void *memory;    /* encode_memory() bytes, 64-byte aligned, holding anything */
    encode_progress progress;
    struct pool *workers; /* whose idle threads may help, which never changes the bytes; or NULL */
} encode_job;

typedef struct {
    size_t size;
    uint64_t payload_bits; /* without headers, tables and padding */
} encode_result;

typedef struct {
    const uint8_t *input; /* untrusted */
    size_t size;
    uint8_t *output; /* NULL for describe */
    size_t original_size;
    void *memory; /* decode_memory() bytes, 64-byte aligned, holding anything */
} decode_job;

typedef struct explainer explainer;

typedef enum {
    CODEC_OWN_TABLE = 1,     /* its exact counts describe a file, so a block holds just one */
    CODEC_TAKES_FILTERS = 2, /* the writer may put a filter before it */
    CODEC_NEEDS_FORMAT_2 = 4
} codec_trait;

typedef struct {
    coffer_algorithm id;
    const char *name;
    unsigned traits;

    /* Neither shrinks as the size grows. NULL means none. */
    size_t (*encode_memory)(size_t size, uint32_t level);
    size_t (*decode_memory)(size_t original_size);

    /* False if the payload does not fit. The bytes depend on the input and the level alone. */
    bool (*encode)(const encode_job *job, encode_result *result);

    /* False unless the whole payload gives exactly original_size bytes. */
    bool (*decode)(const decode_job *job);

    /* As codec_decode_prefix(). NULL if the codec can only decode a whole block. */
    bool (*decode_prefix)(const decode_job *job, size_t wanted, size_t *done);

    /* Visits the stored tables; COFFER_ERROR_DAMAGED for a bad payload. NULL if there are none. */
    coffer_status (*describe)(const decode_job *job, coffer_table_fn visit, void *context);

    /* Shows the encoder's steps. The job has 1 byte to 64 KiB, and codec_bound() of capacity. */
    void (*explain)(const encode_job *job, explainer *out);
} codec;

static inline size_t codec_bound(size_t size)
{
    return 4 * size + 4096;
}

static inline bool codec_is_in_format(const codec *method, uint32_t format_version)
{
    return format_version != 1 || !(method->traits & CODEC_NEEDS_FORMAT_2);
}

static inline size_t codec_encode_memory(const codec *method, size_t size, uint32_t level)
{
    return method->encode_memory ? method->encode_memory(size, level) : 0;
}

static inline size_t codec_decode_memory(const codec *method, size_t original_size)
{
    return method->decode_memory ? method->decode_memory(original_size) : 0;
}

/*
 * Decodes on from `*done` output bytes, which is 0 at first, until at least `wanted` are there, and
 * updates `*done`. Later calls, from any thread, need the same job with its input, output and
 * memory untouched. The bytes before `*done` never change again, so other threads may read them
 * meanwhile. False for a bad payload, after which the job must not be resumed.
 */
static inline bool codec_decode_prefix(const codec *method, const decode_job *job, size_t wanted,
                                       size_t *done)
{
    if (method->decode_prefix) {
        return method->decode_prefix(job, wanted, done);
    }
    *done = job->original_size;
    return method->decode(job);
}

/* The registry. NULL for an unknown ID, or past the last codec. */
const codec *codec_by_id(uint32_t id);
const codec *codec_at(size_t index);

#endif
