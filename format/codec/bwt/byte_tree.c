#include "codec/bwt/byte_tree.h"

typedef struct {
    byte_set used;
    byte_tree *tree;
    bool writing;
    bit_writer *writer;
    bit_reader *reader;
    uint32_t runs_below[257]; /* for the writer: the runs of the used bytes before each */
    bool damaged;
} builder;

/* Of the splits from `least` to `most`, the first that leaves the two sides most alike. */
static uint32_t even_split(const uint32_t *runs_below, uint32_t sum, uint32_t least, uint32_t most)
{
    uint32_t split = least;
    while (split < most && runs_below[split] + runs_below[split + 1] < sum) {
        split++;
    }
    return split;
}

/* The subtree for the used bytes from `first` up to `end`, which has room for so many leaves. */
static uint16_t build(builder *state, uint32_t first, uint32_t end, uint32_t room)
{
    if (end - first == 1) {
        return BYTE_TREE_LEAF + state->used.bytes[first];
    }
    const uint32_t side = min32(room / 2, end - first - 1);
    const uint32_t least = end - side;
    const uint32_t most = first + side;
    const uint32_t bits = most > least ? floor_log2(most - least) + 1 : 0;
    uint32_t split = 0;
    if (state->writing) {
        const uint32_t *below = state->runs_below;
        split = even_split(below, below[first] + below[end], least, most);
        bits_put(state->writer, split - least, bits);
    } else {
        split = least + bits_get(state->reader, bits);
        state->damaged |= split > most;
        split = min32(split, most);
    }
    const uint16_t node = state->tree->node_count++;
    state->tree->splits[node] = state->used.bytes[split];
    state->tree->branches[node][0] = build(state, first, split, room / 2);
    state->tree->branches[node][1] = build(state, split, end, room / 2);
    return node;
}

void byte_tree_write(bit_writer *writer, const uint8_t *column, size_t size, byte_tree *tree)
{
    builder state = {
        .used = byte_set_of(column, size), .tree = tree, .writing = true, .writer = writer};
    uint32_t runs[256] = {0};
    runs[column[0]] = 1;
    for (size_t i = 1; i < size; i++) {
        runs[column[i]] += column[i] != column[i - 1];
    }
    for (size_t i = 0; i < state.used.count; i++) {
        state.runs_below[i + 1] = state.runs_below[i] + runs[state.used.bytes[i]];
    }
    byte_set_write(writer, &state.used);
    tree->node_count = 0;
    tree->root = build(&state, 0, (uint32_t)state.used.count, 1 << BYTE_TREE_DEPTH_MAX);
}

bool byte_tree_read(bit_reader *reader, byte_tree *tree)
{
    builder state = {.tree = tree, .reader = reader};
    if (!byte_set_read(reader, &state.used)) {
        return false;
    }
    tree->node_count = 0;
    tree->root = build(&state, 0, (uint32_t)state.used.count, 1 << BYTE_TREE_DEPTH_MAX);
    return !state.damaged;
}

static coffer_symbol *list_leaves(const byte_tree *tree, uint32_t branch, coffer_symbol path,
                                  coffer_symbol *next)
{
    if (branch >= BYTE_TREE_LEAF) {
        path.symbol = branch - BYTE_TREE_LEAF;
        *next = path;
        return next + 1;
    }
    for (uint32_t side = 0; side < 2; side++) {
        const coffer_symbol longer = {.bits = path.bits + 1, .code = 2 * path.code + side};
        next = list_leaves(tree, tree->branches[branch][side], longer, next);
    }
    return next;
}

size_t byte_tree_symbols(const byte_tree *tree, coffer_symbol symbols[256])
{
    return (size_t)(list_leaves(tree, tree->root, (coffer_symbol){0}, symbols) - symbols);
}
