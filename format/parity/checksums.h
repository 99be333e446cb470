/* Reads a group's table of checksums, mending it from its own parity where need be. */
#ifndef COFFER_PARITY_CHECKSUMS_H
#define COFFER_PARITY_CHECKSUMS_H

#include "base/input.h"
#include "container/group.h"

/*
 * Gives the table, a u32 for each span and then for each row, which the caller frees. *table is
 * NULL if too much of it is lost. Fails only with MEMORY.
 */
coffer_status checksums_load(const archive_input *input, const parity_group *group,
                             uint8_t **table);

/* The bytes of the archive that a span's checksum covers, without the zeros around a group's data.
 */
typedef struct {
    uint64_t offset;
    size_t size;
} span_range;

span_range checksums_span_range(const parity_group *group, uint32_t span);

/* DAMAGED unless the span's bytes have the table's checksum. Fails with MEMORY too. */
coffer_status checksums_check_span(const archive_input *input, const parity_group *group,
                                   const uint8_t *table, uint32_t span);

#endif
