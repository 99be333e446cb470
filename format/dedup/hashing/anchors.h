/*
 * Anchors: positions that are picked by the bytes at them, about one in 80, so that equal stretches
 * have the same anchors wherever they lie. Chunks, sketches and matches are all made from them.
 */
#ifndef COFFER_DEDUP_HASHING_ANCHORS_H
#define COFFER_DEDUP_HASHING_ANCHORS_H

#include "base/bytes.h"

/* A fingerprint covers this many bytes, so no shorter match is ever found. */
#define FINGERPRINT_SPAN 64

/* The room for the anchors of `size` bytes. Only data with a very short period fills it. */
#define ANCHORS_MAX(size) ((size) / 32)

typedef struct {
    uint32_t offset;
    uint32_t fingerprint; /* a weak hash of the bytes from there, which proves nothing */
} anchor;

/* Anchors in the order of their offsets. */
typedef struct {
    const anchor *items;
    size_t count;
} anchor_list;

/* `room` holds ANCHORS_MAX(size), and the list lies in it. Every CPU finds the same anchors. */
anchor_list anchors_find(const uint8_t *data, size_t size, anchor *room);

#endif
