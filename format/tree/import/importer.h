/*
 * What the tar and the zip source share. It takes members in the input's order and gives a sink
 * the tree that unpacking them would leave: names are made safe, excludes are applied, the last
 * member of a name wins, and files are brought into the order of their paths.
 */
#ifndef COFFER_TREE_IMPORT_IMPORTER_H
#define COFFER_TREE_IMPORT_IMPORTER_H

#include "tree/import/charset.h"
#include "tree/import/file_input.h"
#include "tree/import/member_path.h"
#include "tree/import/member_values.h"
#include "tree/import/name_tree.h"
#include "tree/import/sort_window.h"
#include "tree/import/update_scope.h"

typedef struct {
    coffer_new_entry entry; /* The path is as the input spells it, and size_hint is exact. */
    const char *link_to;    /* The other name of a hard link, or NULL. */
    uint64_t locator;       /* Where the source finds the content. */
    member_values values;   /* Which of the entry's values have to be replaced. */
    bool is_urgent;         /* The content can be sent only now. */
    bool has_stray_content; /* It is a directory by its name, and yet has content. */
    bool has_cut_name;      /* Its name or its link's has a zero byte, and ends there. */
    bool is_unchanged;      /* The parent generation's file `earlier_id` has the content. */
    coffer_id earlier_id;
    const char *user_name; /* Each is NULL or empty if the input does not state it. */
    const char *group_name;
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
    const coffer_tree_options *options;
    charset names_charset; /* For a zip's names, if the caller has named one. */
    update_scope scope;    /* The caller sets it up in an update. */
    renaming renames;
    owner_recorder *owners; /* The caller may set it, to hear the owners' names. */
    member_source *source;
    name_tree names;
    sort_window window;
    member_path path;        /* That of the member being offered. */
    member_path link_to;     /* Its other name. */
    buffer first_start;      /* What was stripped from the first member that kept a name. */
    bool is_overlaid;        /* Something else was stripped from another, so names may collide. */
    uint64_t nameless_count; /* The files that stripping has left no name for. */
    buffer previous_path;    /* That of the member before, with a slash and no terminator. */
    bool is_scattered;       /* The members do not come depth first. */
    bool is_partial; /* Members may be missing from the input, so an update removes nothing. */
    bool has_claimed_root;
    bool told_of_slash; /* The notice about a leading "/" has been given. */
} importer;

/* Call importer_free() also after a failure. */
coffer_status importer_init(importer *import, entry_sink *sink, tree_events *events,
                            const glob_list *excludes, const coffer_tree_options *options);
void importer_free(importer *import);

/* Stores a member now or later, or warns that it is left out. */
coffer_status importer_offer(importer *import, const import_member *member);

/* Warns that a member is left out, unless it is excluded anyway. Its earlier version stays. */
coffer_status importer_leave_out(importer *import, const char *spelling, const char *cause);

/* Whether a member of this name would be stored, and none has come. */
coffer_status importer_lacks(importer *import, const char *spelling, bool *is_lacking);

/* Warns that members are or may be missing from the input, and sets `is_partial`. */
coffer_status importer_warn_partial(importer *import, coffer_severity severity, const char *text);

/*
 * The severity of a sign that the input may be less than a whole tree. A pack stores all that it is
 * given in any case. An update is also asked to record what is gone, and then cannot.
 */
static inline coffer_severity importer_severity_of_doubt(const importer *import)
{
    return import->scope.sink ? COFFER_SEVERITY_INCOMPLETE : COFFER_SEVERITY_NOTICE;
}

/* Stores all that still waits. The source calls it last. */
coffer_status importer_finish(importer *import);

/* A coffer_sink_fn for send(), whose context is the importer. */
coffer_status importer_write(void *import, const void *data, uint64_t size);

/* Sends a range of a file, without a copy if the sink lends its buffer. */
coffer_status importer_read_into_sink(importer *import, const file_input *file, uint64_t offset,
                                      uint64_t size);

#endif
