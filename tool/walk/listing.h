/* The names in a directory, sorted bytewise. */
#ifndef TOOL_WALK_LISTING_H
#define TOOL_WALK_LISTING_H

#include "system/array.h"

#include <stdint.h>

typedef struct {
    array records; /* for each name a byte with its d_type, then the name and a NUL */
    array order;   /* pointers to the names */
} listing;

/* Fills an empty listing. Returns 0, or an errno value. Either way, listing_free() frees it. */
int listing_read(listing *names, int directory);

const char *listing_name(const listing *names, size_t index);
uint8_t listing_type(const listing *names, size_t index);
void listing_free(listing *names);

#endif
