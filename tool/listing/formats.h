/* The forms in which list prints. Each takes the members after the archive's name. */
#ifndef TOOL_LISTING_FORMATS_H
#define TOOL_LISTING_FORMATS_H

#include "cli/command.h"
#include "coffer.h"

void formats_print_long(coffer_archive *archive, const cli_arguments *arguments);
void formats_print_json(coffer_archive *archive, const cli_arguments *arguments);
void formats_print_sha256(coffer_archive *archive, const cli_arguments *arguments);

/* Draws `depth` levels, of which the members, or else the root's children, are the first. */
void formats_print_tree(coffer_archive *archive, const cli_arguments *arguments, uint32_t depth);

/* Visits the members, but not the root. A result other than damage stops it. */
void formats_visit(coffer_archive *archive, const cli_arguments *arguments, coffer_visit_fn visit,
                   void *context);

typedef struct {
    uint64_t stored_size;
    char target[COFFER_TARGET_MAX + 1]; /* empty unless it is a symlink */
} details;

coffer_status formats_read_details(coffer_archive *archive, const coffer_entry *entry,
                                   details *more);

/* The owners' names, for coffer_free_owner_names(). NULL after reporting why they are lost. */
coffer_owner_names *formats_read_owner_names(coffer_archive *archive);

/* A name or a path, escaped, and on a terminal in its type's colour. A symlink shows its target. */
void formats_print_name(const char *name, coffer_type type, const char *target);

#endif
