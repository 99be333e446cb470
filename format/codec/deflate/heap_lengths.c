#include "codec/deflate/heap_lengths.h"

#include "codec/deflate/token.h"

#define NODES_MAX (2 * DEFLATE_LITLEN_SYMBOLS)

/* A key is a node's weight above its height, so that of equal weights the flatter comes first. */
#define HEIGHT_BITS 16
#define HEIGHT_MASK 0xFFFFU

/* Nodes below `alphabet` are the symbols, and the others are joins. */
typedef struct {
    uint32_t alphabet;
    uint64_t keys[NODES_MAX];
    uint16_t parents[NODES_MAX];
    uint16_t heap[DEFLATE_LITLEN_SYMBOLS + 1]; /* A binary min-heap whose top is at index 1. */
    uint32_t heap_size;
    uint16_t taken[NODES_MAX]; /* All nodes but the root, in the order that they left the heap. */
    uint32_t taken_count;
} code_tree;

static void sift_down(code_tree *tree, uint32_t at)
{
    const uint16_t node = tree->heap[at];
    for (uint32_t child = 2 * at; child <= tree->heap_size; at = child, child *= 2) {
        child += child < tree->heap_size &&
                 tree->keys[tree->heap[child + 1]] <= tree->keys[tree->heap[child]];
        if (tree->keys[node] <= tree->keys[tree->heap[child]]) {
            break;
        }
        tree->heap[at] = tree->heap[child];
    }
    tree->heap[at] = node;
}

static void add_leaf(code_tree *tree, uint32_t symbol, uint32_t count)
{
    tree->keys[symbol] = (uint64_t)count << HEIGHT_BITS;
    tree->heap[++tree->heap_size] = (uint16_t)symbol;
}

static void fill_heap(code_tree *tree, const uint32_t *counts)
{
    for (uint32_t symbol = 0; symbol < tree->alphabet; symbol++) {
        if (counts[symbol] != 0) {
            add_leaf(tree, symbol, counts[symbol]);
        }
    }
    if (tree->heap_size == 0) {
        add_leaf(tree, 0, 1);
    }
    if (tree->heap_size == 1) {
        add_leaf(tree, tree->heap[1] < 2 ? tree->heap[1] + 1U : 0, 1);
    }
    for (uint32_t at = tree->heap_size / 2; at >= 1; at--) {
        sift_down(tree, at);
    }
}

static void join_all(code_tree *tree)
{
    for (uint16_t join = (uint16_t)tree->alphabet; tree->heap_size >= 2; join++) {
        const uint16_t first = tree->heap[1];
        tree->heap[1] = tree->heap[tree->heap_size--];
        sift_down(tree, 1);
        const uint16_t second = tree->heap[1];
        const uint64_t weight =
            (tree->keys[first] >> HEIGHT_BITS) + (tree->keys[second] >> HEIGHT_BITS);
        const uint64_t height =
            max64(tree->keys[first] & HEIGHT_MASK, tree->keys[second] & HEIGHT_MASK) + 1;
        tree->keys[join] = weight << HEIGHT_BITS | height;
        tree->parents[first] = tree->parents[second] = join;
        tree->taken[tree->taken_count++] = first;
        tree->taken[tree->taken_count++] = second;
        tree->heap[1] = join;
        sift_down(tree, 1);
    }
}

/* Makes room for the leaves that were too deep, and hands out all the lengths anew. */
static void limit_lengths(const code_tree *tree, uint32_t too_deep, uint32_t max_bits,
                          uint8_t *lengths)
{
    uint32_t of_length[DEFLATE_CODE_BITS_MAX + 1] = {0};
    for (uint32_t symbol = 0; symbol < tree->alphabet; symbol++) {
        of_length[lengths[symbol]]++;
    }
    for (uint32_t i = 0; i < too_deep / 2; i++) {
        uint32_t length = max_bits - 1;
        while (length > 1 && of_length[length] == 0) {
            length--;
        }
        of_length[length]--;
        of_length[length + 1] += 2;
        of_length[max_bits]--;
    }
    uint32_t length = max_bits;
    for (uint32_t i = 0; i < tree->taken_count; i++) {
        if (tree->taken[i] < tree->alphabet) {
            while (length > 1 && of_length[length] == 0) {
                length--;
            }
            of_length[length]--;
            lengths[tree->taken[i]] = (uint8_t)length;
        }
    }
}

void heap_lengths(const uint32_t *counts, uint32_t alphabet, uint32_t max_bits, uint8_t *lengths)
{
    code_tree tree = {.alphabet = alphabet};
    fill_heap(&tree, counts);
    join_all(&tree);

    /* A parent left the heap after its children, so going backwards meets it first. */
    uint8_t depths[NODES_MAX] = {0};
    uint32_t too_deep = 0;
    for (uint32_t i = tree.taken_count; i-- > 0;) {
        const uint32_t depth = depths[tree.parents[tree.taken[i]]] + 1U;
        too_deep += depth > max_bits;
        depths[tree.taken[i]] = (uint8_t)min32(depth, max_bits);
    }
    memcpy(lengths, depths, alphabet);
    if (too_deep > 0) {
        limit_lengths(&tree, too_deep, max_bits, lengths);
    }
}
