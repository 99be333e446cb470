/* Adding a directory's tree, or a stream, to a writer. */
#ifndef COFFER_PUBLIC_PACK_H
#define COFFER_PUBLIC_PACK_H

#include "output.h"
#include "selection.h"
#include "writer.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_TREE_OPTIONS_INIT COFFER_INIT(coffer_tree_options)

/* Files that match the glob, as an exclude would, get the algorithm. The last match counts. */
typedef struct coffer_rule {
    const char *glob;
    coffer_algorithm algorithm;
} coffer_rule;

typedef enum coffer_times {
    COFFER_TIMES_KEPT = 0,
    COFFER_TIMES_CLAMPED = 1, /* times after the given one become that one */
    COFFER_TIMES_REPLACED = 2 /* all become the given one */
} coffer_times;

/* A file or directory to pack. */
typedef struct coffer_input {
    /*
     * Also its path in the archive, without a leading "/" or all up to the last "..". A symlink is
     * stored as a symlink, unless its path ends in a slash in any input.
     */
    const char *path;
    const char *directory; /* that the path is relative to; default: the call's */
} coffer_input;

typedef struct coffer_tree_options {
    size_t struct_size;
    coffer_events events;
    coffer_selection selection; /* only its excludes apply */
    const coffer_rule *rules;
    size_t rule_count;
    bool set_uid; /* store `uid` as every entry's owner */
    bool set_gid;
    uint32_t uid;
    uint32_t gid;
    coffer_times times;
    int64_t mtime; /* the time for `times` */
    uint32_t mtime_nanoseconds;
    bool no_attributes;
    bool sparse_by_content; /* holes are found by their zeros alone, whatever the source says */

    /* These are for the file system alone. */
    const coffer_input *inputs; /* in any order; if NULL, the directory itself is the root */
    size_t input_count;
    /*
     * Where the writer's bytes go, if to a coffer_output. That file is then left out of the tree,
     * and a first update of it need not read every file again.
     */
    coffer_output *output;
    uint64_t memory_limit; /* for files that are read ahead; default 32 MiB */
    uint32_t threads;      /* 1 starts none; more only read ahead, and never change the bytes */
    bool find_total;       /* look at each file's size well ahead, so that progress has a total */
    bool one_file_system;  /* mount points below an input are stored as empty directories */
    bool no_recursion;     /* a directory among the inputs is stored without what it holds */
    bool dereference;      /* store what symlinks point to */
    bool rescan;           /* in an update, read also the files that seem unchanged */

    uint8_t reserved[7]; /* it was padding, which a program of release 1.1.0 need not have zeroed */
    /* For an import: that of the names which a zip does not mark as UTF-8, such as "cp932". */
    const char *charset;

    /* These are for every source again. */
    const char *prefix; /* the directory in the archive that takes the place of its root */
    const char *mode;   /* changes to every entry's mode; see coffer_check_mode() */
    /* With owner_names, the names for `uid` and `gid`. By default they are this machine's. */
    const char *user_name;
    const char *group_name;
    /*
     * So many leading components of each path are dropped, after the globs have seen it and before
     * it gets the prefix. A directory that has just so many stands for the root.
     */
    uint32_t strip_components;
    bool exact;       /* an update drops all of the base that it neither adds nor has to keep */
    bool owner_names; /* store names too: this machine's, or in an import the tar's */

    /* These are for the file system alone, and an include overrides them. */
    bool exclude_caches; /* of a directory with a valid CACHEDIR.TAG, only that file is stored */
    uint8_t reserved_too[1];
    const char *const *exclude_tags; /* a directory that holds one of these names is left out */
    size_t exclude_tag_count;
} coffer_tree_options;

/*
 * ARGUMENT unless the text is a mode as chmod takes it, such as "755", "go-w" or "u=rwX,go=rX".
 * Where it does not say whose permissions change, the umask is taken to be 022.
 */
COFFER_API coffer_status coffer_check_mode(const char *changes);

/* ARGUMENT if the path has "..", or is past the limits. May fail with MEMORY. */
COFFER_API coffer_status coffer_check_prefix(const char *prefix);

/*
 * Adds a directory's tree, or options->inputs, depth first and with names sorted. A NULL directory
 * is the working directory, and options may be NULL. Hard links, holes and extended attributes are
 * kept. With find_total, progress has a total once the walk, which runs ahead, has seen all files.
 *
 * In an update, each input replaces what the base has at its path, and files that are known to be
 * unchanged are not opened. What cannot be read or stored keeps its earlier entries.
 *
 * Fails with NOT_FOUND if there are inputs and none could be added, with ARGUMENT, IO, MEMORY or a
 * callback's status, and as coffer_writer_write(). After a failure, do not finish the writer.
 */
COFFER_API coffer_status coffer_writer_add_tree(coffer_writer *writer, const char *directory,
                                                const coffer_tree_options *options);

/*
 * Adds all that can be read from a descriptor as the file `path`. It has mode 0644, the caller's
 * owner and the time 0, unless the options give others. Fails as coffer_writer_add_tree(), and with
 * ARGUMENT if stripping leaves it no name.
 */
COFFER_API coffer_status coffer_writer_add_stream(coffer_writer *writer, int fd, const char *path,
                                                  const coffer_tree_options *options);

#ifdef __cplusplus
}
#endif

#endif
