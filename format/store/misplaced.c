#include "store/misplaced.h"

#include "parity/tag_search.h"
#include "store/generations.h"

static bool find_owner(source *input, const trailer *end, uint64_t offset, trailer *owner)
{
    *owner = *end;
    for (uint64_t low = 1; owner->start > offset;) {
        const uint64_t middle = low + (owner->generation - low) / 2;
        trailer tried;
        if (low >= owner->generation ||
            generation_find(input, owner, (int64_t)middle, &tried) != COFFER_OK) {
            return false;
        }
        if (trailer_archive_size(&tried) > offset) {
            *owner = tried;
        } else {
            low = middle + 1;
        }
    }
    return true;
}

bool misplaced_leaf_locate(source *input, const trailer *end, uint64_t offset,
                           uint64_t *true_offset)
{
    const archive_input from = source_as_input(input);
    trailer owner;
    parity_group before;
    if (!find_owner(input, end, offset, &owner) || owner.generation == 1 ||
        !owner.last_group.has_previous || owner.last_group.start != owner.index_offset ||
        group_find_last(&from, owner.start, owner.index_offset, owner.index_offset, &before) !=
            COFFER_OK ||
        group_lay_out(&before).end != owner.index_offset || offset < group_data_end(&before)) {
        return false;
    }
    *true_offset = offset + (owner.index_offset - group_data_end(&before));
    return *true_offset < trailer_backup_offset(&owner);
}
