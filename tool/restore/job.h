/* What every part of an unpack shares: its settings, its tally, and how it takes trouble. */
#ifndef TOOL_RESTORE_JOB_H
#define TOOL_RESTORE_JOB_H

#include "coffer.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/types.h>

/* Trouble that tends to repeat for entry after entry, and so gets one warning a kind. */
typedef enum {
    SHORTFALL_OWNER,
    SHORTFALL_MODE,
    SHORTFALL_TIME,
    SHORTFALL_ATTRIBUTE,
    SHORTFALL_SPECIAL,
    SHORTFALL_HARD_LINK,
    SHORTFALL_KINDS
} shortfall;

typedef struct {
    coffer_archive *archive;
    int target;     /* the directory that is unpacked into */
    uint32_t strip; /* leading components to drop */
    bool force;
    bool same_owner;
    bool attributes;
    uid_t uid; /* of this process */
    gid_t gid;

    atomic_bool has_failed;
    _Atomic uint64_t entry_count; /* restored */
    _Atomic uint64_t byte_count;
    pthread_mutex_t lock; /* for what follows */
    struct {
        uint64_t count;
        int number; /* the first one's errno value */
        char *path; /* the first one's, or NULL */
    } shortfalls[SHORTFALL_KINDS];
} restore_job;

/* One entry on its way to the disk. */
typedef struct {
    const coffer_entry *entry;
    const char *path; /* below the target */
    bool inherits; /* its directory may give it a group, a mode or an ACL that it should not have */
} restore_item;

/* Whether a failure or a signal has ended the work. */
bool job_is_over(restore_job *job);

/* Reports an errno value for an entry, if it is not 0, and ends the work if the rest would fail. */
bool job_check_errno(restore_job *job, const char *path, const char *action, int number);

/* The same for a call into the library. Damage costs only that entry. */
bool job_check(restore_job *job, const char *path, coffer_status result);

void job_count(restore_job *job, const restore_item *item);
void job_note_shortfall(restore_job *job, shortfall kind, const char *path, int number);

/* Gives the warnings, once no other thread is running. */
void job_report_shortfalls(restore_job *job);

/* The path without the components to strip: "" if nothing is left of it. */
const char *job_strip(const restore_job *job, const char *path);

#endif
