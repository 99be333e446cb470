/* Encodes one block: picks its filter and, unless one was asked for, its algorithm. */
#ifndef COFFER_WRITE_ENCODE_CHOOSE_H
#define COFFER_WRITE_ENCODE_CHOOSE_H

#include "container/pages/block.h"
#include "write/encode/classify.h"

/*
 * From this level on, the range-coded algorithms are tried on each block, and the better is kept.
 */
#define LEVEL_TRIALS 7

typedef struct {
    coffer_algorithm algorithm; /* may be AUTO or BEST */
    uint32_t level;
    content_class content;
    bool mixed;                   /* `content` is only the first piece's, and the rest may differ */
    uint32_t format_version;      /* limits the algorithms and filters to those that it has */
    encode_progress progress;     /* a block that is tried twice counts from zero again */
    struct pool *workers;         /* whose idle threads may help; or NULL */
    struct stream_resume *resume; /* owned; if the block begins inside a deflate stream */
} block_request;

/* The scratch memory that choose_and_encode() needs. */
size_t choose_memory(coffer_algorithm algorithm, uint32_t level, size_t size);

/*
 * Replaces the block's original_size bytes at `data` with its payload, which is never longer, and
 * fills in the rest of the record but for its offset. The data has CODEC_PADDING after it.
 */
void choose_and_encode(const block_request *request, uint8_t *data, uint8_t *scratch,
                       block_record *block);

#endif
