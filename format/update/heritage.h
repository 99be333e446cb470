/* What a new generation takes over from the index of the one before: its tables and its pages. */
#ifndef COFFER_UPDATE_HERITAGE_H
#define COFFER_UPDATE_HERITAGE_H

#include "update/block_health.h"
#include "write/writer.h"

/* The base's pages. All zero is empty. */
typedef struct {
    coffer_archive *base;
    index_heritage *heritage;
    ARRAY_OF(page_place) pages; /* those that are intact, and may be found by their columns */
    hash_table by_digest;       /* each page's index in `pages` plus one */
    uint64_t size;              /* of all the pages */
    uint64_t mended_count;      /* of those that the parity had to mend */
    /*
     * The pages that cannot be read. They stay so for this update even if a read error passes, so
     * that all its steps agree on what the base has.
     */
    pair_map lost;
    bool has_losses; /* some entry needs one of those */
} page_store;

/*
 * Before the first entry: checks every page of the base, and loads the tables whose numbers the
 * new generation continues. The records of a lost page keep their numbers, and are never used.
 */
coffer_status heritage_load_tables(coffer_writer *writer, page_store *store, block_health *health);

/* After the last block: decides which pages are shared. The writer's `heritage` uses the store. */
coffer_status heritage_choose_pages(coffer_writer *writer, page_store *store);
void heritage_free(page_store *store, index_heritage *heritage);

#endif
