/* Reading an archive whose disk may fail, or whose end may be missing. */
#ifndef COFFER_BASE_INPUT_H
#define COFFER_BASE_INPUT_H

#include "coffer.h"

/* The least that a disk reads or writes by itself. */
#define DISK_SECTOR_SIZE 512

/* Fills `buffer` from an offset in the archive. */
typedef coffer_status (*archive_read_fn)(void *context, void *buffer, size_t size, uint64_t offset);

/* Takes the archive's next bytes. */
typedef coffer_status (*archive_write_fn)(void *context, const void *data, size_t size);

typedef struct {
    archive_read_fn read;
    void *context;
    uint64_t size; /* of the archive */
} archive_input;

/*
 * Gives zeros for each disk sector that cannot be read and for all that is past the end, and
 * then returns false.
 */
bool input_read_leniently(const archive_input *input, uint8_t *buffer, size_t size,
                          uint64_t offset);

#endif
