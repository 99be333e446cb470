/*
 * What the tar and the zip source share. It takes members in the input's order and gives a sink
 * the tree that unpacking them would leave: names are made safe, excludes are applied, the last
 * member of a name wins, and files are brought into the order of their paths.
 */
#ifndef COFFER_TREE_IMPORT_IMPORTER_H
#define COFFER_TREE_IMPORT_IMPORTER_H

#include "tree/import/file_input.h"
#include "tree/import/name_tree.h"
#include "tree/import/sort_window.h"
#include "tree/selection.h"

typedef struct {
    coffer_new_entry entry; /* The path is as the input spells it, and size_hint is exact. */
    const char *link_to;    /* The other name of a hard link, or NULL. */
    uint64_t locator;       /* Where the source finds the content. */
    bool is_urgent;         /* The content can be sent only now. */
} import_member;

typedef struct member_source member_source;

/* Embed it first in the source's own struct. */
struct member_source {
    /* Passes a file's content to importer_write() or importer_read_into_sink(). */
    coffer_status (*send)(member_source *self, uint64_t locator, uint64_t size);

    /* Reads the content of the member being offered. NULL if send() works at any later time. */
    coffer_status (*capture)(member_source *self, void *to, size_t size);

    /*
     * The format can be read from a pipe, so content counts against the sorting window. It does so
     * even when it is not captured, so that a file and a pipe give the same archive.
     */
    bool is_streamable;
};

typedef struct {
    entry_sink *sink; /* It replaces an entry that is added again. */
    tree_events *events;
    const glob_list *excludes;
    member_source *source;
    name_tree names;
    sort_window window;
    buffer path;          /* The normalized path of the member being offered. */
    buffer link_to;       /* The same for its other name. */
    buffer previous_path; /* That of the member before, with a slash and no terminator. */
    bool is_scattered;    /* The members do not come depth first. */
    bool told_of_slash;   /* The notice about a leading "/" has been given. */
} importer;

/* Call importer_free() also after a failure. */
coffer_status importer_init(importer *import, entry_sink *sink, tree_events *events,
                            const glob_list *excludes);
void importer_free(importer *import);

/* Stores a member now or later, or warns that it is left out. */
coffer_status importer_offer(importer *import, const import_member *member);

/* Warns that a member is left out, unless it is excluded anyway. */
coffer_status importer_leave_out(importer *import, const char *spelling, const char *cause);

/* Stores all that still waits. The source calls it last. */
coffer_status importer_finish(importer *import);

/* A coffer_sink_fn for send(), whose context is the importer. */
coffer_status importer_write(void *import, const void *data, uint64_t size);

/* Sends a range of a file, without a copy if the sink lends its buffer. */
coffer_status importer_read_into_sink(importer *import, const file_input *file, uint64_t offset,
                                      uint64_t size);

#endif
