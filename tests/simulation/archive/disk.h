/*
 * A simulated disk under the directory DISK_DIRECTORY. The real files there are its page cache. It
 * keeps beside each what has reached the platter, which sectors are dirty, and the commit note.
 *
 * It is as unkind as real ones are allowed to be. A power cut keeps any subset of the dirty
 * sectors. A failed flush may mark sectors clean that it did not write. As on btrfs, the flush of a
 * file without a name does nothing.
 */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_DISK_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_DISK_H

#include "run.h"

#define DISK_DIRECTORY "disk"
#define ARCHIVE DISK_DIRECTORY "/archive"

/* What kind of file system it is, for a whole run. */
typedef struct {
    bool has_attributes;
    bool has_flush; /* without it, writes go through, and their errors come at a close */
    bool has_locks; /* else ENOLCK */
    bool is_smb;    /* flock() then keeps readers out */
    bool has_nameless_files;
} disk_kind;

typedef enum {
    FAULT_NONE,
    FAULT_PASSING_ERROR, /* one write, cut, flush or naming fails */
    FAULT_LASTING_ERROR, /* and so do all later ones */
    FAULT_PASSING_READ_ERROR,
    FAULT_LASTING_READ_ERROR,
    FAULT_KILL,          /* no later call has any effect */
    FAULT_POWER_CUT,     /* that too, and the caller then calls disk_lose_power() */
    FAULT_SPOILED_WRITE, /* one write stores a wrong byte, and says nothing */
    FAULT_KIND_COUNT
} fault_kind;

typedef struct {
    fault_kind kind;
    uint32_t countdown; /* the calls that it could strike, but lets pass */
    bool has_struck;
    uint64_t spoiled_offset;

    /* Runs before a call, after so many others. The disk has no faults meanwhile. */
    void (*interlude)(void);
    uint32_t interlude_countdown;
    bool interlude_follows_fault; /* in place of that, right before the call after the fault */

    uint64_t bad_start; /* the archive cannot be read from here to before `bad_end` */
    uint64_t bad_end;
    bool locks_are_local; /* as on sshfs, where they keep no other machine out */
} disk_faults;

extern disk_kind disk;
extern disk_faults faults;

/* Empties the disk. */
void disk_start(disk_kind kind);
void disk_lose_power(void);

/* Forgets all files but the archive, and removes them. */
void disk_tidy(void);

/* An archive's file as it is in the page cache. The bytes last until the run ends. */
typedef struct {
    uint8_t *bytes;
    size_t size;
    uint8_t note[64];
    size_t note_size;
} disk_image;

/* The size is 0 if there is no such file. */
disk_image disk_read(const char *path);

/* Makes it a new file under the archive's name, all on the platter. */
void disk_install(const disk_image *image);

#endif
