/* The IDs that an archive's owners have on this machine, found by their names. */
#ifndef COFFER_TREE_FS_RESTORE_LOCAL_IDS_H
#define COFFER_TREE_FS_RESTORE_LOCAL_IDS_H

#include "tree/events.h"
#include "tree/owners/names.h"

/* All zero changes no ID. Threads may share it once it is loaded. */
typedef struct {
    pair_map ids; /* from a kind and an ID in the archive */
} local_ids;

/*
 * Gives a notice if the archive has no names, or has some that this machine lacks. Fails in
 * reading. Call local_ids_free() also after a failure.
 */
coffer_status local_ids_load(local_ids *local, coffer_archive *archive, tree_events *events);

/* An ID that has no name, or an unknown one, stays as it is. */
uint32_t local_ids_find(const local_ids *local, account_kind kind, uint32_t id);

void local_ids_free(local_ids *local);

#endif
