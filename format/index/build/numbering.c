#include "index/build/numbering.h"

#include <stdlib.h>

#include "base/error.h"

static bool is_directory(const node *each)
{
    return each->metadata.type == COFFER_TYPE_DIRECTORY;
}

/* Groups the nodes by parent in `children`. Until ids are given, first_child points in there. */
static void group_by_parent(const tree *entries, node_number *of_node, uint32_t *children)
{
    for (size_t i = 1; i < entries->node_count; i++) {
        const node *each = &entries->nodes[i];
        of_node[each->parent].child_count += each->state != NODE_REMOVED;
        of_node[each->parent].subdirectory_count +=
            is_directory(each) && each->state != NODE_REMOVED;
    }
    uint32_t end = 0;
    for (size_t i = 0; i < entries->node_count; i++) {
        end += of_node[i].child_count;
        of_node[i].first_child = end;
    }
    for (size_t i = entries->node_count; i-- > 1;) {
        if (entries->nodes[i].state != NODE_REMOVED) {
            children[--of_node[entries->nodes[i].parent].first_child] = (uint32_t)i;
        }
    }
}

static int compare_nodes(const void *a, const void *b, void *context)
{
    const tree *entries = context;
    const uint32_t *first = a;
    const uint32_t *second = b;
    return name_compare(tree_name(entries, &entries->nodes[*first]),
                        tree_name(entries, &entries->nodes[*second]));
}

static void sort_by_name(const tree *entries, uint32_t *siblings, size_t count)
{
    void *context = (void *)entries;
    for (size_t i = 1; i < count; i++) {
        if (compare_nodes(&siblings[i - 1], &siblings[i], context) > 0) {
            qsort_r(siblings, count, sizeof *siblings, compare_nodes, context);
            return;
        }
    }
}

static void number_children(const tree *entries, numbering *numbers, node_number *directory,
                            const uint32_t *children)
{
    uint32_t *siblings = numbers->node_of_id + numbers->count;
    memcpy(siblings, children + directory->first_child, directory->child_count * sizeof *siblings);
    sort_by_name(entries, siblings, directory->child_count);
    directory->first_child = (uint32_t)numbers->count;
    for (uint32_t i = 0; i < directory->child_count; i++) {
        const uint32_t id = (uint32_t)numbers->count++;
        node_number *original = &numbers->of_node[entries->nodes[siblings[i]].original];
        numbers->of_node[siblings[i]].id = id;
        original->first_link = original->first_link ? original->first_link : id;
    }
}

/* Version 1 takes the directories depth first, so that a walk reads the index almost in order. */
static void number_depth_first(const tree *entries, numbering *numbers, const uint32_t *children,
                               uint32_t *stack)
{
    size_t depth = 0;
    stack[depth++] = COFFER_ROOT;
    numbers->count = 1;
    while (depth > 0) {
        node_number *directory = &numbers->of_node[stack[--depth]];
        number_children(entries, numbers, directory, children);
        for (size_t id = numbers->count; id-- > directory->first_child;) {
            if (is_directory(&entries->nodes[numbers->node_of_id[id]])) {
                stack[depth++] = numbers->node_of_id[id];
            }
        }
    }
}

/*
 * Version 2 takes them breadth first. The ids of parents and of first children then only rise, so a
 * new entry changes one step between them, and so one page, and not steps all over the index.
 */
static void number_breadth_first(const tree *entries, numbering *numbers, const uint32_t *children)
{
    numbers->count = 1;
    for (size_t id = 0; id < numbers->count; id++) {
        number_children(entries, numbers, &numbers->of_node[numbers->node_of_id[id]], children);
    }
}

coffer_status numbering_make(const tree *entries, bool is_breadth_first, numbering *numbers)
{
    const size_t count = entries->node_count;
    numbers->of_node = calloc(count, sizeof *numbers->of_node);
    numbers->node_of_id = calloc(count, sizeof *numbers->node_of_id);
    uint32_t *children = calloc(count, 2 * sizeof *children);
    const bool allocated = numbers->of_node && numbers->node_of_id && children;
    if (allocated) {
        group_by_parent(entries, numbers->of_node, children);
        if (!is_breadth_first) {
            number_depth_first(entries, numbers, children, children + count);
        } else {
            number_breadth_first(entries, numbers, children);
        }
    }
    free(children);
    return allocated ? COFFER_OK : FAIL_MEMORY();
}

void numbering_free(numbering *numbers)
{
    free(numbers->of_node);
    free(numbers->node_of_id);
}
