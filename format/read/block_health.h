/*
 * What an update knows of its parent's blocks. Each is read at most once to check it, past the
 * cache and the parity, which would hide the damage.
 */
#ifndef COFFER_READ_BLOCK_HEALTH_H
#define COFFER_READ_BLOCK_HEALTH_H

#include "base/region.h"
#include "container/pages/block.h"

typedef struct {
    coffer_archive *base;
    size_t count;
    uint32_t *sizes; /* by number: the original size, or 0 if the block's record is lost */
    uint8_t *states;
    region stored;
    /* Damage is seldom alone, so from then on the blocks of unchanged files are checked too. */
    bool is_suspicious;
} block_health;

/* `blocks` has the parent's records, all zero for a lost one. The caller frees it in any case. */
coffer_status block_health_init(block_health *health, coffer_archive *base,
                                const block_record *blocks);

/* DAMAGED unless the block passes its CRC as it lies in the file, so that new files may use it. */
coffer_status block_health_check_intact(block_health *health, uint64_t number);

/*
 * DAMAGED if the extent is known to be lost. Where the update is suspicious, that includes a block
 * which the parity cannot mend. One that gives a read error may come back, and is not lost.
 */
coffer_status block_health_check_extent(block_health *health, const coffer_extent *extent);
/* Sums the stored sizes of a generation's blocks that pass their CRC. Fails with MEMORY. */
coffer_status block_health_measure_intact(coffer_archive *archive, uint64_t *intact_size);

void block_health_free(block_health *health);

#endif
