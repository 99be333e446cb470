#include "codec/classic/adaptive_tree.h"

/*
 * All weights are halved when the root weighs this much. That lets the code follow data whose
 * statistics change, and keeps every code under 20 bits.
 */
#define HALVING_WEIGHT 4096

typedef struct {
    uint16_t weight;
    uint16_t child;
} node;

static node node_at(const adaptive_tree *tree, uint32_t index)
{
    return (node){tree->weight[index], tree->child[index]};
}

/* Moves a node and its subtree to an index. The node takes on the parent that the index has. */
static void set_node(adaptive_tree *tree, uint32_t index, node value)
{
    tree->weight[index] = value.weight;
    tree->child[index] = value.child;
    if (value.child & ADAPTIVE_LEAF) {
        tree->leaf[value.child ^ ADAPTIVE_LEAF] = (uint16_t)index;
    } else {
        tree->parent[value.child] = tree->parent[value.child + 1] = (uint16_t)index;
    }
}

void adaptive_tree_start(adaptive_tree *tree)
{
    *tree = (adaptive_tree){0};
    set_node(tree, 0, (node){1, ADAPTIVE_LEAF | ADAPTIVE_ESCAPE});
}

/*
 * Replaces the escape leaf by a parent of the byte's new leaf and the escape. Returns the parent's
 * index; its weight is not yet raised for the byte.
 */
static uint32_t add_leaf(adaptive_tree *tree, uint8_t byte)
{
    const uint32_t parent = tree->last;
    tree->last += 2;
    set_node(tree, parent + 2, node_at(tree, parent));
    set_node(tree, parent + 1, (node){1, (uint16_t)(ADAPTIVE_LEAF | byte)});
    set_node(tree, parent, (node){1, (uint16_t)(parent + 1)});
    return parent;
}

/*
 * Adds 1 to the weights from a node up to the root. Each node is first swapped with the leader of
 * its weight, the first node that weighs as much, so that the weights stay sorted.
 */
static void increment_path(adaptive_tree *tree, uint32_t index)
{
    for (; index > 0; index = tree->parent[index]) {
        const uint16_t weight = tree->weight[index];
        if (tree->weight[index - 1] == weight) {
            /* The root outweighs every other node, which ends the search. */
            uint32_t leader = index - 1;
            while (tree->weight[leader - 1] == weight) {
                leader--;
            }
            const node moved = node_at(tree, index);
            set_node(tree, index, node_at(tree, leader));
            set_node(tree, leader, moved);
            index = leader;
        }
        tree->weight[index] = (uint16_t)(weight + 1);
    }
    tree->weight[0]++;
}

/*
 * Halves the leaves' weights and builds the tree anew by Huffman's two-queue method. The indexes
 * are filled from the last, each with the lighter of the next leaf and the parent of the next pair.
 * On a tie the leaf goes first.
 */
static void halve_weights(adaptive_tree *tree)
{
    node leaves[ADAPTIVE_SYMBOLS];
    uint32_t leaf_count = 0;
    for (uint32_t index = tree->last; index > 0; index--) {
        if (tree->child[index] & ADAPTIVE_LEAF) {
            leaves[leaf_count++] =
                (node){(uint16_t)((tree->weight[index] + 1) / 2), tree->child[index]};
        }
    }
    uint32_t next_leaf = 0;
    uint32_t unpaired = tree->last; /* the lightest node that has no parent yet */
    for (uint32_t index = tree->last + 1; index-- > 0;) {
        node join = {UINT16_MAX, (uint16_t)(unpaired - 1)};
        if (unpaired >= index + 2) {
            join.weight = (uint16_t)(tree->weight[unpaired - 1] + tree->weight[unpaired]);
        }
        if (next_leaf < leaf_count && leaves[next_leaf].weight <= join.weight) {
            set_node(tree, index, leaves[next_leaf++]);
        } else {
            set_node(tree, index, join);
            unpaired -= 2;
        }
    }
}

void adaptive_tree_update(adaptive_tree *tree, uint8_t byte)
{
    increment_path(tree, tree->leaf[byte] ? tree->leaf[byte] : add_leaf(tree, byte));
    if (tree->weight[0] == HALVING_WEIGHT) {
        halve_weights(tree);
    }
}
