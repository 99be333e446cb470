/* Decides which generations a retention policy keeps. */
#ifndef COFFER_MAINTAIN_RETENTION_H
#define COFFER_MAINTAIN_RETENTION_H

#include "coffer.h"

#define REASONS_TO_DROP (COFFER_DROPPED_NAMED | COFFER_DROPPED_UNCLAIMED | COFFER_DROPPED_LOST)

typedef struct {
    uint64_t number;
    int64_t time;
    bool has_time;
    bool has_label;
    uint32_t reasons; /* as for a coffer_fate_fn */
} generation_fate;

typedef struct {
    const coffer_retention *rules;
    coffer_zone_fn zone; /* NULL for UTC */
    void *context;
    int64_t now;
} retention_policy;

bool retention_has_rules(const coffer_retention *rules);

/*
 * Gives a reason to each generation that has none yet. They are in the order of their numbers, and
 * the last has no reason to be dropped. Fails with MEMORY.
 */
coffer_status retention_apply(const retention_policy *policy, generation_fate *fates, size_t count);

#endif
