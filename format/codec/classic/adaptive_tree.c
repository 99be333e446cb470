#include "codec/classic/adaptive_tree.h"

/* Halving lets the code follow the data as it changes, and keeps every code under 20 bits. */
#define HALVING_WEIGHT 4096

typedef struct {
    uint16_t weight;
    uint16_t below;
} node;

static node node_at(const adaptive_tree *tree, uint32_t place)
{
    return (node){tree->weight[place], tree->below[place]};
}

/* Puts a node, with all below it, in a place. The place keeps its parent. */
static void set_node(adaptive_tree *tree, uint32_t place, node value)
{
    tree->weight[place] = value.weight;
    tree->below[place] = value.below;
    if (value.below & ADAPTIVE_LEAF) {
        tree->leaf[value.below ^ ADAPTIVE_LEAF] = (uint16_t)place;
    } else {
        tree->parent[value.below] = tree->parent[value.below + 1] = (uint16_t)place;
    }
}

void adaptive_tree_start(adaptive_tree *tree)
{
    *tree = (adaptive_tree){0};
    set_node(tree, 0, (node){1, ADAPTIVE_LEAF | ADAPTIVE_ESCAPE});
}

/* The escape leaf becomes the parent of the byte and of itself. Returns that parent, still at 1. */
static uint32_t add_leaf(adaptive_tree *tree, uint8_t byte)
{
    const uint32_t parent = tree->last;
    tree->last += 2;
    set_node(tree, parent + 2, node_at(tree, parent));
    set_node(tree, parent + 1, (node){1, (uint16_t)(ADAPTIVE_LEAF | byte)});
    set_node(tree, parent, (node){1, (uint16_t)(parent + 1)});
    return parent;
}

/* A node first moves ahead of its equals, so that the places stay sorted when it gains. */
static void raise_to_root(adaptive_tree *tree, uint32_t place)
{
    for (; place > 0; place = tree->parent[place]) {
        const uint16_t weight = tree->weight[place];
        if (tree->weight[place - 1] == weight) {
            /* The root outweighs every other node, which ends the search. */
            uint32_t leader = place - 1;
            while (tree->weight[leader - 1] == weight) {
                leader--;
            }
            const node moved = node_at(tree, place);
            set_node(tree, place, node_at(tree, leader));
            set_node(tree, leader, moved);
            place = leader;
        }
        tree->weight[place] = (uint16_t)(weight + 1);
    }
    tree->weight[0]++;
}

/* Huffman's method on the halved leaves, filling the places from the last. A tie takes the leaf. */
static void halve_weights(adaptive_tree *tree)
{
    node leaves[ADAPTIVE_SYMBOLS];
    uint32_t leaf_count = 0;
    for (uint32_t place = tree->last; place > 0; place--) {
        if (tree->below[place] & ADAPTIVE_LEAF) {
            leaves[leaf_count++] =
                (node){(uint16_t)((tree->weight[place] + 1) / 2), tree->below[place]};
        }
    }
    uint32_t next_leaf = 0;
    uint32_t unjoined = tree->last; /* the second of the lightest two that have no parent yet */
    for (uint32_t place = tree->last + 1; place-- > 0;) {
        node join = {UINT16_MAX, (uint16_t)(unjoined - 1)};
        if (unjoined >= place + 2) {
            join.weight = (uint16_t)(tree->weight[unjoined - 1] + tree->weight[unjoined]);
        }
        if (next_leaf < leaf_count && leaves[next_leaf].weight <= join.weight) {
            set_node(tree, place, leaves[next_leaf++]);
        } else {
            set_node(tree, place, join);
            unjoined -= 2;
        }
    }
}

void adaptive_tree_update(adaptive_tree *tree, uint8_t byte)
{
    raise_to_root(tree, tree->leaf[byte] ? tree->leaf[byte] : add_leaf(tree, byte));
    if (tree->weight[0] == HALVING_WEIGHT) {
        halve_weights(tree);
    }
}
