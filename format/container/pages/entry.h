/* Entries: one record for each name in the tree. */
#ifndef COFFER_CONTAINER_PAGES_ENTRY_H
#define COFFER_CONTAINER_PAGES_ENTRY_H

#include "container/pages/extent.h"
#include "container/pages/name.h"

/* After the coffer_type values: a further name of an earlier entry, which has the metadata. */
#define ENTRY_HARD_LINK 7

#define MODE_MASK 07777
#define MODE_IMPLIED 010000 /* in version 2, a directory's mode may have this bit too */
#define NANOSECONDS_MAX 999999999

/* The columns of an entry page, shared by its writer and its parser. */
typedef enum {
    ENTRY_SHAPES,
    ENTRY_PARENTS,
    ENTRY_NAME_SHARED,
    ENTRY_NAME_REST,
    ENTRY_TIMES,
    ENTRY_DETAILS,
    ENTRY_SIZES,
    ENTRY_CRCS,
    ENTRY_EXTENT_BLOCKS,
    ENTRY_EXTENT_OFFSETS,
    ENTRY_TARGETS,
    ENTRY_EXTENT_COUNTS, /* version 1 has the columns before this one */
    ENTRY_EXTENT_LENGTHS,
    ENTRY_LISTS,
    ENTRY_COLUMN_COUNT,
    ENTRY_LIST_KINDS = ENTRY_COLUMN_COUNT /* only in a page that has a patched file */
} entry_column;

typedef struct {
    int64_t mtime;
    uint32_t mtime_nanoseconds;
    uint32_t uid;
    uint32_t gid;
    uint32_t attribute_set; /* its record's number plus one, or 0 */
    uint16_t mode;
    uint8_t type;
} entry_metadata;

typedef struct {
    entry_metadata metadata;
    uint32_t parent;
    uint32_t link_count;
    bool implied;
    kept_name name;
    union {
        struct {
            uint64_t size;
            uint64_t data_size;
            uint64_t extent_count;
            uint64_t first_extent; /* in the page's extents if inline, else in the extent table */
            uint32_t crc;
            uint8_t algorithm;
            uint8_t filter;
            bool patched; /* its list is in the patch table, and not in the extent table */
            bool listed;  /* its extents are in the extent table; always so if they are many */
        } file;
        struct {
            uint32_t first_child;
            uint32_t child_count;
        } directory;
        struct {
            uint32_t major;
            uint32_t minor;
        } device;
        kept_name target;
        uint32_t original; /* a hard link's */
    };
} entry_record;

/* What the next record of a page is written as a difference from. */
typedef struct {
    uint32_t version;
    uint32_t id;
    uint32_t parent;
    uint64_t next_child;
    uint64_t mtime;
    uint64_t mtime_nanoseconds;
    kept_name name;
    extent_position extent;
    bool has_list_kinds;
    uint64_t next_list; /* the record after the latest list that an entry referred to */
} entry_context;

static inline entry_context entry_context_start(uint64_t first, uint32_t version,
                                                page_origin origin)
{
    return (entry_context){.version = version,
                           .id = (uint32_t)first,
                           .parent = origin.parent,
                           .next_child = origin.child,
                           .extent.per_block = version > 1};
}

static inline bool entry_has_inline_extents(const entry_record *entry)
{
    return !entry->file.listed;
}

/* LIST_NONE for an entry that is no file, or has its extents inline. */
static inline list_ref entry_list(const entry_record *entry)
{
    if (entry->metadata.type != COFFER_TYPE_FILE || !entry->file.listed) {
        return (list_ref){0};
    }
    return (list_ref){entry->file.first_extent, entry->file.extent_count,
                      entry->file.patched ? LIST_PATCH : LIST_PLAIN};
}

static inline bool entry_is_linked(const entry_record *entry)
{
    return entry->metadata.type == ENTRY_HARD_LINK ||
           (entry->metadata.type != COFFER_TYPE_DIRECTORY && entry->link_count > 1);
}

static inline size_t entry_column_count(uint32_t version)
{
    return version == 1 ? ENTRY_EXTENT_COUNTS : ENTRY_COLUMN_COUNT;
}

/* Version 1 keeps the lengths of inline extents among the sizes of files. */
static inline entry_column entry_length_column(const entry_context *context)
{
    return context->version == 1 ? ENTRY_SIZES : ENTRY_EXTENT_LENGTHS;
}

/* Appends a record. Its name and target are in `bytes`; `extents` is read if they are inline. */
void entry_write(const entry_record *entry, const buffer *bytes, const coffer_extent *extents,
                 entry_context *context, buffer *columns);

coffer_status entry_page_parse(page_columns *in, const trailer *end, page *parsed);

#endif
