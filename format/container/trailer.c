#include "container/trailer.h"

#include "base/error.h"
#include "codec/codec.h"

#define V1_ROOTS_AT 68
#define V1_TABLE_COUNT 4
#define LAST_GROUP_AT 108
#define SECTIONS_AT (LAST_GROUP_AT + GROUP_DESCRIPTOR_SIZE)
#define SECTION_SIZE 24
#define SECTION_REQUIRED 1
#define FLAG_HAS_TIME 1
#define FLAG_RANDOM_ACCESS 2
#define FLAG_SEARCHED_HISTORY 4

const uint8_t trailer_magic[MAGIC_SIZE] = {0x89, 'C', 'O', 'F', 'E', 'N', 'D', 0x00};

static void write_root(const page_place *root, uint8_t *bytes)
{
    store64(bytes, root->record_count);
    store64(bytes + 8, root->offset);
    store32(bytes + 16, root->size);
    store32(bytes + 20, root->height);
}

static page_place parse_root(const uint8_t *bytes, uint32_t height)
{
    return (page_place){load64(bytes), load64(bytes + 8), load32(bytes + 16), height};
}

static void write_v1(const trailer *end, uint8_t *bytes)
{
    store32(bytes + 20, end->largest_block);
    store64(bytes + 24, end->index_offset);
    store64(bytes + 32, end->index_size);
    store64(bytes + 40, end->content_size);
    store64(bytes + 48, 0);
    store32(bytes + 56, (uint32_t)end->parity_size);
    store32(bytes + 60, end->index_crc);
    store32(bytes + 64, end->parity_crc);
    for (size_t table = 0; table < V1_TABLE_COUNT; table++) {
        write_root(&end->roots[table], bytes + V1_ROOTS_AT + table * SECTION_SIZE);
    }
}

static void parse_v1(const uint8_t *bytes, trailer *end)
{
    end->generation = 1;
    end->largest_block = load32(bytes + 20);
    end->index_offset = load64(bytes + 24);
    end->index_size = load64(bytes + 32);
    end->content_size = load64(bytes + 40);
    end->parity_size = load32(bytes + 56);
    end->index_crc = load32(bytes + 60);
    end->parity_crc = load32(bytes + 64);
    for (size_t table = 0; table < V1_TABLE_COUNT; table++) {
        const uint8_t *root = bytes + V1_ROOTS_AT + table * SECTION_SIZE;
        end->roots[table] = parse_root(root, load32(root + 20));
    }
}

/* An empty table has no section. Returns how many there are. */
static size_t write_sections(const trailer *end, uint8_t *bytes)
{
    size_t count = 0;
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        if (end->roots[table].record_count > 0) {
            uint8_t *section = bytes + SECTION_SIZE * count++;
            write_root(&end->roots[table], section);
            section[21] = table_is_optional((table_kind)table) ? 0 : SECTION_REQUIRED;
            store16(section + 22, (uint16_t)(table + 1));
        }
    }
    return count;
}

/* False unless the types rise. */
static bool parse_sections(const uint8_t *bytes, size_t count, trailer *end)
{
    uint16_t previous = 0;
    for (const uint8_t *section = bytes; count-- > 0; section += SECTION_SIZE) {
        const uint16_t type = load16(section + 22);
        if (type <= previous) {
            return false;
        }
        if (type <= TABLE_COUNT) {
            end->roots[type - 1] = parse_root(section, section[20]);
        } else if (section[21] & SECTION_REQUIRED) {
            end->unknown_section = type;
        }
        previous = type;
    }
    return true;
}

static void write_v2(const trailer *end, uint8_t *bytes)
{
    const size_t label_length = strlen(end->label);
    const size_t sections = write_sections(end, bytes + SECTIONS_AT);
    store32(bytes + 20, end->size);
    store64(bytes + 24, end->generation);
    store64(bytes + 32, end->start);
    store64(bytes + 40, end->jump);
    store64(bytes + 48, end->index_offset);
    store64(bytes + 56, end->index_size);
    store64(bytes + 64, end->parity_size);
    store64(bytes + 72, end->content_size);
    store64(bytes + 80, (uint64_t)end->time);
    store32(bytes + 88, end->largest_block);
    store32(bytes + 92, end->index_crc);
    store32(bytes + 96, end->options.block_size);
    store16(bytes + 100, end->options.parity);
    bytes[102] = end->options.level;
    bytes[103] = (uint8_t)((end->has_time ? FLAG_HAS_TIME : 0) |
                           (end->options.random_access ? FLAG_RANDOM_ACCESS : 0) |
                           (end->searched_history ? FLAG_SEARCHED_HISTORY : 0));
    store16(bytes + 104, (uint16_t)sections);
    store16(bytes + 106, (uint16_t)label_length);
    group_write(&end->last_group, bytes + LAST_GROUP_AT);
    memcpy(bytes + SECTIONS_AT + SECTION_SIZE * sections, end->label, label_length);
    store32(bytes + end->size - 8, end->size);
}

static bool parse_v2(const uint8_t *bytes, trailer *end)
{
    const size_t sections = load16(bytes + 104);
    const size_t label_length = load16(bytes + 106);
    if (sections > TRAILER_SECTIONS_MAX || label_length > COFFER_LABEL_MAX ||
        end->size != TRAILER_SIZE_MIN + SECTION_SIZE * sections + label_length ||
        end->size != load32(bytes + end->size - 8)) {
        return false;
    }
    end->generation = load64(bytes + 24);
    end->start = load64(bytes + 32);
    end->jump = load64(bytes + 40);
    end->index_offset = load64(bytes + 48);
    end->index_size = load64(bytes + 56);
    end->parity_size = load64(bytes + 64);
    end->content_size = load64(bytes + 72);
    end->time = (int64_t)load64(bytes + 80);
    end->largest_block = load32(bytes + 88);
    end->index_crc = load32(bytes + 92);
    end->options = (written_with){load32(bytes + 96), load16(bytes + 100), bytes[102],
                                  (bytes[103] & FLAG_RANDOM_ACCESS) != 0};
    end->searched_history = bytes[103] & FLAG_SEARCHED_HISTORY;
    end->has_time = bytes[103] & FLAG_HAS_TIME;
    if (!group_parse(bytes + LAST_GROUP_AT, &end->last_group)) {
        end->last_group = (parity_group){0};
    }
    memcpy(end->label, bytes + SECTIONS_AT + SECTION_SIZE * sections, label_length);
    return strlen(end->label) == label_length && parse_sections(bytes + SECTIONS_AT, sections, end);
}

uint32_t trailer_measure(const trailer *end)
{
    if (end->needs.version == 1) {
        return TRAILER_V1_SIZE;
    }
    size_t size = TRAILER_SIZE_MIN + strlen(end->label);
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        size += end->roots[table].record_count > 0 ? SECTION_SIZE : 0;
    }
    return (uint32_t)size;
}

void trailer_write(const trailer *end, uint8_t *bytes)
{
    if (end->needs.version == 1) {
        write_v1(end, bytes);
    } else {
        write_v2(end, bytes);
    }
    frame_seal(bytes, end->size, trailer_magic, &end->needs);
}

static bool ends_in_range(const trailer *end)
{
    const uint64_t limit = INT64_MAX - 2 * TRAILER_SIZE_MAX;
    return end->index_offset <= limit && end->index_size <= limit - end->index_offset &&
           end->parity_size <= limit - trailer_backup_offset(end);
}

bool trailer_parse(const uint8_t *bytes, size_t available, trailer *end)
{
    if (available < TRAILER_SIZE_MIN) {
        return false;
    }
    const bool is_v1 = load32(bytes + 8) == 1;
    *end = (trailer){.size = is_v1 ? TRAILER_V1_SIZE : load32(bytes + 20)};
    if (end->size < TRAILER_SIZE_MIN || end->size > min_size(available, TRAILER_SIZE_MAX) ||
        !frame_unseal(bytes, end->size, trailer_magic, &end->needs)) {
        return false;
    }
    if (is_v1) {
        parse_v1(bytes, end);
    }
    return (is_v1 || parse_v2(bytes, end)) && ends_in_range(end);
}

static bool parse_with_size(const uint8_t *bytes, size_t available, size_t size, trailer *end)
{
    return size <= available && trailer_parse(bytes + available - size, size, end) &&
           end->size == size;
}

bool trailer_parse_last(const uint8_t *bytes, size_t available, trailer *end)
{
    return available >= TRAILER_SIZE_MIN &&
           (parse_with_size(bytes, available, TRAILER_V1_SIZE, end) ||
            parse_with_size(bytes, available, load32(bytes + available - 8), end));
}

static coffer_status check_counts(const trailer *end)
{
    const uint64_t entries = end->roots[TABLE_ENTRIES].record_count;
    const uint64_t room_for_pages = trailer_backup_offset(end) - trailer_page_base(end);
    if (entries == 0 || entries > COFFER_ENTRY_COUNT_MAX) {
        return FAIL_DAMAGED("damaged: the entry count is 0 or past the limit of %d",
                            COFFER_ENTRY_COUNT_MAX);
    }
    if (end->roots[TABLE_BLOCKS].record_count >
        min64((end->index_offset - HEADER_SIZE) / BLOCK_HEADER_SIZE, UINT32_MAX)) {
        return FAIL_DAMAGED("damaged: the block count is more than the archive can hold");
    }
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        const page_place *root = &end->roots[table];
        if (root->record_count > TABLE_RECORDS_MAX ||
            root->record_count / PAGE_RECORDS_MAX > room_for_pages / PAGE_SIZE_MIN) {
            return FAIL_DAMAGED("damaged: a record count is more than the index can hold");
        }
        if (root->height > TABLE_HEIGHT_MAX) {
            return FAIL_DAMAGED("damaged: a table is higher than the limit of %d",
                                TABLE_HEIGHT_MAX);
        }
    }
    return COFFER_OK;
}

static coffer_status check_v1_parity(const trailer *end)
{
    if (end->parity_size > min64(end->index_size, PARITY_SIZE_MAX) ||
        (end->parity_size != 0 && end->parity_size < min64(end->index_size, PARITY_SIZE_MIN))) {
        return FAIL_DAMAGED("damaged: the parity's size is outside its limits");
    }
    return COFFER_OK;
}

static coffer_status check_last_group(const trailer *end)
{
    const parity_group *group = &end->last_group;
    const uint64_t record_offset = trailer_parity_offset(end);
    if (group->data_size == 0) {
        return end->parity_size == 0 ? COFFER_OK
                                     : FAIL_DAMAGED("damaged: a parity group is past its limits");
    }
    return group->start >= end->start && group->start <= end->index_offset &&
                   group_data_end(group) == record_offset &&
                   group_lay_out(group).end == record_offset + end->parity_size
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the trailer and its parity group disagree");
}

/* Each generation takes at least its two trailers, which bounds their number by the size. */
static coffer_status check_history(const trailer *end)
{
    if (end->unknown_section != 0) {
        return FAIL(COFFER_ERROR_TOO_NEW,
                    "too new: it needs the unknown section %u; use a newer Coffer",
                    end->unknown_section);
    }
    if (end->generation == 0 || end->generation - 1 > end->start / TRAILER_SIZE_MIN / 2 ||
        (end->generation == 1 && end->start != 0) || end->start > end->index_offset ||
        end->jump > end->start) {
        return FAIL_DAMAGED("damaged: a generation has an impossible number or start");
    }
    if (end->label[0] != '\0' && coffer_check_label(end->label) != COFFER_OK) {
        return FAIL_DAMAGED("damaged: a generation's label is not allowed");
    }
    return check_last_group(end);
}

coffer_status trailer_check(const trailer *end)
{
    TRY(edition_check(&end->needs));
    if (end->index_offset < HEADER_SIZE) {
        return FAIL_DAMAGED("damaged: the index overlaps the header");
    }
    if (end->largest_block > COFFER_BLOCK_SIZE_MAX) {
        return FAIL_DAMAGED("damaged: a block is past the limit of %d bytes",
                            COFFER_BLOCK_SIZE_MAX);
    }
    TRY(end->needs.version == 1 ? check_v1_parity(end) : check_history(end));
    return check_counts(end);
}
