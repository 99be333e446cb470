/* Gives a writer the entries that an archive's checkpoints name. */
#ifndef COFFER_MAINTAIN_REPAIR_SALVAGE_H
#define COFFER_MAINTAIN_REPAIR_SALVAGE_H

#include "store/source.h"

typedef struct {
    source *input;
    uint64_t from; /* the bytes to search for checkpoints */
    uint64_t to;

    /*
     * The generation's own index, if some of it remains, or NULL. Then the writer has what that
     * gave, and gets only what is missing because of damage.
     */
    coffer_archive *index;
    const coffer_repair_options *options; /* its `lost` hears of the entries that fail */
} salvage_request;

/* Counts the entries that it adds, other than directories. Damage is no failure. */
coffer_status salvage_checkpoints(const salvage_request *request, coffer_writer *writer,
                                  uint64_t *saved_count);

#endif
