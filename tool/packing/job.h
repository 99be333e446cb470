/* What pack and update share: their options, and filling a writer from PATHs, a tar or a stream. */
#ifndef TOOL_PACKING_JOB_H
#define TOOL_PACKING_JOB_H

#include "archive/write_options.h"
#include "cli/excludes.h"
#include "packing/paths.h"

/* clang-format off */
#define CLI_OPTIONS_PACKING \
    CLI_OPTION_LABEL, \
    CLI_OPTION_LEVEL, \
    CLI_OPTION_ALGORITHM, \
    {"rule", 0, "GLOB=NAME", "this algorithm for matching files; repeatable"}, \
    CLI_OPTION_BLOCK_SIZE, \
    CLI_OPTION_NO_SOLID, \
    CLI_OPTION_PARITY, \
    CLI_OPTION_VERIFY, \
    CLI_OPTIONS_EXCLUDE, \
    {"files-from", 'T', "FILE", "more PATHs, one a line; - is standard input"}, \
    {"null", '0', NULL, "NUL bytes separate the PATHs of --files-from"}, \
    {"from", 0, "FILE", "the entries of a tar or zip, in place of PATHs"}, \
    {"charset", 0, "NAME", "the code page of a zip's names, such as cp932"}, \
    {"stdin-name", 0, "NAME", "store standard input as the file NAME"}, \
    {"no-recursion", 0, NULL, "store directories without what they hold"}, \
    {"dereference", 0, NULL, "store what symlinks point to"}, \
    {"one-file-system", 0, NULL, "do not enter other file systems"}, \
    {"sparse", 0, "HOW", "content: find holes by their zeros alone"}, \
    {"owner", 0, "USER", "store this owner, a name or a number, for all"}, \
    {"group", 0, "GROUP", "store this group for all"}, \
    {"mtime", 0, "TIME", "store this time, as 2024-05-31 or @SECONDS, for all"}, \
    {"no-xattrs", 0, NULL, "store no extended attributes, ACLs or capabilities"}, \
    CLI_OPTION_WRITE_MEMORY, \
    CLI_OPTION_THREADS, \
    CLI_OPTION_QUIET, \
    CLI_OPTION_VERBOSE
#define CLI_OPTION_PATHS_DIRECTORY {"directory", 'C', "DIR", "PATHs are relative to DIR; repeatable"}
/* clang-format on */

typedef struct {
    const cli_arguments *arguments;
    coffer_write_options writing;
    coffer_tree_options tree;
    path_list paths;
    const char *from; /* the tar or zip of --from, as messages name it, or NULL */
    int from_fd;
} packing_job;

/* Reads the options, and opens the inputs. False after reporting why not. Either way, free it. */
bool job_prepare(packing_job *job, const cli_arguments *arguments);

/* Adds all the inputs, after progress_start(). False after reporting why there is no archive. */
bool job_fill(packing_job *job, coffer_writer *writer, const char *archive);

void job_free(packing_job *job);

#endif
