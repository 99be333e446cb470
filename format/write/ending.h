/* A generation's ending: its index, the spare trailer, the last parity and the trailer. */
#ifndef COFFER_WRITE_ENDING_H
#define COFFER_WRITE_ENDING_H

#include "write/output.h"

/* The trailer lacks only the fields that describe the parity. */
coffer_status ending_write(output *out, const buffer *index, uint32_t largest_page, trailer *end);

/*
 * For a generation of version 2 that is whole up to its spare trailer: reads its last group, and
 * gives `write` the end->parity_size bytes that lie between the two trailers.
 */
coffer_status ending_restore(coffer_read_at_fn read, coffer_write_fn write, void *context,
                             const trailer *end);

#endif
