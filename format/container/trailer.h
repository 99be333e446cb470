/* The trailer, which ends a generation and leads to its index. spec/format.md has the layouts. */
#ifndef COFFER_CONTAINER_TRAILER_H
#define COFFER_CONTAINER_TRAILER_H

#include "container/frame.h"
#include "container/group.h"

#define TRAILER_V1_SIZE 168
#define TRAILER_SIZE_MIN 140
#define TRAILER_SECTIONS_MAX 32
#define TRAILER_SIZE_MAX (TRAILER_SIZE_MIN + 24 * TRAILER_SECTIONS_MAX + COFFER_LABEL_MAX)

#define PAGE_RECORDS_MAX 4096
#define PAGE_SIZE_MIN 8
#define TABLE_RECORDS_MAX ((uint64_t)1 << 48)
#define TABLE_HEIGHT_MAX 8

/* Of version 1's parity. */
#define PARITY_SIZE_MIN (8 * KIB) /* unless the index is smaller */
#define PARITY_SIZE_MAX (8 * MIB)

/* The parity setting of a generation whose data has none. */
#define PARITY_SETTING_NONE UINT16_MAX

extern const uint8_t trailer_magic[MAGIC_SIZE];

/* In version 2 each is a section, whose type is its value plus one. */
typedef enum {
    TABLE_ENTRIES,
    TABLE_BLOCKS,
    TABLE_EXTENTS,
    TABLE_ATTRIBUTES,
    TABLE_STAT_CACHE, /* how the next update can tell what has changed; not in version 1 */
    TABLE_OWNER_NAMES,
    TABLE_SKETCHES, /* which blocks may have some given bytes */
    TABLE_PATCHES,  /* lists of extents that are told as changes to earlier lists */
    TABLE_COUNT
} table_kind;

/* Whether no entry needs the table, so that a reader may skip it, and its loss costs no file. */
static inline bool table_is_optional(table_kind table)
{
    return table == TABLE_STAT_CACHE || table == TABLE_OWNER_NAMES || table == TABLE_SKETCHES;
}

/* A page of a table, and the records in or below it. */
typedef struct {
    uint64_t record_count;
    uint64_t offset; /* from trailer_page_base() */
    uint32_t size;
    uint32_t height; /* a leaf's is 0 */
} page_place;

/* The options that a generation was written with, which the next one takes by default. */
typedef struct {
    uint32_t block_size;
    uint16_t parity; /* as in coffer_write_options, or PARITY_SETTING_NONE */
    uint8_t level;   /* 0 in version 1, which records none of these */
    bool random_access;
} written_with;

typedef struct {
    edition needs;
    uint32_t size; /* of the trailer itself */
    uint32_t largest_block;
    uint64_t generation; /* from 1 */
    uint64_t start;      /* where the generation before ends, or 0 for the first */
    uint64_t jump;       /* where generation trailer_jump_target() ends, or 0 for none */
    uint64_t index_offset;
    uint64_t index_size;  /* of the pages that this generation added */
    uint64_t parity_size; /* of what lies between the backup trailer and the trailer */
    uint64_t content_size;
    int64_t time;
    bool has_time;
    bool searched_history;    /* its writer sought each file's bytes in all earlier generations */
    uint16_t unknown_section; /* the type of a required section that is unknown, or 0 */
    uint32_t index_crc;
    uint32_t parity_crc;     /* in version 1 */
    parity_group last_group; /* in version 2; its data_size is 0 if there is no parity */
    written_with options;
    page_place roots[TABLE_COUNT];
    char label[COFFER_LABEL_MAX + 1];
} trailer;

/* The size that trailer_write() needs in `end->size`. It depends on the roots and the label. */
uint32_t trailer_measure(const trailer *end);
void trailer_write(const trailer *end, uint8_t *bytes);

/*
 * Parses the trailer that begins at `bytes`, or that ends at `bytes + available`. False if there
 * is none, its CRC is wrong, or its offsets pass 2^63.
 */
bool trailer_parse(const uint8_t *bytes, size_t available, trailer *end);
bool trailer_parse_last(const uint8_t *bytes, size_t available, trailer *end);

/* Holds the fields to the limits and to each other. */
coffer_status trailer_check(const trailer *end);

/* The number with its lowest set bit cleared: such jumps reach any generation in few steps. */
static inline uint64_t trailer_jump_target(uint64_t generation)
{
    return generation & (generation - 1);
}

/* What the offsets of pages count from. In version 2 a page may lie in an earlier generation. */
static inline uint64_t trailer_page_base(const trailer *end)
{
    return end->needs.version == 1 ? end->index_offset : 0;
}

static inline uint64_t trailer_backup_offset(const trailer *end)
{
    return end->index_offset + end->index_size;
}

static inline uint64_t trailer_parity_offset(const trailer *end)
{
    return trailer_backup_offset(end) + end->size;
}

/* Where the generation ends. */
static inline uint64_t trailer_archive_size(const trailer *end)
{
    return trailer_parity_offset(end) + end->parity_size + end->size;
}

#endif
