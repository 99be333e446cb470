/* The file descriptors that cofferfs gets from whoever starts it. */
#ifndef COFFERFS_DESCRIPTORS_H
#define COFFERFS_DESCRIPTORS_H

#include <stdbool.h>

#define STANDARD_STREAMS 3

/* A closed standard stream would give its number to the archive, which daemonizing then closes. */
bool descriptors_fill_standard(void);

/* N if the mount point is "/dev/fd/N" and that is a device, which the caller has mounted; or -1. */
int descriptors_named_device(const char *mount_point);

/* Closes all that were inherited but the standard streams and `kept`, such as locks and pipes. */
void descriptors_close_inherited(int kept);

typedef struct {
    int originals[STANDARD_STREAMS];
    int stand_in; /* a file in memory */
} diverted_streams;

/* Puts a file in the place of the standard streams, for programs started meanwhile to inherit. */
bool descriptors_divert_streams(diverted_streams *streams);

/* Undoes that, and copies what has been written to standard error. */
void descriptors_restore_streams(const diverted_streams *streams);

#endif
