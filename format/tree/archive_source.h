/* An open archive as a source of entries. */
#ifndef COFFER_TREE_ARCHIVE_SOURCE_H
#define COFFER_TREE_ARCHIVE_SOURCE_H

#include "base/buffer.h"
#include "tree/sink.h"

/*
 * Offers the chosen entries in the order of coffer_walk(), the root first if it is chosen, and
 * without the parents of members. Each has `archive` and `id`, so the sink reads the content itself
 * and counts the progress. Further names of a file that the sink took come as hard links. What
 * damage to the index has cost gets a warning.
 */
coffer_status archive_source_run(coffer_archive *archive, const coffer_selection *selection,
                                 tree_events *events, entry_sink *sink);

/* Whether the entry, and all below it, is not to be offered. Its page has not been read. */
typedef bool (*entry_filter_fn)(entry_sink *sink, coffer_id id, uint32_t depth);

/* The same for all entries but those that the sink passes over. */
coffer_status archive_source_run_except(coffer_archive *archive, entry_filter_fn passes_over,
                                        tree_events *events, entry_sink *sink);

/*
 * For a sink that streams every file that it is offered: tells the cache beforehand which those
 * are, so that an order unlike that of the blocks does not decode them over and over.
 */
coffer_status archive_source_plan_reads(coffer_archive *archive, const coffer_selection *selection);

/*
 * Whether a directory is stored only as a parent of what was packed, so that its metadata is moot.
 */
bool archive_source_is_mere_parent(const coffer_entry *entry);

/* Holds what a described entry points to. All zero at first; it can be used again. */
typedef struct {
    char target[COFFER_TARGET_MAX + 1];
    ARRAY_OF(coffer_attribute) attributes;
    buffer bytes; /* each attribute's name with its terminator, and then its value */
} entry_details;

/* Turns an archive's entry into the form that sinks take, with its target and attributes. */
coffer_status archive_source_describe(coffer_archive *archive, const coffer_entry *entry,
                                      const char *path, entry_details *details,
                                      coffer_new_entry *described);
void entry_details_free(entry_details *details);

#endif
