/*
 * Gathers the names of the owners that one call adds to a writer, on top of those that it has.
 *
 * Invariant: within a call, the first name for an ID holds. It replaces one from before the call.
 */
#ifndef COFFER_TREE_OWNER_RECORDER_H
#define COFFER_TREE_OWNER_RECORDER_H

#include "tree/events.h"
#include "tree/owners/names.h"

/* All zero is a recorder that is off: its calls do nothing. */
typedef struct {
    coffer_writer *writer;
    tree_events *events;
    coffer_owner_names names;
    pair_map met; /* for each kind and ID of this call: whether its names have been warned of */
} owner_recorder;

/* Call owner_recorder_free() also after a failure. */
coffer_status owner_recorder_start(owner_recorder *recorder, coffer_writer *writer,
                                   tree_events *events);

/* Notes the name that an input states for an ID. NULL or "" is none. */
coffer_status owner_recorder_note(owner_recorder *recorder, account_kind kind, uint32_t id,
                                  const char *name);

/* Notes the name that this machine has for it. */
coffer_status owner_recorder_look_up(owner_recorder *recorder, account_kind kind, uint32_t id);

/* Gives the writer the table. */
coffer_status owner_recorder_finish(owner_recorder *recorder);

void owner_recorder_free(owner_recorder *recorder);

#endif
