/* Reads a group's table of checksums, mending it from its own parity where need be. */
#ifndef COFFER_PARITY_CHECKSUMS_H
#define COFFER_PARITY_CHECKSUMS_H

#include "parity/group.h"

/*
 * Gives the table, a u32 for each span and then for each row, which the caller frees. *table is
 * NULL if too much of it is lost. Fails only with MEMORY.
 */
coffer_status checksums_load(const archive_input *input, const parity_group *group,
                             uint8_t **table);

#endif
