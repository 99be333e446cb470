/* How much damage an archive survives, over all its generations. */
#include <stdlib.h>

#include "index/archive.h"
#include "parity/index_xor.h"
#include "store/generations.h"
#include "store/groups.h"

static coffer_status add_generation(source *input, const trailer *end, group_list *groups,
                                    coffer_protection *sum)
{
    const coffer_status status = groups_list(input, end, groups);
    if (status != COFFER_ERROR_DAMAGED) {
        TRY(status);
    }
    sum->covers_content &= status == COFFER_OK && groups_cover_all(groups, end);
    sum->group_count += groups->count;
    if (groups->count == 0) {
        sum->parity_size += end->parity_size;
        sum->tolerance = min64(end->parity_size, index_promised_stretch(end->index_size));
    }
    for (size_t i = 0; i < groups->count; i++) {
        const parity_group *group = &groups->items[i];
        sum->parity_size += group_lay_out(group).end - group_data_end(group);
        sum->tolerance = min64(sum->tolerance, group_tolerance(group, group->row_count));
    }
    return COFFER_OK;
}

static void add_verdict(source_damage *damage, coffer_protection *sum)
{
    pthread_mutex_lock(&damage->mending.lock);
    sum->mendable_faults = damage->mendable_faults;
    sum->damaged_size = damage->damaged_size;
    sum->margin = damage->is_verified ? min64(damage->margin, sum->tolerance) : sum->tolerance;
    pthread_mutex_unlock(&damage->mending.lock);
}

coffer_status coffer_get_protection(coffer_archive *archive, coffer_protection *protection)
{
    source *input = &archive->input;
    group_list groups = {0};
    coffer_status status = COFFER_OK;
    *protection = (coffer_protection){.tolerance = UINT64_MAX, .covers_content = true};
    for (uint64_t number = archive->ends.newest.generation; number > 0; number--) {
        trailer end;
        status = generation_find(input, &archive->ends.newest, (int64_t)number, &end);
        if (status == COFFER_OK && !trailer_is_stub(&end)) {
            status = add_generation(input, &end, &groups, protection);
        }
        if (status != COFFER_OK) {
            break;
        }
    }
    free(groups.items);
    add_verdict(input->damage, protection);
    return status;
}
