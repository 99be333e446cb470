#include "container/frame.h"

#include <inttypes.h>

#include "base/crc.h"
#include "base/error.h"
#include "codec/codec.h"
#include "container/page.h"

#define ROOTS_AT 68
#define ROOT_SIZE 24

const uint8_t header_magic[MAGIC_SIZE] = {0x89, 'C', 'O', 'F', '\r', '\n', 0x1A, '\n'};
static const uint8_t trailer_magic[MAGIC_SIZE] = {0x89, 'C', 'O', 'F', 'E', 'N', 'D', 0x00};

/* Both structures are a magic, the edition, their own fields and a CRC of all that. */
static void seal(uint8_t *bytes, size_t size, const uint8_t *magic, const edition *needs)
{
    memcpy(bytes, magic, MAGIC_SIZE);
    store32(bytes + 8, needs->version);
    store32(bytes + 12, needs->required_features);
    store32(bytes + 16, needs->optional_features);
    store32(bytes + size - 4, crc_update(0, bytes, size - 4));
}

static bool unseal(const uint8_t *bytes, size_t size, const uint8_t *magic, edition *needs)
{
    if (memcmp(bytes, magic, MAGIC_SIZE) != 0 ||
        load32(bytes + size - 4) != crc_update(0, bytes, size - 4)) {
        return false;
    }
    *needs = (edition){load32(bytes + 8), load32(bytes + 12), load32(bytes + 16)};
    return true;
}

void header_write(const edition *needs, uint8_t bytes[HEADER_SIZE])
{
    seal(bytes, HEADER_SIZE, header_magic, needs);
}

bool header_parse(const uint8_t bytes[HEADER_SIZE], edition *needs)
{
    return unseal(bytes, HEADER_SIZE, header_magic, needs);
}

coffer_status edition_check(const edition *needs)
{
    if (needs->version == 0) {
        return FAIL_DAMAGED("damaged: there is no format version 0");
    }
    if (needs->version > COFFER_FORMAT_VERSION) {
        return FAIL(COFFER_ERROR_TOO_NEW,
                    "too new: it has format version %" PRIu32 "; use a newer Coffer",
                    needs->version);
    }
    if (needs->required_features != 0) {
        return FAIL(COFFER_ERROR_TOO_NEW,
                    "too new: it needs the unknown features 0x%" PRIx32 "; use a newer Coffer",
                    needs->required_features);
    }
    return COFFER_OK;
}

void trailer_write(const trailer *end, uint8_t bytes[TRAILER_SIZE])
{
    store32(bytes + 20, end->largest_block);
    store64(bytes + 24, end->index_offset);
    store64(bytes + 32, end->index_size);
    store64(bytes + 40, end->content_size);
    store64(bytes + 48, 0); /* for a future feature */
    store32(bytes + 56, end->parity_size);
    store32(bytes + 60, end->index_crc);
    store32(bytes + 64, end->parity_crc);
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        uint8_t *root = bytes + ROOTS_AT + table * ROOT_SIZE;
        store64(root, end->roots[table].record_count);
        store64(root + 8, end->roots[table].offset);
        store32(root + 16, end->roots[table].size);
        store32(root + 20, end->roots[table].height);
    }
    seal(bytes, TRAILER_SIZE, trailer_magic, &end->needs);
}

bool trailer_parse(const uint8_t bytes[TRAILER_SIZE], trailer *end)
{
    if (!unseal(bytes, TRAILER_SIZE, trailer_magic, &end->needs)) {
        return false;
    }
    end->largest_block = load32(bytes + 20);
    end->index_offset = load64(bytes + 24);
    end->index_size = load64(bytes + 32);
    end->content_size = load64(bytes + 40);
    end->parity_size = load32(bytes + 56);
    end->index_crc = load32(bytes + 60);
    end->parity_crc = load32(bytes + 64);
    for (size_t table = 0; table < TABLE_COUNT; table++) {
        const uint8_t *root = bytes + ROOTS_AT + table * ROOT_SIZE;
        end->roots[table] =
            (page_place){load64(root), load64(root + 8), load32(root + 16), load32(root + 20)};
    }
    return end->index_offset <= INT64_MAX && end->index_size <= INT64_MAX - end->index_offset;
}

static coffer_status check_counts(const trailer *end)
{
    const uint64_t entries = end->roots[TABLE_ENTRIES].record_count;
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
            root->record_count / PAGE_RECORDS_MAX > end->index_size / PAGE_SIZE_MIN) {
            return FAIL_DAMAGED("damaged: a record count is more than the index can hold");
        }
        if (root->height > TABLE_HEIGHT_MAX) {
            return FAIL_DAMAGED("damaged: a table is higher than the limit of %d",
                                TABLE_HEIGHT_MAX);
        }
    }
    return COFFER_OK;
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
    if (end->parity_size > min64(end->index_size, PARITY_SIZE_MAX) ||
        (end->parity_size != 0 && end->parity_size < min64(end->index_size, PARITY_SIZE_MIN))) {
        return FAIL_DAMAGED("damaged: the parity's size is outside its limits");
    }
    return check_counts(end);
}
