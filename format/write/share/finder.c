#include "write/share/finder.h"

#include <stdlib.h>

#include "write/share/recall.h"

/* After this much of an array, the CPU's own prefetcher has seen the pattern. */
#define PREFETCHED_SIZE 512

void finder_init(finder *search, const tree *entries, const lane_set *lanes)
{
    *search = (finder){.entries = entries,
                       .lanes = lanes,
                       .past.window_size = history_window_size(lanes->out->settings->level),
                       .digests.limit = CHUNK_TABLE_MAX};
}

coffer_status finder_note_fresh_memory(finder *search, uint64_t earlier_size, batch *next)
{
    history *past = &search->past;
    const size_t window_size = past->window_size;
    if (earlier_size >= window_size) {
        return COFFER_OK;
    }
    const size_t start = (size_t)earlier_size;
    const bool is_first = !past->anchors;
    TRY(history_reserve(past));
    next->fresh[FRESH_WINDOW] =
        (fresh_memory){past->window.data + start, min_size(next->size, window_size - start)};
    if (is_first) {
        next->fresh[FRESH_TABLE] = (fresh_memory){
            past->anchors, window_size / HISTORY_BYTES_PER_SLOT * sizeof *past->anchors};
    } else if (search->reread && !search->sketches.slots && start >= window_size / 2) {
        TRY(sketches_reserve(&search->sketches));
        next->fresh[FRESH_TABLE] =
            (fresh_memory){search->sketches.slots, SKETCH_SLOTS * sizeof *search->sketches.slots};
    }
    return COFFER_OK;
}

typedef struct {
    uint8_t bytes[CHUNK_DIGEST_SIZE];
} digest_key;

/* Files share bytes only if they asked for the same algorithm, so each has keys of its own. */
static digest_key key_for(const piece *part, const uint8_t *digest)
{
    digest_key key;
    memcpy(key.bytes, digest, sizeof key.bytes);
    key.bytes[sizeof key.bytes - 1] ^= (uint8_t)part->algorithm;
    return key;
}

static coffer_status plan_matches(finder *search, const piece *part)
{
    search->planned.count = 0;
    for (size_t i = 0; i < search->matches.count; i++) {
        TRY(plan_add_match(&search->planned, &search->past, search->matches.items[i],
                           part->algorithm));
    }
    return COFFER_OK;
}

/* An equal piece gets the very extents of the earlier one, so that the two can share a list. */
static coffer_status plan_whole(finder *search, const piece *part)
{
    const uint64_t position = chunk_table_find(&search->digests, key_for(part, part->digest).bytes);
    if (position == CHUNK_UNKNOWN) {
        return COFFER_OK;
    }
    if (!ARRAY_PUSH(search->matches, (match){position, 0, (uint32_t)part->size})) {
        return FAIL_MEMORY();
    }
    TRY(plan_matches(search, part));
    if (plan_size(&search->planned) < part->size) {
        search->planned.count = 0;
    } else if (search->reread ||
               history_holds(&search->past, position, search->past.window_size / 2)) {
        search->found = FOUND_WHOLE;
    } else {
        search->found = FOUND_WHOLE_BUT_OLD;
    }
    return COFFER_OK;
}

static coffer_status find_matches(finder *search, const piece *part, const share_rules *rules)
{
    TRY(search->earlier ? search->hooks->recall_version(search->earlier, part, RECALL_NEAR)
                        : COFFER_OK);
    TRY(matches_find(&search->past, part, search->known, rules->match_min, &search->matches));
    if (!search->earlier || matches_size(&search->matches) >= part->size - part->size / 8) {
        return COFFER_OK;
    }
    const uint64_t end = search->past.end;
    TRY(search->hooks->recall_version(search->earlier, part, RECALL_FAR));
    return search->past.end == end ? COFFER_OK
                                   : matches_find(&search->past, part, search->known,
                                                  rules->match_min, &search->matches);
}

static coffer_status plan_parts(finder *search, const piece *part)
{
    const share_rules rules = share_rules_for(search->lanes, part, search->entries->extent_count);
    size_t unknown_size = 0;
    for (size_t i = 0; i < part->chunk_count; i++) {
        const digest_key key = key_for(part, part->chunks[i].digest);
        search->known[i] = chunk_table_find(&search->digests, key.bytes);
        unknown_size += search->known[i] == CHUNK_UNKNOWN ? part->chunks[i].size : 0;
    }
    if (search->reread && unknown_size >= rules.match_min) {
        TRY(recall_similar(search, part));
    }
    TRY(find_matches(search, part, &rules));
    TRY(plan_matches(search, part));
    plan_prune(&search->planned, &rules, search->lanes, (size_t)part->size);
    return COFFER_OK;
}

/* Takes a piece from the generation before as it is. The history need not hear of it. */
static coffer_status plan_earlier(finder *search, const piece *part,
                                  coffer_status (*find)(earlier_content *, const piece *, bool *))
{
    bool equal = false;
    TRY(find(search->earlier, part, &equal));
    search->found = equal ? FOUND_WHOLE : FOUND_IN_PARTS;
    return COFFER_OK;
}

void finder_prefetch(const finder *search, const piece *part)
{
    if (part->chunk_count > 0) {
        chunk_table_prefetch(&search->digests, part->digest);
        chunk_table_prefetch(&search->digests, part->chunks[0].digest);
        prefetch_bytes(part->anchors.items,
                       min_size(part->anchors.count * sizeof(anchor), PREFETCHED_SIZE));
        prefetch_bytes(part->data, (size_t)min64(part->size, PREFETCHED_SIZE));
    }
}

coffer_status finder_plan(finder *search, const piece *part)
{
    search->found = FOUND_IN_PARTS;
    search->matches.count = 0;
    search->planned.count = 0;
    TRY(search->earlier ? plan_earlier(search, part, search->hooks->find_same) : COFFER_OK);
    if (search->found == FOUND_WHOLE || part->shares == SHARE_NOTHING) {
        return COFFER_OK;
    }
    TRY(plan_whole(search, part));
    if (search->found == FOUND_IN_PARTS && part->shares == SHARE_CHUNKS) {
        TRY(search->earlier ? plan_earlier(search, part, search->hooks->find_copy) : COFFER_OK);
        if (search->found == FOUND_WHOLE) {
            return COFFER_OK;
        }
        TRY(plan_parts(search, part));
    }
    plan_mark_shared(&search->planned, &search->matches, &search->past);
    return COFFER_OK;
}

coffer_status finder_note(finder *search, const piece *part, reference placed, span_state state)
{
    if (search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    return history_add_span(&search->past,
                            span_of(search->past.end, placed, part->node, part->algorithm, state));
}

/* A chunk that is known already keeps its first place, which has the fewest extents. */
static coffer_status learn_parts(finder *search, const piece *part, uint64_t position)
{
    sketched_piece sketched = {.position = position,
                               .file_offset = part->file_offset,
                               .file = part->node,
                               .size = (uint32_t)part->size};
    memcpy(sketched.digest, part->digest, sizeof sketched.digest);
    for (size_t i = 0; i < part->chunk_count; position += part->chunks[i++].size) {
        if (search->known[i] == CHUNK_UNKNOWN) {
            const digest_key key = key_for(part, part->chunks[i].digest);
            TRY(chunk_table_put(&search->digests, key.bytes, position));
        }
    }
    return search->reread ? sketches_add(&search->sketches, &part->features, sketched) : COFFER_OK;
}

coffer_status finder_learn(finder *search, const piece *part)
{
    const uint64_t position = search->past.end;
    if (search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    if (part->shares != SHARE_NOTHING) {
        TRY(chunk_table_put(&search->digests, key_for(part, part->digest).bytes, position));
    }
    if (search->found == FOUND_IN_PARTS && part->shares == SHARE_CHUNKS) {
        TRY(learn_parts(search, part, position));
    }
    return history_append(&search->past, part->data, (size_t)part->size, part->anchors);
}

void finder_free(finder *search)
{
    if (search->earlier) {
        search->hooks->destroy(search->earlier);
    }
    history_free(&search->past);
    chunk_table_free(&search->digests);
    sketches_free(&search->sketches);
    region_free(&search->scratch);
    buffer_free(&search->path);
    free(search->matches.items);
    free(search->planned.items);
}
