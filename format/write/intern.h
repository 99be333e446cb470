/* A hash set of small numbers, for things that their owner stores and compares itself. */
#ifndef COFFER_WRITE_INTERN_H
#define COFFER_WRITE_INTERN_H

#include "coffer.h"

typedef struct {
    uint32_t hash;
    uint32_t value; /* 0 in a free slot */
} intern_slot;

/* All zero is an empty set. */
typedef struct {
    intern_slot *slots;
    size_t capacity;
    size_t count;
} intern_set;

typedef bool (*intern_match_fn)(const void *key, uint32_t value);

uint32_t intern_hash(uint32_t seed, const void *data, size_t size);

/* The value that matches the key, or 0. */
uint32_t intern_find(const intern_set *set, uint32_t hash, intern_match_fn matches,
                     const void *key);
coffer_status intern_add(intern_set *set, uint32_t hash, uint32_t value);
void intern_free(intern_set *set);

#endif
