/* Finds the trailers of earlier generations, by the offsets that later ones give. */
#ifndef COFFER_STORE_GENERATIONS_H
#define COFFER_STORE_GENERATIONS_H

#include "store/source.h"

/* By its number, which counts from the newest if it is negative. NOT_FOUND if there is none. */
coffer_status generation_find(source *input, const trailer *newest, int64_t number, trailer *found);

/* The newest generation with this label. NOT_FOUND if there is none. */
coffer_status generation_find_label(source *input, const trailer *newest, const char *label,
                                    trailer *found);

/* The `jump` for the generation after this one; 0 if it has none, or its target cannot be found. */
uint64_t generation_jump_after(source *input, const trailer *newest);

#endif
