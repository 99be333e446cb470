/* The bytes that a block uses, which both bwt codecs store. */
#ifndef COFFER_CODEC_BWT_BYTE_SET_H
#define COFFER_CODEC_BWT_BYTE_SET_H

#include "codec/entropy/bits.h"

typedef struct {
    size_t count;
    uint8_t bytes[256]; /* rising; zeros after `count` */
} byte_set;

byte_set byte_set_of(const uint8_t *data, size_t size);
void byte_set_write(bit_writer *writer, const byte_set *set);

/* False for bad bits, and for an empty set. */
bool byte_set_read(bit_reader *reader, byte_set *set);

#endif
