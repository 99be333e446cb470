/* Tar and zip. spec/conversion.md has the rules and the limits. */
#ifndef COFFER_PUBLIC_CONVERSION_H
#define COFFER_PUBLIC_CONVERSION_H

#include "pack.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_EXPORT_OPTIONS_INIT COFFER_INIT(coffer_export_options)

/*
 * Adds the entries of the tar or zip that starts at the descriptor's position, which may be a pipe.
 * The content tells the format. Gzip is undone here, and xz, zstd, bzip2, lzip and lz4 by the
 * program of that name in PATH. Options may be NULL; those for the file system alone do not apply.
 * In an update, the input's top-level names replace those of the base, or the whole tree does if
 * the input has an entry for its root. What is left out, or only listed by an incremental dump,
 * keeps its earlier version, and an input that may lack members removes nothing. As in GNU tar, a
 * "." in a member's name counts among the components that are stripped.
 *
 * Fails with NOT_ARCHIVE if the input is neither, DAMAGED if it is cut short or fails a check,
 * LIMIT if a header or a sparse map is too large, IO if it cannot be read or its decompressor
 * cannot be run, and as coffer_check_charset() and coffer_writer_add(). After a failure, destroy
 * the writer unfinished.
 */
COFFER_API coffer_status coffer_writer_import(coffer_writer *writer, int fd,
                                              const coffer_tree_options *options);

/*
 * ARGUMENT unless the text names a character set that extends ASCII and that this machine's iconv()
 * knows, or is the number of such a code page. May fail with MEMORY.
 */
COFFER_API coffer_status coffer_check_charset(const char *name);

typedef struct coffer_export_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection;
} coffer_export_options;

/*
 * Writes the selected entries as a pax tar, on the caller's thread. The same entries always give
 * the same bytes. Owners have their names too, if the archive has them. Options may be NULL. It
 * calls coffer_plan_reads() for the selected files.
 *
 * Fails with DAMAGED or TOO_NEW for an entry that cannot be read, and with IO, MEMORY or ARGUMENT.
 * The output then ends in the middle of a member, so that whatever reads it fails too.
 */
COFFER_API coffer_status coffer_export(coffer_archive *archive, coffer_write_fn write,
                                       void *context, const coffer_export_options *options);

#ifdef __cplusplus
}
#endif

#endif
