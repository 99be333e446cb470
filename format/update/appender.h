/*
 * Appends a generation to an archive's file. The file is not touched until there is something to
 * add, and what was added can be taken back.
 */
#ifndef COFFER_UPDATE_APPENDER_H
#define COFFER_UPDATE_APPENDER_H

#include "container/record.h"
#include "container/trailer.h"

typedef struct {
    int fd;
    bool durable;       /* false for a file that has no name yet, and so needs no flushes */
    uint64_t start;     /* where the new generation begins */
    uint64_t position;  /* where the next byte goes */
    uint64_t tail_size; /* what an interrupted update left after `start` */
    bool touched;
    uint8_t held[HEADER_SIZE]; /* the generation's first bytes, until more follow */
    size_t held_size;
} appender;

/* Writes the parity and the trailer that an interrupted update or a cut left the generation
 * without. */
coffer_status appender_restore_ending(appender *file, const trailer *end, uint64_t file_size);

/* A coffer_write_fn and its flush, whose context is the appender. */
int appender_write(void *context, const void *data, size_t size);
int appender_flush(void *context);

/* Cuts off what was appended. If that fails, readers still take it for an unfinished update. */
void appender_roll_back(appender *file);

#endif
