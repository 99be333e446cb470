/*
 * The stub of a dropped generation: an empty tree that holds its number's place. To a reader that
 * does not know stubs it is an ordinary generation.
 *
 * Every byte of a stub follows from the generations before it. So it has no parity: a reader infers
 * one that is lost from the size of the gap, and a repair writes it again.
 */
#ifndef COFFER_STORE_STUB_H
#define COFFER_STORE_STUB_H

#include "container/trailer.h"

#define FEATURE_STUB 1U /* among a trailer's optional features */

#define STUB_PAGE_SIZE 29
#define STUB_SIZE_MAX (HEADER_SIZE + STUB_PAGE_SIZE + 2 * TRAILER_SIZE_MAX)

static inline bool trailer_is_stub(const trailer *end)
{
    return end->needs.version > 1 && (end->needs.optional_features & FEATURE_STUB) != 0 &&
           end->roots[TABLE_ENTRIES].record_count == 1 && end->parity_size == 0;
}

/* The stub that follows a generation, or with an all-zero one begins an archive. Its jump is 0. */
trailer stub_after(const trailer *before);

/* Makes all its bytes, from its start to its end, and returns their count. */
size_t stub_write(const trailer *stub, uint8_t bytes[STUB_SIZE_MAX]);

/*
 * Gives the stub of this number, if stubs would exactly fill the gap between `earlier` and the
 * generation `later_number`, which begins at `later_start`.
 */
bool stub_infer(const trailer *earlier, uint64_t later_number, uint64_t later_start,
                uint64_t number, trailer *stub);

#endif
