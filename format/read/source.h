/* Where an archive's bytes come from: a descriptor, memory or the caller's function. */
#ifndef COFFER_READ_SOURCE_H
#define COFFER_READ_SOURCE_H

#include "coffer.h"

typedef enum {
    SOURCE_BORROWED_FD,
    SOURCE_OWNED_FD,
    SOURCE_MEMORY,
    SOURCE_CALLBACK
} source_kind;

typedef struct {
    source_kind kind;
    uint64_t start; /* of the archive in the file, memory or callback */
    uint64_t size;  /* from there on */
    int fd;
    const uint8_t *memory;
    coffer_read_at_fn read_at;
    void *context;
} source;

/* Sets the size of a descriptor's source. */
coffer_status source_measure(source *input);

/* `input` is a source. Its type is that of an archive_read_fn. */
coffer_status source_read(void *input, void *buffer, size_t size, uint64_t offset);
void source_close(source *input);

#endif
