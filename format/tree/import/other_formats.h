/*
 * Knows the containers that cannot be imported. A zip is found from its end, so one of these that
 * stores a zip last would otherwise pass for that zip.
 */
#ifndef COFFER_TREE_IMPORT_OTHER_FORMATS_H
#define COFFER_TREE_IMPORT_OTHER_FORMATS_H

#include "codec/inflate/byte_input.h"

/* Fails with NOT_ARCHIVE, and names the kind of file, if the input begins as one of them. */
coffer_status other_formats_refuse(byte_input *input);

/* Whether the input goes on with any archive or compressed data that has a magic number. */
coffer_status other_formats_find_archive(byte_input *input, bool *found);

/* Whether these first bytes of a file are those of a program, such as one that unpacks itself. */
bool other_formats_is_program(const uint8_t *start, size_t size);

#endif
