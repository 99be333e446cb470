/* Files that take their name last, so that no name ever shows half of one. */
#ifndef COFFER_STORE_STAGING_H
#define COFFER_STORE_STAGING_H

#include <stdbool.h>
#include <sys/types.h>

/* Makes something new under a name. Returns 0, or an errno value: EEXIST if the name is taken. */
typedef int (*staging_make_fn)(const void *context, int directory, const char *name);

typedef struct {
    int directory; /* stays the caller's */
    int fd;
    char temporary[32]; /* empty where the file system has files without names */
    bool is_durable;    /* set by an owner that has flushed it: its name must outlast a power cut */
} staged_file;

/* Each returns 0, or an errno value. `replace` replaces in one step, or an empty directory. */

int staging_make(int directory, const char *name, bool replace, staging_make_fn make,
                 const void *context);

int staging_open(staged_file *file, int directory, mode_t mode);

/* The same, always under a temporary name, by which the file can be opened again. */
int staging_open_named(staged_file *file, int directory, mode_t mode);

/* Closes the file and gives it its name. After a failure, nothing of it is left. */
int staging_commit(staged_file *file, const char *name, bool replace);

void staging_discard(staged_file *file);

/* Removes the temporary names that processes which no longer run have left, as far as it can. */
void staging_remove_abandoned(int directory);

#endif
