/*
 * One walk down a tree is a chain of cache misses. But trees share no node, so the positions of a
 * window are sorted by tree, and many walks take turns, each prefetching its next node. Within a
 * tree the order is kept, so the matches are those that one walk at a time would find.
 */
#include "codec/lz77/match_tree.h"

#define WINDOW (64 * KIB)
#define WALKS 16
#define ROOT_BITS_MAX 22
#define PREFETCH_AHEAD 16

/* The first byte has nothing to match, so it is in no tree and can stand for none. */
#define NOWHERE 0

/* A walk splits its tree into the nodes that sort before its position and those after. */
typedef struct {
    uint32_t *open[2];  /* where the next node of each side will hang */
    uint32_t common[2]; /* the bytes shared with the last node of each side */
    match_list *list;
    uint32_t position;
    uint32_t node;
    uint32_t limit;
    uint32_t steps_left;
    uint32_t longest;
    uint32_t count;
} walk;

ALWAYS_INLINE uint32_t *root_of(const tree_builder *tree, uint32_t position)
{
    return &tree->roots[hash_prefix(tree->input + position, TREE_HASH_BYTES, tree->root_bits)];
}

/* Chains the window's positions by hash, but for those inside long repeats. Returns the chains. */
ALWAYS_INLINE size_t link_window(code_path path, tree_builder tree, repeat_watch *repeats)
{
    size_t chains = 0;
    for (uint32_t position = tree.ahead.start; position < tree.ahead.end; position++) {
        if (repeat_covers(path, repeats, tree.input, tree.size, position)) {
            match_list_offer(&tree.ahead.lists[position - tree.ahead.start],
                             min32(repeats->end - position, tree.length_max), repeats->offset);
            continue;
        }
        __builtin_prefetch(root_of(&tree, position + PREFETCH_AHEAD));
        uint32_t *root = root_of(&tree, position);
        const uint32_t before = *root;
        const bool first = before < tree.ahead.start;
        *root = position;
        tree.later[position - tree.ahead.start] = NOWHERE;
        tree.later[pick(first, tree.ahead.end, before) - tree.ahead.start] = position;
        tree.firsts[chains][0] = position;
        tree.firsts[chains][1] = before;
        chains += first;
    }
    return chains;
}

ALWAYS_INLINE void walk_to(const tree_builder *tree, walk *state, uint32_t node)
{
    const uint8_t *bytes = tree->input + node + min32(state->common[0], state->common[1]);
    state->node = node;
    __builtin_prefetch(tree->children[node]);
    __builtin_prefetch(bytes);
    __builtin_prefetch(bytes + WIDE - 1);
}

ALWAYS_INLINE void walk_start(const tree_builder *tree, walk *state, uint32_t position,
                              uint32_t root)
{
    match_list *list = &tree->ahead.lists[position - tree->ahead.start];
    *state = (walk){.open = {&tree->children[position][0], &tree->children[position][1]},
                    .list = list,
                    .position = position,
                    .limit = min32(tree->length_max, tree->size - position),
                    .steps_left = tree->depth,
                    .longest = longest_listed(list),
                    .count = match_count(list)};
    walk_to(tree, state, root);
}

/* Adds a match that is longer than all before it. In a full list it replaces the last one. */
ALWAYS_INLINE void note_match(walk *state, uint32_t length, uint32_t offset)
{
    const bool longer = length > state->longest;
    const uint32_t place = pick(longer, min32(state->count, LIST_MAX - 1), LIST_MAX);
    state->list->offsets[place] = offset;
    state->list->lengths[place] = (uint8_t)length;
    state->count += longer;
    state->longest = max32(state->longest, length);
}

ALWAYS_INLINE void walk_end(walk *state, uint32_t before, uint32_t after)
{
    *state->open[0] = before;
    *state->open[1] = after;
    state->list->lengths[LIST_MAX] = (uint8_t)min32(state->count, LIST_MAX);
}

/* Visits one node. False when the walk has ended. */
ALWAYS_INLINE bool walk_step(code_path path, const tree_builder *tree, walk *state)
{
    const uint32_t node = state->node;
    if (UNLIKELY(node == NOWHERE)) {
        walk_end(state, NOWHERE, NOWHERE);
        return false;
    }
    const uint8_t *here = tree->input + state->position;
    const uint32_t offset = state->position - node;
    const uint32_t known = min32(state->common[0], state->common[1]);
    const uint32_t length = known + match_length(path, here + known, offset, state->limit - known);
    uint32_t *children = tree->children[node];
    note_match(state, length, offset);
    if (UNLIKELY(length == state->limit)) {
        /* As far as can be seen they are equal, so the new position takes the node's place. */
        walk_end(state, children[0], children[1]);
        return false;
    }
    const size_t side = tree->input[node + length] > here[length];
    *state->open[side] = node;
    state->open[side] = &children[1 - side];
    state->common[side] = length;
    walk_to(tree, state, pick(--state->steps_left > 0, children[1 - side], NOWHERE));
    return true;
}

ALWAYS_INLINE void enter_window_body(code_path path, tree_builder *shared)
{
    const tree_builder tree = *shared;
    repeat_watch repeats = shared->repeats;
    lz77_short_find(&shared->shorts, tree.ahead);
    const size_t chains = link_window(path, tree, &repeats);
    shared->repeats = repeats;
    walk walks[WALKS];
    size_t started = 0;
    for (; started < min_size(chains, WALKS); started++) {
        walk_start(&tree, &walks[started], tree.firsts[started][0], tree.firsts[started][1]);
    }
    for (walk *end = walks + started; end > walks;) {
        for (walk *state = walks; state < end; state++) {
            if (LIKELY(walk_step(path, &tree, state))) {
                continue;
            }
            const uint32_t later = tree.later[state->position - tree.ahead.start];
            if (later != NOWHERE) {
                walk_start(&tree, state, later, state->position);
            } else if (started < chains) {
                walk_start(&tree, state, tree.firsts[started][0], tree.firsts[started][1]);
                started++;
            } else {
                *state = *--end;
            }
        }
    }
}

DEFINE_TUNED(enter_window, (tree_builder * tree), (tree))

static void enter_ahead(task *work, region *scratch)
{
    (void)scratch;
    match_tree *tree = (match_tree *)work;
    enter_window(&tree->builder);
    pool_complete(tree->workers, work);
}

/* Gives the builder the window after the current one, with `lists` to fill. */
static void plan_ahead(match_tree *tree, match_list *lists)
{
    tree_builder *builder = &tree->builder;
    const uint32_t start = tree->current.end;
    const uint32_t last_end = builder->size - min32(builder->size, TREE_HASH_BYTES - 1);
    builder->ahead = (tree_window){start, min32(start + WINDOW, last_end), lists};
}

void lz77_tree_start(match_tree *tree, arena *memory, const encode_job *job, uint32_t depth,
                     uint32_t length_max)
{
    const uint32_t size_bits = floor_log2((uint32_t)job->size | 16);
    const size_t window = min_size(job->size, WINDOW);
    tree_builder builder = {.input = job->input,
                            .size = (uint32_t)job->size,
                            .depth = depth,
                            .length_max = length_max,
                            .root_bits = min32(size_bits, ROOT_BITS_MAX)};
    builder.roots = arena_take_zeros(memory, sizeof *builder.roots << builder.root_bits);
    builder.shorts = lz77_short_start(memory, job);
    builder.repeats = repeat_watch_start(memory, job->size, length_max + REPEAT_TAIL);
    builder.children = arena_take(memory, job->size * sizeof *builder.children);
    builder.later = arena_take(memory, (window + 1) * sizeof *builder.later);
    builder.firsts = arena_take(memory, window * sizeof *builder.firsts);
    *tree = (match_tree){.work.run = enter_ahead,
                         .workers = job->workers,
                         .builder = builder,
                         .current = {0, 1, arena_take(memory, window * sizeof(match_list))},
                         .length_max = length_max};
    plan_ahead(tree, arena_take(memory, window * sizeof(match_list)));
}

/* Takes the builder back from the workers. Returns whether one of them has entered its window. */
static bool reclaim_builder(match_tree *tree)
{
    const bool started = tree->offered && !pool_withdraw(tree->workers, &tree->work);
    if (started) {
        pool_wait(tree->workers, &tree->work);
    }
    tree->offered = false;
    return started;
}

void lz77_tree_reach(match_tree *tree, uint32_t position)
{
    const tree_window *ahead = &tree->builder.ahead;
    while (tree->current.end <= position) {
        if (!reclaim_builder(tree)) {
            enter_window(&tree->builder);
        }
        match_list *free_lists = tree->current.lists;
        tree->current = *ahead;
        plan_ahead(tree, free_lists);
        tree->offered =
            tree->workers && ahead->start < ahead->end && pool_offer(tree->workers, &tree->work);
    }
}

void lz77_tree_finish(match_tree *tree)
{
    reclaim_builder(tree);
}
