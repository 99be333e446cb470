/*
 * The model: a tree of files, the file system that shows it, and the clocks. It follows the rules
 * of the kernel, and knows nothing of how the library detects changes.
 *
 * The tree has a fixed grid of places. Row 0 is the root, and each other row is a directory in it.
 */
#ifndef COFFER_TESTS_SIMULATION_SCAN_WORLD_H
#define COFFER_TESTS_SIMULATION_SCAN_WORLD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define ROWS 5
#define COLUMNS_MAX 130
#define INODES_MAX (ROWS * COLUMNS_MAX + 2)
#define CONTENT_SIZE_MAX (16 + 2 * INODES_MAX)
#define PLACE_PATH_SIZE 32
#define ATTRIBUTE_NAME "user.version"

#define MILLISECOND INT64_C(1000000)
#define SECOND INT64_C(1000000000)
#define TICK (4 * MILLISECOND)

/* What a run may contain, one a bit. Each run has some of them, so that none hides another. */
typedef enum {
    HAZARD_MAPPINGS = 1,
    HAZARD_IMAGES = 2,
    HAZARD_SNAPSHOTS = 4,
    HAZARD_SERVERS = 8,
    HAZARD_CLOCK_STEPS = 16,
    HAZARD_DEVICES = 32,
    HAZARD_SHARED_NUMBERS = 64, /* different files have one inode number */
    HAZARD_RACES = 128,         /* files change during a scan */
    HAZARD_MOUNTS = 256,        /* directories are mounted over others */
    HAZARD_ALL = 511
} hazard;

typedef struct {
    const char *name;
    uint32_t type;      /* for statfs() */
    hazard needed;      /* for a run to choose it, or 0 */
    bool is_remote;     /* it has a clock of its own */
    bool is_image;      /* another one with equal times can take its place */
    bool repeats_mtime; /* as the ctime */
    bool has_whole_seconds;
    bool rolls_back_mounted;
    bool has_mappings;
    bool is_overlay;    /* a lease or sync_file_range() does not reach its files */
    bool misses_stores; /* a store through a mapping need not set any time */
} file_system;

typedef struct {
    uint32_t link_count; /* 0 if it is free */
    uint32_t size;
    uint64_t content;   /* the seed of its bytes */
    uint64_t attribute; /* the value, or 0 if it has none */
    int64_t mtime;
    int64_t ctime;
    bool is_mapped;   /* for writing */
    bool is_writable; /* its page, so that a store causes no fault */
} inode;

typedef struct {
    uint32_t number;
    int64_t ctime;
    uint16_t files[COLUMNS_MAX]; /* indexes of inodes; 0 for a free place */
} directory;

typedef struct {
    uint64_t device;
    uint64_t mount;  /* no two mounts have the same */
    bool is_crossed; /* the directories are mounted over each other, in pairs */
    directory rows[ROWS];
    inode inodes[INODES_MAX];
} volume;

typedef struct {
    uint64_t random;
    uint32_t hazards;
    const file_system *kind;
    size_t columns;
    bool refuses_leases;
    bool numbers_mounts; /* the kernel is new enough */
    uint64_t mount_count;
    int64_t uptime;
    int64_t wall_offset; /* these two are added to the uptime */
    int64_t server_offset;
    volume live;
    volume snapshot;
    bool has_snapshot;
    volume *shown; /* one of the two */

    /* These are reset before each scan. */
    bool was_read[INODES_MAX];
    bool has_raced[INODES_MAX];
} world;

void world_init(world *model, uint64_t seed, uint32_t hazards);

uint64_t world_below(world *model, uint64_t limit);

/* The time that the file system gives to a change now. */
int64_t world_file_time(const world *model);

/* The ctime that stat() shows. */
int64_t world_ctime(const world *model, const inode *file);

/* Gives a volume the number of a new mount, and leaves room for one for each of its rows. */
void world_mount(world *model, volume *files);

/* The device of a row and its files. Each mount of a server has its own. */
uint64_t world_device(const world *model, size_t row);

/* Makes a file at a free place. */
void world_create(world *model, size_t row, size_t column);

/* Gives a live file other bytes of the same size, and moves its ctime alone. */
void world_rewrite(world *model, inode *file);

/* The scan has finished reading this file. Time passes, and with HAZARD_RACES files may change. */
void world_after_read(world *model, size_t index);

/* A size that another file of the same inode number cannot have. */
uint32_t world_choose_size(world *model, size_t index);

void inode_content(const inode *file, uint8_t bytes[CONTENT_SIZE_MAX]);

/* A place's path below the root. The directory's is that of column COLUMNS_MAX. */
void place_path(size_t row, size_t column, char path[PLACE_PATH_SIZE]);

#endif
