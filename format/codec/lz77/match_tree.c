/*
 * One walk down a tree is a chain of cache misses. But trees share no node, so the positions of a
 * chunk are sorted by tree, and many walks take turns, each prefetching its next node. Within a
 * tree the order is kept, so the matches are those that one walk at a time would find.
 */
#include "codec/lz77/match_tree.h"

#include "codec/lz77/match.h"

#define CHUNK (64 * KIB)
#define WALKS 16
#define ROOT_BITS_MAX 22
#define TRIPLE_BITS_MAX 16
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

void lz77_tree_start(match_tree *tree, arena *memory, const uint8_t *input, size_t size,
                     uint32_t depth, uint32_t length_max)
{
    const uint32_t size_bits = floor_log2((uint32_t)size | 16);
    const size_t chunk = min_size(size, CHUNK);
    *tree = (match_tree){.input = input,
                         .size = (uint32_t)size,
                         .depth = depth,
                         .length_max = length_max,
                         .root_bits = min32(size_bits, ROOT_BITS_MAX),
                         .triple_bits = min32(size_bits, TRIPLE_BITS_MAX),
                         .end = 1};
    tree->roots = arena_take_zeros(memory, sizeof *tree->roots << tree->root_bits);
    tree->triples = arena_take_zeros(memory, sizeof *tree->triples << tree->triple_bits);
    tree->children = arena_take(memory, size * sizeof *tree->children);
    tree->lists = arena_take(memory, chunk * sizeof *tree->lists);
    tree->later = arena_take(memory, (chunk + 1) * sizeof *tree->later);
    tree->firsts = arena_take(memory, chunk * sizeof *tree->firsts);
}

ALWAYS_INLINE uint32_t hash_word(uint32_t word, uint32_t bits)
{
    return (uint32_t)(word * HASH_MULTIPLIER >> (64 - bits));
}

/* Starts each list with the nearest match of three bytes, which the trees do not know. */
ALWAYS_INLINE void find_triples(code_path path, match_tree tree)
{
    for (uint32_t position = tree.start; position < tree.end; position++) {
        const uint8_t *here = tree.input + position;
        uint32_t *latest = &tree.triples[hash_word(load32(here) << 8, tree.triple_bits)];
        match_list *list = &tree.lists[position - tree.start];
        const uint32_t length =
            min32(common_wide(path, here, tree.input + *latest), tree.size - position);
        list->offsets[0] = position - *latest;
        list->lengths[0] = (uint8_t)length;
        list->lengths[LIST_MAX] = length >= TREE_LENGTH_MIN;
        *latest = position;
    }
}

/* Chains the chunk's positions by hash. Returns the number of chains. */
ALWAYS_INLINE size_t link_chunk(match_tree tree)
{
    size_t chains = 0;
    for (uint32_t position = tree.start; position < tree.end; position++) {
        const uint8_t *here = tree.input + position;
        __builtin_prefetch(&tree.roots[hash_word(load32(here + PREFETCH_AHEAD), tree.root_bits)]);
        uint32_t *root = &tree.roots[hash_word(load32(here), tree.root_bits)];
        const uint32_t before = *root;
        const bool first = before < tree.start;
        *root = position;
        tree.later[position - tree.start] = NOWHERE;
        tree.later[pick(first, tree.end, before) - tree.start] = position;
        tree.firsts[chains][0] = position;
        tree.firsts[chains][1] = before;
        chains += first;
    }
    return chains;
}

ALWAYS_INLINE void walk_to(const match_tree *tree, walk *state, uint32_t node)
{
    const uint8_t *bytes = tree->input + node + min32(state->common[0], state->common[1]);
    state->node = node;
    __builtin_prefetch(tree->children[node]);
    __builtin_prefetch(bytes);
    __builtin_prefetch(bytes + WIDE - 1);
}

ALWAYS_INLINE void walk_start(const match_tree *tree, walk *state, uint32_t position, uint32_t root)
{
    match_list *list = &tree->lists[position - tree->start];
    *state = (walk){.open = {&tree->children[position][0], &tree->children[position][1]},
                    .list = list,
                    .position = position,
                    .limit = min32(tree->length_max, tree->size - position),
                    .steps_left = tree->depth,
                    .longest = max32(list->lengths[0], TREE_LENGTH_MIN - 1),
                    .count = match_count(list)};
    walk_to(tree, state, root);
}

/* When the list is full, its last match gives way. */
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
ALWAYS_INLINE bool walk_step(code_path path, const match_tree *tree, walk *state)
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

ALWAYS_INLINE void enter_chunk_body(code_path path, const match_tree *shared)
{
    const match_tree tree = *shared;
    find_triples(path, tree);
    const size_t chains = link_chunk(tree);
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
            const uint32_t later = tree.later[state->position - tree.start];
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

DEFINE_TUNED(enter_chunk, (const match_tree *tree), (tree))

void lz77_tree_reach(match_tree *tree, uint32_t position)
{
    while (tree->end <= position) {
        tree->start = tree->end;
        tree->end = min32(tree->start + CHUNK, tree->size - (TREE_HASH_BYTES - 1));
        enter_chunk(tree);
    }
}
