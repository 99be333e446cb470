/* Finds the trailers of earlier generations, by the offsets that later ones give. */
#ifndef COFFER_STORE_GENERATIONS_H
#define COFFER_STORE_GENERATIONS_H

#include "base/buffer.h"
#include "store/source.h"
#include "store/stub.h"

/* By its number, from 1. It may be a stub. NOT_FOUND if there is none. */
coffer_status generation_find(source *input, const trailer *newest, int64_t number, trailer *found);

/*
 * The same as users name it: one that was dropped is NOT_FOUND, and a negative number counts those
 * that are kept, from the newest.
 */
coffer_status generation_find_kept(source *input, const trailer *newest, int64_t number,
                                   trailer *found);

typedef ARRAY_OF(uint64_t) generation_list;

/* Fills an empty list with the numbers of all but the stubs, rising. Lost ones are among them. */
coffer_status generation_list_kept(source *input, const trailer *newest, generation_list *kept);

/* The newest generation with this label. NOT_FOUND if there is none. */
coffer_status generation_find_label(source *input, const trailer *newest, const char *label,
                                    trailer *found);

/* The `jump` for the generation after this one; 0 if it has none, or its target cannot be found. */
uint64_t generation_jump_after(source *input, const trailer *newest);

#endif
