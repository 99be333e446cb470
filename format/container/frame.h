/* The header and the trailer, which frame an archive. spec/format.md has the layouts. */
#ifndef COFFER_CONTAINER_FRAME_H
#define COFFER_CONTAINER_FRAME_H

#include "base/bytes.h"
#include "coffer.h"

#define HEADER_SIZE 24
#define TRAILER_SIZE 168
#define MAGIC_SIZE 8

#define TABLE_HEIGHT_MAX 8
#define PARITY_SIZE_MIN (8 * KIB) /* unless the index is smaller */
#define PARITY_SIZE_MAX (8 * MIB)

extern const uint8_t header_magic[MAGIC_SIZE];

/* What a reader must know. Both the header and the trailer say it. */
typedef struct {
    uint32_t version;
    uint32_t required_features;
    uint32_t optional_features;
} edition;

typedef enum {
    TABLE_ENTRIES,
    TABLE_BLOCKS,
    TABLE_EXTENTS,
    TABLE_ATTRIBUTES,
    TABLE_COUNT
} table_kind;

/* A page of a table, and the records in or below it. */
typedef struct {
    uint64_t record_count;
    uint64_t offset; /* from the start of the index */
    uint32_t size;
    uint32_t height; /* a leaf's is 0 */
} page_place;

typedef struct {
    edition needs;
    uint32_t largest_block;
    uint64_t index_offset;
    uint64_t index_size;
    uint64_t content_size;
    uint32_t parity_size;
    uint32_t index_crc;
    uint32_t parity_crc;
    page_place roots[TABLE_COUNT];
} trailer;

void header_write(const edition *needs, uint8_t bytes[HEADER_SIZE]);

/* False if the magic or the CRC is wrong. */
bool header_parse(const uint8_t bytes[HEADER_SIZE], edition *needs);

/* COFFER_ERROR_TOO_NEW unless this release can read it. */
coffer_status edition_check(const edition *needs);

void trailer_write(const trailer *end, uint8_t bytes[TRAILER_SIZE]);

/* False if the magic or the CRC is wrong, or the offsets pass 2^63. */
bool trailer_parse(const uint8_t bytes[TRAILER_SIZE], trailer *end);

/* Holds the fields to the limits and to each other. */
coffer_status trailer_check(const trailer *end);

static inline uint64_t trailer_spare_offset(const trailer *end)
{
    return end->index_offset + end->index_size;
}

static inline uint64_t trailer_parity_offset(const trailer *end)
{
    return trailer_spare_offset(end) + TRAILER_SIZE;
}

static inline uint64_t trailer_archive_size(const trailer *end)
{
    return trailer_parity_offset(end) + end->parity_size + TRAILER_SIZE;
}

#endif
