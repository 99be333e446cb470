#include "write/blocks/lanes.h"

#include "base/thresholds.h"

/* Caps a block of tiny files, so that reading one of them does not decode very many. */
#define BLOCK_BYTES_PER_FILE 512

/* A file up to this share of a block is never split between two. */
#define UNSPLIT_SHARE 16
#define UNSPLIT_SHARE_RANDOM_ACCESS 4

/* Programs go by class, whatever their size: their sections resemble other programs' sections. */
void lanes_announce(lane_set *set, const piece *part)
{
    recompression_announce(&set->streams, set->out->settings, part);
    if (set->file == part->node) {
        return;
    }
    set->file = part->node;
    set->file_has_profile = set->out->settings->level >= LEVEL_TRIALS && part->in_large_file &&
                            !content_starts_program(part->data, (size_t)part->size);
    if (set->file_has_profile) {
        set->file_profile = content_profile_of(part->data, (size_t)part->size);
    }
}

static grouping grouping_of(const lane_set *set, const piece *part)
{
    if (part->shares != SHARE_CHUNKS) {
        return GROUP_BY_FILE;
    }
    return set->file_has_profile && part->content.kind != CONTENT_OPAQUE &&
                   !content_is_code(part->content)
               ? GROUP_BY_PROFILE
               : GROUP_BY_CLASS;
}

static bool lane_takes(const lane_set *set, const lane *open, const piece *part)
{
    if (!open->block || open->groups != grouping_of(set, part)) {
        return false;
    }
    const block_request *request = &open->block->request;
    if (open->groups == GROUP_BY_FILE) {
        return true;
    }
    return request->algorithm == part->algorithm &&
           (open->groups == GROUP_BY_CLASS
                ? content_same(request->content, part->content)
                : content_profiles_alike(&open->profile, &set->file_profile));
}

/* The piece's own lane, else a free one, else the one longest unused. */
static lane *pick_lane(lane_set *set, const piece *part)
{
    lane *fallback = set->lanes;
    for (lane *each = set->lanes; each < set->lanes + LANES_MAX; each++) {
        if (lane_takes(set, each, part)) {
            return each;
        }
        if (fallback->block && (!each->block || each->last_used < fallback->last_used)) {
            fallback = each;
        }
    }
    (void)CROSSES(LANES_MAX, fallback->block != NULL);
    return fallback;
}

static bool needs_new_block(const lane_set *set, const lane *open, const piece *part)
{
    const uint32_t block_size = set->out->settings->block_size;
    const uint32_t room = block_size - lane_filled(open);
    if (!lane_takes(set, open, part) || CROSSES(QUICK_BLOCK_SIZE, room == 0)) {
        return true;
    }
    if (open->last_file == part->node) {
        return false;
    }
    const uint32_t unsplit_share =
        set->out->settings->given.random_access ? UNSPLIT_SHARE_RANDOM_ACCESS : UNSPLIT_SHARE;
    return open->groups == GROUP_BY_FILE ||
           (content_is_code(part->content) &&
            CROSSES(CODE_BLOCK_FULL, lane_filled(open) >= CODE_BLOCK_FULL)) ||
           open->file_count >= block_size / BLOCK_BYTES_PER_FILE ||
           (part->size <= block_size / unsplit_share && part->size > room);
}

static coffer_status close_lane(lane_set *set, lane *open)
{
    block_job *job = open->block;
    open->block = NULL;
    if (!job) {
        return COFFER_OK;
    }
    const coffer_status status = recompression_close(&set->streams, job);
    if (status != COFFER_OK) {
        block_queue_discard(job);
        return status;
    }
    return block_queue_submit(set->out, job);
}

coffer_status lanes_renew(lane_set *set, lane *open, const piece *part)
{
    const piece routed = recompression_route(&set->streams, part);
    part = &routed;
    TRY(close_lane(set, open));
    *open = (lane){.groups = grouping_of(set, part),
                   .profile = set->file_profile,
                   .last_file = part->node,
                   .file_count = 1,
                   .last_used = set->clock};
    const block_request request = {.algorithm = part->algorithm,
                                   .level = set->out->settings->level,
                                   .format_version = set->out->settings->format_version,
                                   .content = part->content,
                                   .mixed = open->groups != GROUP_BY_CLASS};
    return block_queue_open_block(set->out, &request, &open->block);
}

coffer_status lanes_enter(lane_set *set, const piece *part, lane **entered)
{
    const piece routed = recompression_route(&set->streams, part);
    part = &routed;
    lane *open = pick_lane(set, part);
    if (needs_new_block(set, open, part) || recompression_is_full(&set->streams, open->block)) {
        TRY(lanes_renew(set, open, part));
    }
    open->file_count += open->last_file != part->node;
    open->last_file = part->node;
    open->last_used = ++set->clock;
    *entered = open;
    return COFFER_OK;
}

/* The fullest first, which at the archive's end also lets the threads finish together. */
coffer_status lanes_trim(lane_set *set, size_t size)
{
    for (lane *each = set->lanes; each < set->lanes + LANES_MAX; each++) {
        if (lane_filled(each) > 0 &&
            CROSSES(LANE_AGE_MAX, set->out->block_count - each->block->number > LANE_AGE_MAX)) {
            TRY(close_lane(set, each));
        }
    }
    for (;;) {
        lane *fullest = set->lanes;
        size_t open_size = 0;
        for (lane *each = set->lanes; each < set->lanes + LANES_MAX; each++) {
            open_size += lane_filled(each);
            fullest = lane_filled(each) > lane_filled(fullest) ? each : fullest;
        }
        if (CROSSES(OPEN_BLOCKS_SIZE, open_size <= size)) {
            return COFFER_OK;
        }
        TRY(close_lane(set, fullest));
    }
}

void lanes_free(lane_set *set)
{
    recompression_free(&set->streams);
    for (size_t i = 0; i < LANES_MAX; i++) {
        block_queue_discard(set->lanes[i].block);
    }
}

block_job *lanes_open_block(const lane_set *set, uint64_t block)
{
    for (size_t i = 0; i < LANES_MAX; i++) {
        if (set->lanes[i].block && set->lanes[i].block->number == block) {
            return set->lanes[i].block;
        }
    }
    return NULL;
}
