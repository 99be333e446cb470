/* What the encoder and the decoder of `bwt` share. spec/algorithms/bwt.md has the layout. */
#ifndef COFFER_CODEC_BWT_RANK_FORMAT_H
#define COFFER_CODEC_BWT_RANK_FORMAT_H

#include "codec/bwt/transform.h"

/* Symbols 0 and 1 are the digits 1 and 2 of a run of zero ranks; any other rank r is r + 1. */
#define RANK_RUN_DIGITS 2
#define RANK_ALPHABET_MAX 257
#define RANK_CODE_BITS_MAX 13

/* Each group of symbols names its table. */
#define RANK_GROUP 32
#define RANK_TABLES_MAX 16
#define RANK_TABLE_COUNT_BITS 4
#define RANK_SELECTOR_BITS_MAX 7
#define RANK_SELECTOR_LENGTH_BITS 3

/* So many codes fit between two flushes or refills. It divides a group. */
#define RANK_CODES_PER_ROUND 4

/* The codes of a block. */
typedef struct {
    size_t alphabet;
    size_t count;
    uint8_t lengths[RANK_TABLES_MAX][RANK_ALPHABET_MAX];
    uint8_t selector_lengths[RANK_TABLES_MAX][RANK_TABLES_MAX]; /* by the table before */
} rank_tables;

static inline size_t rank_group_count(size_t symbol_count)
{
    return (symbol_count + RANK_GROUP - 1) / RANK_GROUP;
}

/* Fills in the tables, whose alphabet is set, and a selector for each group. */
void rank_tables_choose(rank_tables *tables, const uint16_t *symbols, size_t symbol_count,
                        uint8_t *selectors);

size_t bwt_encode_memory(size_t size, uint32_t level);
bool bwt_encode(const encode_job *job, encode_result *result);

size_t bwt_decode_memory(size_t size);
bool bwt_decode(const decode_job *job);
coffer_status bwt_describe(const decode_job *job, coffer_table_fn visit, void *context);

#endif
