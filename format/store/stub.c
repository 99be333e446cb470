#include "store/stub.h"

#include "base/crc.h"
#include "container/record.h"

/* clang-format off */
/* A leaf of entries with only the root. Each column follows its two sizes. */
static const uint8_t page_columns[] = {
    6,
    6, 6, COFFER_TYPE_DIRECTORY, 0xED, 0x23, 0, 0, 0, /* implied and 0755, uid, gid, attributes */
    1, 1, 0,                                          /* its parent */
    1, 1, 0,                                          /* its name shares nothing */
    1, 1, 0,                                          /* and is empty */
    2, 2, 0, 0,                                       /* its time */
    1, 1, 0,                                          /* its children */
};
/* clang-format on */

_Static_assert(sizeof page_columns + sizeof(uint32_t) == STUB_PAGE_SIZE, "the page and its CRC");

static void write_page(uint8_t *bytes)
{
    memcpy(bytes, page_columns, sizeof page_columns);
    store32(bytes + sizeof page_columns, crc_update(0, page_columns, sizeof page_columns));
}

trailer stub_after(const trailer *before)
{
    uint8_t page[STUB_PAGE_SIZE];
    write_page(page);
    const uint64_t start = trailer_archive_size(before);
    trailer stub = {.needs = {.version = 2, .optional_features = FEATURE_STUB},
                    .largest_block = before->largest_block,
                    .generation = before->generation + 1,
                    .start = start,
                    .index_offset = start == 0 ? HEADER_SIZE : start + RECORD_HEADER_SIZE,
                    .index_size = sizeof page,
                    .index_crc = crc_update(0, page, sizeof page),
                    .options = before->options};
    stub.roots[TABLE_ENTRIES] = (page_place){1, stub.index_offset, sizeof page, 0};
    /* Records keep their numbers in every generation, whoever may append to this one. */
    stub.roots[TABLE_BLOCKS] = before->roots[TABLE_BLOCKS];
    stub.roots[TABLE_EXTENTS] = before->roots[TABLE_EXTENTS];
    stub.roots[TABLE_ATTRIBUTES] = before->roots[TABLE_ATTRIBUTES];
    stub.size = trailer_measure(&stub);
    return stub;
}

size_t stub_write(const trailer *stub, uint8_t bytes[STUB_SIZE_MAX])
{
    if (stub->start == 0) {
        header_write(&(edition){.version = stub->needs.version}, bytes);
    } else {
        record_seal(RECORD_UPDATE, (uint32_t)stub->generation, 0, bytes);
    }
    uint8_t *page = bytes + (stub->index_offset - stub->start);
    write_page(page);
    trailer_write(stub, page + STUB_PAGE_SIZE);
    trailer_write(stub, page + STUB_PAGE_SIZE + stub->size);
    return (size_t)(trailer_archive_size(stub) - stub->start);
}

/* Only the first stub of a run can have another size than the rest, for the header. */
bool stub_infer(const trailer *earlier, uint64_t later_number, uint64_t later_start,
                uint64_t number, trailer *stub)
{
    const trailer first = stub_after(earlier);
    const trailer second = stub_after(&first);
    const uint64_t size = trailer_archive_size(&second) - second.start;
    if (later_start < second.start || (later_start - second.start) % size != 0 ||
        (later_start - second.start) / size != later_number - second.generation) {
        return false;
    }
    *stub = number == first.generation ? first : second;
    const uint64_t distance = (number - stub->generation) * size;
    stub->generation = number;
    stub->start += distance;
    stub->index_offset += distance;
    stub->roots[TABLE_ENTRIES].offset += distance;
    return true;
}
