/*
 * Finds the nearest matches of 3, 4 and 6 bytes, each with one probe of a hash table. A short match
 * pays only if it is near, so the trees need not hold any, and are far shallower for it.
 */
#ifndef COFFER_CODEC_LZ77_SHORT_MATCHES_H
#define COFFER_CODEC_LZ77_SHORT_MATCHES_H

#include "codec/lz77/arena.h"
#include "codec/lz77/match_list.h"

#define SHORT_TABLES 3

typedef struct {
    uint32_t *latest; /* by hash, the latest position */
    uint32_t bytes;   /* that are hashed */
    uint32_t bits;    /* of the hash */
} short_table;

typedef struct {
    const uint8_t *input;
    uint32_t size;
    short_table tables[SHORT_TABLES];
} short_finder;

short_finder lz77_short_start(arena *memory, const encode_job *job);

/* Starts the list of each position of the window. Windows must follow each other. */
void lz77_short_find(const short_finder *finder, tree_window window);

#endif
