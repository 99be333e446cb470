/* What the options of pack say about the entries: which to store, and how. */
#ifndef TOOL_WALK_POLICY_H
#define TOOL_WALK_POLICY_H

#include "cli/command.h"
#include "coffer.h"
#include "system/array.h"

#include <sys/stat.h>

#define POLICY_KEEP_ID UINT32_MAX

typedef enum {
    TIMES_KEPT,
    TIMES_CLAMPED, /* by SOURCE_DATE_EPOCH */
    TIMES_REPLACED /* by --mtime */
} time_policy;

typedef struct {
    array excludes; /* of pattern */
    array rules;    /* of pattern */
    uint32_t uid;   /* or POLICY_KEEP_ID */
    uint32_t gid;
    time_policy times;
    struct timespec time;
    bool no_attributes;
} policy;

/* False after reporting why not. Either way, policy_free() frees it. */
bool policy_parse(policy *parsed, const cli_arguments *arguments);
void policy_free(policy *parsed);

/* The entry for a file, without its target and its attributes. */
coffer_new_entry policy_describe(const policy *parsed, const char *path, const struct stat *status);

#endif
