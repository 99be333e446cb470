/* A generation's ending: its index, the spare trailer, the last parity and the trailer. */
#ifndef COFFER_WRITE_ENDING_H
#define COFFER_WRITE_ENDING_H

#include "write/output.h"

/* The trailer lacks only the fields that describe the parity. */
coffer_status ending_write(output *out, const buffer *index, uint32_t largest_page, trailer *end);

#endif
