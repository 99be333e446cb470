#include "dedup/deduper.h"

#include <stdlib.h>

#include "base/error.h"

/* After this much of an array, the CPU's own prefetcher has seen the pattern. */
#define PREFETCHED_SIZE 512

void deduper_init(deduper *search, const tree *entries, uint32_t level)
{
    *search = (deduper){.entries = entries,
                        .window.size = window_size_for(level),
                        .digests.limit = CHUNK_TABLE_MAX};
}

coffer_status deduper_note_fresh_memory(deduper *search, uint64_t earlier_size, size_t size,
                                        fresh_memory fresh[FRESH_COUNT])
{
    match_window *window = &search->window;
    const size_t window_size = window->size;
    if (earlier_size >= window_size) {
        return COFFER_OK;
    }
    const size_t start = (size_t)earlier_size;
    const bool is_first = !window->anchors;
    TRY(window_reserve(window));
    fresh[FRESH_WINDOW] =
        (fresh_memory){window->ring.data + start, min_size(size, window_size - start)};
    if (is_first) {
        fresh[FRESH_TABLE] = (fresh_memory){window->anchors, window_size / WINDOW_BYTES_PER_SLOT *
                                                                 sizeof *window->anchors};
    } else if (search->source.reread && !search->source.sketches.slots &&
               start >= window_size / 2) {
        TRY(sketches_reserve(&search->source.sketches));
        fresh[FRESH_TABLE] = (fresh_memory){search->source.sketches.slots,
                                            SKETCH_SLOTS * sizeof *search->source.sketches.slots};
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

static coffer_status plan_matches(deduper *search, const piece *part)
{
    search->planned.count = 0;
    for (size_t i = 0; i < search->matches.count; i++) {
        TRY(references_add_match(&search->planned, &search->window, search->matches.items[i],
                                 part->algorithm));
    }
    return COFFER_OK;
}

/* An equal piece gets the very extents of the earlier one, so that the two can share a list. */
static coffer_status plan_whole(deduper *search, const piece *part)
{
    const uint64_t position = chunk_table_find(&search->digests, key_for(part, part->digest).bytes);
    if (position == CHUNK_UNKNOWN) {
        return COFFER_OK;
    }
    if (!ARRAY_PUSH(search->matches, (match){position, 0, (uint32_t)part->size})) {
        return FAIL_MEMORY();
    }
    TRY(plan_matches(search, part));
    if (references_size(&search->planned) < part->size) {
        search->planned.count = 0;
    } else if (search->source.reread ||
               window_holds(&search->window, position, search->window.size / 2)) {
        search->found = FOUND_WHOLE;
    } else {
        search->found = FOUND_WHOLE_BUT_OLD;
    }
    return COFFER_OK;
}

/* Takes a piece from an earlier generation as it is. The window need not hear of it. */
static void take_parent_extents(deduper *search)
{
    const reference_list unused = search->planned;
    search->planned = search->parent.reader.extents;
    search->parent.reader.extents = unused;
    search->found = FOUND_WHOLE;
}

static bool is_mostly_matched(const deduper *search, const piece *part)
{
    return matches_size(&search->matches) >= part->size - part->size / 8;
}

/* `end` is where the window ended when the matches were found. */
static coffer_status match_again(deduper *search, const piece *part, const share_rules *rules,
                                 uint64_t end)
{
    return search->window.end == end ? COFFER_OK
                                     : matches_find(&search->window, part, search->known,
                                                    rules->match_min, &search->matches);
}

static void list_unmatched(const deduper *search, piece_features *unmatched)
{
    const match_list *found = &search->matches;
    size_t next = 0;
    unmatched->count = 0;
    for (size_t i = 0; i < search->sampled.count; i++) {
        const uint32_t offset = search->sampled.items[i].offset;
        while (next < found->count &&
               found->items[next].offset + found->items[next].length <= offset) {
            next++;
        }
        if (next == found->count || found->items[next].offset > offset) {
            unmatched->items[unmatched->count++] = search->sampled.items[i];
        }
    }
}

/* The first round may find a better delta base. The second looks for what that still lacks. */
static coffer_status follow_hints(deduper *search, const piece *part, const share_rules *rules,
                                  bool is_first)
{
    const uint64_t end = search->window.end;
    piece_features unmatched;
    bool equal = false;
    list_unmatched(search, &unmatched);
    if (unmatched.count == 0 || search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    const bool may_switch = is_first && matches_size(&search->matches) < part->size / 2;
    TRY(parent_content_follow_hints(&search->parent, &search->window, part, &unmatched, may_switch,
                                    &equal));
    if (equal) {
        take_parent_extents(search);
    }
    return match_again(search, part, rules, end);
}

static coffer_status find_matches(deduper *search, const piece *part, const share_rules *rules)
{
    parent_content *parent = &search->parent;
    TRY(parent_content_exists(parent)
            ? parent_content_reload(parent, &search->window, part, RELOAD_NEAR)
            : COFFER_OK);
    TRY(matches_find(&search->window, part, search->known, rules->match_min, &search->matches));
    if (!parent_content_exists(parent)) {
        return COFFER_OK;
    }
    const uint64_t end = search->window.end;
    TRY(is_mostly_matched(search, part)
            ? COFFER_OK
            : parent_content_reload(parent, &search->window, part, RELOAD_FAR));
    TRY(match_again(search, part, rules, end));
    const uint64_t unhinted_end = search->window.end;
    TRY(follow_hints(search, part, rules, true));
    return search->window.end == unhinted_end ? COFFER_OK
                                              : follow_hints(search, part, rules, false);
}

static coffer_status plan_parts(deduper *search, const piece *part, const packing_view *packing)
{
    const share_rules rules = share_rules_for(packing, part, search->entries->extent_count);
    size_t unknown_size = 0;
    for (size_t i = 0; i < part->chunk_count; i++) {
        const digest_key key = key_for(part, part->chunks[i].digest);
        search->known[i] = chunk_table_find(&search->digests, key.bytes);
        unknown_size += search->known[i] == CHUNK_UNKNOWN ? part->chunks[i].size : 0;
    }
    if (search->source.reread && unknown_size >= rules.match_min) {
        TRY(reload_similar(&search->source, search->entries, &search->window, part));
    }
    TRY(find_matches(search, part, &rules));
    if (search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    TRY(plan_matches(search, part));
    if (parent_content_is_patching(&search->parent) &&
        matches_size(&search->matches) >= part->size / 2) {
        references_prune_patch(&search->planned, &rules, packing, (size_t)part->size);
    } else {
        references_prune(&search->planned, &rules, packing, (size_t)part->size);
    }
    return COFFER_OK;
}

static coffer_status take_from_parent(deduper *search, const piece *part,
                                      coffer_status (*find)(parent_content *, const piece *,
                                                            bool *))
{
    bool equal = false;
    TRY(find(&search->parent, part, &equal));
    if (equal) {
        take_parent_extents(search);
    }
    return COFFER_OK;
}

void deduper_prefetch(const deduper *search, const piece *part)
{
    if (part->chunk_count > 0) {
        chunk_table_prefetch(&search->digests, part->digest);
        chunk_table_prefetch(&search->digests, part->chunks[0].digest);
        prefetch_bytes(part->anchors.items,
                       min_size(part->anchors.count * sizeof(anchor), PREFETCHED_SIZE));
        prefetch_bytes(part->data, (size_t)min64(part->size, PREFETCHED_SIZE));
    }
}

/* A database or a disk image changes in place, and a plain comparison finds that most quickly. */
static coffer_status plan_overwritten(deduper *search, const piece *part,
                                      const packing_view *packing)
{
    TRY(parent_content_keep_equal(&search->parent, part, &search->planned));
    if (search->planned.count > 0) {
        const share_rules rules = share_rules_for(packing, part, search->entries->extent_count);
        references_prune_patch(&search->planned, &rules, packing, (size_t)part->size);
        search->found = FOUND_WHOLE;
    }
    return COFFER_OK;
}

/* A piece that shares blocks with others, and is no repeat of one in this run. */
static coffer_status plan_new_piece(deduper *search, const piece *part, const packing_view *packing)
{
    TRY(parent_content_exists(&search->parent)
            ? take_from_parent(search, part, parent_content_find_copy)
            : COFFER_OK);
    return search->found == FOUND_WHOLE ? COFFER_OK : plan_parts(search, part, packing);
}

coffer_status deduper_plan(deduper *search, const piece *part, const packing_view *packing)
{
    search->found = FOUND_IN_PARTS;
    search->matches.count = 0;
    search->planned.count = 0;
    features_of_piece(part->data, part->anchors, &search->sampled);
    TRY(parent_content_exists(&search->parent)
            ? take_from_parent(search, part, parent_content_find_same)
            : COFFER_OK);
    if (search->found != FOUND_WHOLE && part->shares == SHARE_CHUNKS) {
        TRY(plan_overwritten(search, part, packing));
    }
    bool is_from_parent = search->found == FOUND_WHOLE;
    if (!is_from_parent && part->shares != SHARE_NOTHING) {
        TRY(plan_whole(search, part));
    }
    if (search->found == FOUND_IN_PARTS && part->shares == SHARE_CHUNKS) {
        TRY(plan_new_piece(search, part, packing));
        is_from_parent = search->found == FOUND_WHOLE;
    }
    if (part->shares == SHARE_CHUNKS && parent_content_is_patching(&search->parent)) {
        TRY(parent_content_bound_scatter(&search->parent, &search->planned, (size_t)part->size));
    }
    if (!is_from_parent) {
        references_mark_shared(&search->planned, &search->matches, &search->window);
    }
    return COFFER_OK;
}

coffer_status deduper_note(deduper *search, const piece *part, reference placed, span_state state)
{
    TRY(state == SPAN_PRIVATE
            ? new_features_add_stored(search->features, &search->sampled, placed.offset,
                                      placed.length, (uint32_t)placed.block, placed.block_offset)
            : COFFER_OK);
    if (search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    return window_add_span(&search->window,
                           span_of(search->window.end, placed, part->node, part->algorithm, state));
}

/* A chunk that is known already keeps its first place, which has the fewest extents. */
static coffer_status learn_parts(deduper *search, const piece *part, uint64_t position)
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
    return search->source.reread ? sketches_add(&search->source.sketches, &part->features, sketched)
                                 : COFFER_OK;
}

coffer_status deduper_learn(deduper *search, const piece *part)
{
    const uint64_t position = search->window.end;
    if (search->found == FOUND_WHOLE) {
        return COFFER_OK;
    }
    if (part->shares != SHARE_NOTHING) {
        TRY(chunk_table_put(&search->digests, key_for(part, part->digest).bytes, position));
    }
    if (search->found == FOUND_IN_PARTS && part->shares == SHARE_CHUNKS) {
        TRY(learn_parts(search, part, position));
    }
    return window_append(&search->window, part->data, (size_t)part->size, part->anchors);
}

void deduper_free(deduper *search)
{
    parent_content_free(&search->parent);
    window_free(&search->window);
    chunk_table_free(&search->digests);
    reloader_free(&search->source);
    free(search->matches.items);
    free(search->planned.items);
}
