/* Runs an installed decompressor, such as xz, without a shell, and gives its output. */
#ifndef COFFER_TREE_IMPORT_DECOMPRESSOR_H
#define COFFER_TREE_IMPORT_DECOMPRESSOR_H

#include "codec/inflate/byte_input.h"

/* The program for the format that the available bytes begin with, or NULL. */
const char *decompressor_for(const byte_input *input);

/*
 * Starts the program. *plain ends only after the program has succeeded; if that fails, reading
 * gives DAMAGED with the program's own message. Call decompressor_stop() also after a failure.
 */
coffer_status decompressor_start(const char *program, byte_input *compressed, byte_input **plain);

/* Kills the program if it still runs, and frees `plain`. NULL is allowed. */
void decompressor_stop(byte_input *plain);

#endif
