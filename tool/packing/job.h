/* What pack and update share: their options, and filling a writer from PATHs, a tar or a stream. */
#ifndef TOOL_PACKING_JOB_H
#define TOOL_PACKING_JOB_H

#include "archive/write_options.h"
#include "cli/excludes.h"
#include "packing/paths.h"

/* clang-format off */
#define CLI_OPTIONS_INPUTS \
    CLI_HEADING("What to store"), \
    {"directory", 'C', "DIR", "PATHs are relative to DIR; repeatable"}, \
    {"files-from", 'T', "FILE", "more PATHs, one a line; - is standard input"}, \
    {"null", '0', NULL, "NUL bytes separate the PATHs of --files-from"}, \
    {"from", 0, "FILE", "the entries of a tar or zip, in place of PATHs"}, \
    {"charset", 0, "NAME", "the code page of a zip's names, such as cp932"}, \
    {"stdin-name", 0, "NAME", "store standard input as the file NAME"}, \
    {"stdin-command", 0, "COMMAND", "or its output; if it fails, nothing is stored"}, \
    {"dereference", 0, NULL, "store what symlinks point to"}, \
    CLI_HEADING("What to leave out"), \
    CLI_OPTIONS_EXCLUDE, \
    CLI_OPTION_EXCLUDE_VCS, \
    {"exclude-caches", 0, NULL, "leave out all beside a CACHEDIR.TAG"}, \
    {"exclude-if-present", 0, "NAME", "leave out each directory that holds NAME"}, \
    {"no-recursion", 0, NULL, "store directories without what they hold"}, \
    {"one-file-system", 0, NULL, "do not enter other file systems"}, \
    CLI_HEADING("Paths and metadata"), \
    {"strip-components", 0, "N", "drop the first N components of each path"}, \
    {"prefix", 0, "DIR", "then put each path below DIR"}, \
    {"mode", 0, "CHANGES", "change every mode as chmod does, such as go-w"}, \
    {"owner", 0, "USER", "store this owner, a name or a number, for all"}, \
    {"group", 0, "GROUP", "store this group for all"}, \
    {"owner-names", 0, NULL, "store the names of owners and groups too"}, \
    {"mtime", 0, "TIME", "store this time, as 2024-05-31 or @SECONDS, for all"}, \
    {"no-xattrs", 0, NULL, "store no extended attributes, ACLs or capabilities"}, \
    {"sparse", 0, "HOW", "content: find holes by their zeros alone"}
#define CLI_OPTIONS_ENCODING \
    CLI_HEADING("Compression and protection"), \
    CLI_OPTION_LEVEL, \
    CLI_OPTION_ALGORITHM, \
    {"rule", 0, "GLOB=NAME", "this algorithm for matching files; repeatable"}, \
    CLI_OPTION_BLOCK_SIZE, \
    CLI_OPTION_NO_SOLID, \
    CLI_OPTION_RANDOM_ACCESS, \
    CLI_OPTION_PARITY, \
    CLI_OPTION_VERIFY
#define CLI_OPTIONS_RUNNING \
    CLI_HEADING("Resources and output"), \
    CLI_OPTION_WRITE_MEMORY, \
    CLI_OPTION_THREADS, \
    {"json", 0, NULL, "print the summary as one JSON object"}, \
    CLI_OPTION_QUIET, \
    CLI_OPTION_VERBOSE
/* clang-format on */

typedef struct {
    const cli_arguments *arguments;
    coffer_write_options writing;
    coffer_tree_options tree;
    path_list paths;
    const char *from; /* the tar or zip of --from, as messages name it, or NULL */
    int from_fd;
    bool names_no_entries; /* not even with -v, since the command names its changes */
} packing_job;

/* Reads the options, and opens the inputs. False after reporting why not. Either way, free it. */
bool job_prepare(packing_job *job, const cli_arguments *arguments);

/* Adds all the inputs, after progress_start(). False after reporting why there is no archive. */
bool job_fill(packing_job *job, coffer_writer *writer, const char *archive);

/* The members that the JSON of both commands has, without braces. `summary` is NULL on failure. */
void job_print_fields(const cli_arguments *arguments, const coffer_write_summary *summary);

void job_free(packing_job *job);

#endif
