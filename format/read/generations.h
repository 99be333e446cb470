/* Finds the trailers of earlier generations, by the offsets that later ones give. */
#ifndef COFFER_READ_GENERATIONS_H
#define COFFER_READ_GENERATIONS_H

#include "read/ends.h"

/* By its number, which counts from the newest if it is negative. NOT_FOUND if there is none. */
coffer_status generation_find(source *input, const trailer *newest, int64_t number, trailer *found);

/* The newest generation with this label. NOT_FOUND if there is none. */
coffer_status generation_find_label(source *input, const trailer *newest, const char *label,
                                    trailer *found);

#endif
