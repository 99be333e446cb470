#include "store/groups.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/error.h"
#include "parity/tag_search.h"

coffer_status groups_list(source *input, const trailer *end, group_list *groups)
{
    const archive_input from = source_as_input(input);
    uint64_t lost_end = 0;
    groups->count = 0;
    for (parity_group group = end->last_group; group.data_size > 0;) {
        const uint64_t start = group.start;
        if (!ARRAY_PUSH(*groups, group)) {
            return FAIL_MEMORY();
        }
        if (!group.has_previous) {
            break;
        }
        const coffer_status status = group_find_last(&from, end->start, start, start, &group);
        if (status == COFFER_ERROR_MEMORY) {
            return status;
        }
        if (status != COFFER_OK || group.start < end->start) {
            lost_end = start;
            break;
        }
        lost_end = group_lay_out(&group).end == start ? lost_end : start;
    }
    return lost_end == 0
               ? COFFER_OK
               : FAIL_DAMAGED("damaged: the parity before byte %" PRIu64 " is lost", lost_end);
}
