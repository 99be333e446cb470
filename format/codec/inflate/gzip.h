/* Decompresses a gzip file (RFC 1952): any number of members, each checked by its CRC-32. */
#ifndef COFFER_CODEC_INFLATE_GZIP_H
#define COFFER_CODEC_INFLATE_GZIP_H

#include "codec/inflate/inflate.h"

/* Whether the available bytes begin as a gzip member does. */
bool gzip_begins(const byte_input *input);

/*
 * Reads the first member's header into an inflater that is all zero. `stream->plain` then gives
 * the content of all members. Like gzip itself, it ignores what follows the last member.
 */
coffer_status gzip_start(inflater *stream, byte_input *compressed);

#endif
