/* A generation's ending: its index, the spare trailer, the last parity and the trailer. */
#ifndef COFFER_WRITE_ENDING_H
#define COFFER_WRITE_ENDING_H

#include "write/read_back.h"

/*
 * Writes the index, reads the generation back, and commits it. `written` lacks only its ending, and
 * the trailer only the fields that describe the parity.
 */
coffer_status ending_write(uncommitted_generation written, uint32_t largest_page, trailer *end);

#endif
