/* Part of coffer.h. */

/* ---- Whole trees: what the calls that pack, unpack, convert and compare them share ---- */

#define COFFER_TREE_OPTIONS_INIT COFFER_INIT(coffer_tree_options)

typedef enum coffer_severity {
    COFFER_SEVERITY_NOTICE = 0,     /* nothing is lost */
    COFFER_SEVERITY_INCOMPLETE = 1, /* something is left out, or changed while it was read */
    COFFER_SEVERITY_DAMAGED = 2,    /* something is lost to damage in the input, or is too new */
    COFFER_SEVERITY_FAILED = 3 /* the system refused; unless it spares the rest, the call fails */
} coffer_severity;

/*
 * Hears of trouble with one entry. Path is "" for the root, and NULL when the trouble is no one
 * entry's. Both strings may hold any bytes, so escape them before they reach a terminal.
 */
typedef coffer_status (*coffer_warning_fn)(void *context, coffer_severity severity,
                                           const char *path, const char *text);

/* Hears the path of each entry that is handled. */
typedef coffer_status (*coffer_path_fn)(void *context, const char *path);

/*
 * How a call on a whole tree tells of its work. The callbacks run one at a time, but on any of the
 * call's threads, and each can cancel the call. All may be NULL. With a warning callback, the call
 * goes on past entries that it cannot handle, and still gives COFFER_OK. Without one, the first
 * warning that is more than a notice fails the call with IO or DAMAGED, so no loss goes unheard.
 */
typedef struct coffer_events {
    coffer_warning_fn warning;
    coffer_path_fn entry;
    coffer_progress_fn progress; /* in bytes of content */
    void *context;
    void *reserved[2];
} coffer_events;

/*
 * Which entries a call takes. All zero takes them all.
 *
 * An exclude is a glob that matches as in GNU tar: at any depth, with all below what it matches,
 * and with * and ? matching a slash too. One that starts with "/", "./" or "../" matches from the
 * root only.
 */
typedef struct coffer_selection {
    /* From an archive: paths, with all below them. One that names no entry is tried as a glob. */
    const char *const *members;
    size_t member_count;
    const char *const *excludes;
    size_t exclude_count;
} coffer_selection;

/* ---- The file of a new archive, which takes its name only when it is whole ---- */

typedef struct coffer_output coffer_output;

/*
 * Starts a file that will be named `path`. With `replace`, a file of that name stays intact until
 * the commit, and hands on its owner, mode and ACL. A device or FIFO is written directly. The
 * caller owns *output until coffer_output_close(). Fails with EXISTS, IO or MEMORY.
 */
COFFER_API coffer_status coffer_output_open(const char *path, bool replace, coffer_output **output);

/* The same for an open descriptor, which stays the caller's. Fails with IO or MEMORY. */
COFFER_API coffer_status coffer_output_open_fd(int fd, coffer_output **output);

typedef struct coffer_output_info {
    int fd;                  /* the output's own */
    bool has_temporary_name; /* the file system has no nameless files, so a kill leaves one */
    bool access_differs;     /* the replaced file's owner, group or ACL could not be handed on */
    uint64_t reserved[2];
} coffer_output_info;

COFFER_API void coffer_output_get_info(const coffer_output *output, coffer_output_info *info);

/* A coffer_write_fn, whose context is the output. */
COFFER_API int coffer_output_write(void *output, const void *data, size_t size);

/* Waits until the bytes are on the disk, which leaves the commit little to do. Fails with IO. */
COFFER_API coffer_status coffer_output_flush(coffer_output *output);

/* Puts the bytes on the disk, and then the name. Fails with EXISTS or IO. */
COFFER_API coffer_status coffer_output_commit(coffer_output *output);

/* Leaves nothing of a file that was not committed. No write may be running. NULL is allowed. */
COFFER_API void coffer_output_close(coffer_output *output);

/* ---- Packing trees ---- */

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
     * stored as a symlink, unless the path ends in a slash.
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

    /* The rest is for the file system alone. */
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
} coffer_tree_options;

/*
 * Adds a directory's tree, or options->inputs, depth first and with names sorted. A NULL directory
 * is the working directory, and options may be NULL. Hard links, holes and extended attributes are
 * kept. With find_total, progress has a total once the walk, which runs ahead, has seen all files.
 *
 * In an update, each input replaces what the base has at its path, and files that are known to be
 * unchanged are not opened. What cannot be read keeps its earlier entries.
 *
 * Fails with NOT_FOUND if there are inputs and none could be added, with ARGUMENT, IO, MEMORY or a
 * callback's status, and as coffer_writer_write(). After a failure, do not finish the writer.
 */
COFFER_API coffer_status coffer_writer_add_tree(coffer_writer *writer, const char *directory,
                                                const coffer_tree_options *options);

/*
 * Adds all that can be read from a descriptor as the file `path`. It has mode 0644, the caller's
 * owner and the time 0, unless the options give others. Fails as coffer_writer_add_tree().
 */
COFFER_API coffer_status coffer_writer_add_stream(coffer_writer *writer, int fd, const char *path,
                                                  const coffer_tree_options *options);
