#include "parity/reconstructor.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "parity/tag_search.h"

void reconstructor_init(reconstructor *mending)
{
    *mending = (reconstructor){0};
    pthread_mutex_init(&mending->lock, NULL);
}

static coffer_status no_parity(void)
{
    return FAIL_DAMAGED("no parity is left to mend it");
}

static known_group *find_overlapping(const reconstructor *mending, uint64_t from, uint64_t to)
{
    for (size_t i = 0; i < mending->groups.count; i++) {
        const parity_group *group = &mending->groups.items[i].findings.group;
        if (group->start < to && from < group_lay_out(group).end) {
            return &mending->groups.items[i];
        }
    }
    return NULL;
}

static coffer_status find_next_tag(reconstructor *mending, const archive_input *input,
                                   const checked_read *wanted, parity_group *group)
{
    const uint64_t offset = wanted->offset;
    const uint64_t end =
        wanted->in_index ? input->size : min64(input->size, offset + GROUP_SIZE_MAX);
    for (uint64_t chunk = offset / TAG_SEARCH_CHUNK; chunk * TAG_SEARCH_CHUNK < end; chunk++) {
        const uint64_t start = chunk * TAG_SEARCH_CHUNK;
        if (pair_map_get(&mending->tagless, (pair_key){0, chunk}, &(uint64_t){0})) {
            continue;
        }
        const coffer_status status =
            group_find_first(input, max64(start, offset), start + TAG_SEARCH_CHUNK, group);
        if (CROSSES(TAG_SEARCH_CHUNK, status != COFFER_ERROR_NOT_FOUND)) {
            return status;
        }
        if (start >= offset) {
            TRY(pair_map_put(&mending->tagless, (pair_key){0, chunk}, 1));
        }
    }
    return no_parity();
}

/* Groups that overlap are refused, so that the work is bounded by the archive's size. */
static coffer_status find_group(reconstructor *mending, const archive_input *input,
                                const checked_read *wanted, known_group **known)
{
    const uint64_t offset = wanted->offset;
    *known = find_overlapping(mending, offset, offset + 1);
    if (*known) {
        return COFFER_OK;
    }
    parity_group group;
    TRY(find_next_tag(mending, input, wanted, &group));
    if (group.start > offset || find_overlapping(mending, group.start, group_lay_out(&group).end)) {
        return no_parity();
    }
    if (!ARRAY_PUSH(mending->groups, (known_group){.findings.group = group})) {
        return FAIL_MEMORY();
    }
    *known = &mending->groups.items[mending->groups.count - 1];
    return COFFER_OK;
}

static void drop_findings(known_group *known)
{
    findings_free(&known->findings);
    known->is_current = false;
}

static coffer_status examine(reconstructor *mending, const archive_input *input, known_group *known)
{
    size_t kept = 0;
    drop_findings(known);
    for (size_t i = mending->groups.count; i-- > 0;) {
        known_group *other = &mending->groups.items[i];
        const size_t size = other->findings.replacements.capacity;
        if (CROSSES(MENDED_SIZE_KEPT, size > MENDED_SIZE_KEPT - kept)) {
            drop_findings(other);
        } else {
            kept += size;
        }
    }
    const parity_group group = known->findings.group;
    TRY(group_examine(input, &group, &known->findings));
    known->is_current = true;
    return COFFER_OK;
}

static coffer_status reconstruct(reconstructor *mending, const archive_input *input,
                                 const checked_read *wanted)
{
    known_group *known = NULL;
    TRY(find_group(mending, input, wanted, &known));
    for (bool is_fresh = !known->is_current;; is_fresh = true) {
        if (is_fresh) {
            TRY(examine(mending, input, known));
        }
        if (known->findings.data == DATA_UNCHECKED) {
            return no_parity();
        }
        if (known->findings.data == DATA_BEYOND_REPAIR) {
            break;
        }
        input_read_leniently(input, wanted->bytes, wanted->size, wanted->offset);
        findings_apply(&known->findings, wanted->bytes, wanted->size, wanted->offset);
        if (wanted->is_intact(wanted->context, wanted->bytes, wanted->size)) {
            return COFFER_OK;
        }
        if (is_fresh || CROSSES(REVISIONS_MAX, known->revisions == REVISIONS_MAX)) {
            break;
        }
        known->revisions++;
    }
    return FAIL_DAMAGED("the damage is more than the parity mends");
}

coffer_status reconstructor_read(reconstructor *mending, const archive_input *input,
                                 const checked_read *wanted)
{
    pthread_mutex_lock(&mending->lock);
    const coffer_status status = reconstruct(mending, input, wanted);
    pthread_mutex_unlock(&mending->lock);
    return status;
}

void reconstructor_free(reconstructor *mending)
{
    for (size_t i = 0; i < mending->groups.count; i++) {
        findings_free(&mending->groups.items[i].findings);
    }
    free(mending->groups.items);
    pair_map_free(&mending->tagless);
    pthread_mutex_destroy(&mending->lock);
}
