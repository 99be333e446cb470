/* Checks one parity group, and works out the right bytes for its damaged shards. */
#ifndef COFFER_PARITY_MENDER_H
#define COFFER_PARITY_MENDER_H

#include "base/buffer.h"
#include "base/input.h"
#include "base/region.h"
#include "container/group.h"

typedef enum {
    DATA_INTACT,
    DATA_MENDED,
    DATA_BEYOND_REPAIR,
    DATA_UNCHECKED /* the checksums are lost */
} data_state;

typedef struct {
    parity_group group;
    data_state data;
    bool record_damaged;
    bool record_miswritten; /* by release 1.1.0, so that it says nothing of the data */
    bool unreadable;        /* some of the data could not be read */
    uint32_t lost_shards;   /* of the data; beyond repair, all that share a failing checksum */
    uint32_t lost_rows;
    uint64_t first_fault;        /* where the first lost shard starts, or the group if later */
    ARRAY_OF(uint32_t) replaced; /* the numbers of the shards that have a replacement, rising */
    region replacements;
} group_findings;

/*
 * Reads the whole group, and its data twice if that is damaged. The caller frees the findings in
 * any case. Fails only with MEMORY.
 */
coffer_status group_examine(const archive_input *input, const parity_group *group,
                            group_findings *findings);

/* Puts the right bytes into those that were read from `offset`, which may reach past the group. */
void findings_apply(const group_findings *findings, uint8_t *bytes, size_t size, uint64_t offset);
void findings_free(group_findings *findings);

#endif
