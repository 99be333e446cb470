/* The command line. */
#ifndef COFFERFS_OPTIONS_H
#define COFFERFS_OPTIONS_H

#include <fuse_opt.h>
#include <stdbool.h>
#include <stdint.h>

#include "report.h"

#define OPTIONS_OWNER_AS_STORED UINT32_MAX

typedef enum {
    ACTION_MOUNT,
    ACTION_HELP,
    ACTION_VERSION
} options_action;

typedef struct {
    options_action action;
    char *archive;
    char *mount_point;
    char *subdir;       /* NULL for the whole archive */
    int64_t generation; /* 0 for the newest, or where a label names it */
    char *label;
    bool has_time; /* the generation is the one of `time` */
    int64_t time;
    bool all_generations;
    bool follows;
    uint64_t offset;
    uint64_t cache_size; /* 0 for the default */
    uint32_t max_read;   /* 0 for no limit */
    uint32_t threads;
    uint32_t idle_seconds; /* after which the caches are emptied; 0 for never */
    uint32_t uid;          /* or OPTIONS_OWNER_AS_STORED */
    uint32_t gid;
    bool foreground;
    bool checks_permissions; /* the kernel enforces modes and ACLs */
    bool allows_root;
    bool auto_unmount;
    bool trusted;
    bool compat;
    bool no_push;
    struct fuse_args for_libfuse;
    char **command_line; /* as main() got it */
} options;

/* Reports what is wrong. Call options_free() whatever the result. */
exit_status options_parse(int argc, char **argv, options *parsed);
void options_free(options *parsed);
void options_print_help(void);

#endif
