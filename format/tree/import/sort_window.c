#include "tree/import/sort_window.h"

#include "base/path.h"

static bool comes_before(const held_member *a, const held_member *b)
{
    return a->run != b->run ? a->run < b->run
                            : path_compare(a->offer.entry.path, b->offer.entry.path) < 0;
}

coffer_status sort_window_add(sort_window *window, held_member *member)
{
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are meant to be pointers. */
    if (window->last_path.failed || !ARRAY_PUSH(window->heap, member)) {
        held_member_free(member);
        return FAIL_MEMORY();
    }
    const bool is_too_late =
        window->last_path.size > 0 &&
        path_compare(member->offer.entry.path, (const char *)window->last_path.data) < 0;
    member->run = window->run + is_too_late;
    window->weight += member->weight;
    held_member **heap = window->heap.items;
    size_t at = window->heap.count - 1;
    for (; at > 0 && comes_before(member, heap[(at - 1) / 2]); at = (at - 1) / 2) {
        heap[at] = heap[(at - 1) / 2];
    }
    heap[at] = member;
    return COFFER_OK;
}

held_member *sort_window_take(sort_window *window)
{
    held_member **heap = window->heap.items;
    const size_t count = --window->heap.count;
    held_member *first = heap[0];
    held_member *moved = heap[count];
    size_t at = 0;
    for (size_t child = 1; child < count; child = 2 * at + 1) {
        child += child + 1 < count && comes_before(heap[child + 1], heap[child]);
        if (!comes_before(heap[child], moved)) {
            break;
        }
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = moved;
    window->weight -= first->weight;
    window->run = first->run;
    window->last_path.size = 0;
    buffer_put(&window->last_path, first->offer.entry.path, strlen(first->offer.entry.path) + 1);
    return first;
}

void sort_window_free(sort_window *window)
{
    for (size_t i = 0; i < window->heap.count; i++) {
        held_member_free(window->heap.items[i]);
    }
    free(window->heap.items);
    buffer_free(&window->last_path);
}
