/* A descriptor as a byte_input. A regular file can also be read out of order. */
#ifndef COFFER_TREE_IMPORT_FILE_INPUT_H
#define COFFER_TREE_IMPORT_FILE_INPUT_H

#include "codec/inflate/byte_input.h"

#define FILE_INPUT_BUFFER_SIZE (128 * KIB)

/* It is too large for the stack. Offsets count from where the descriptor stood at the start. */
typedef struct {
    byte_input bytes;
    int fd;
    bool is_seekable;
    uint64_t origin;  /* The descriptor's position at the start. */
    uint64_t size;    /* The length of a seekable input. */
    uint64_t offset;  /* The offset of `bytes.end`. */
    uint64_t limit;   /* The offset at which `bytes` ends, if the input is seekable. */
    size_t read_size; /* It starts small after a seek, and doubles with each read. */
    uint8_t buffer[INPUT_LOOKAHEAD_MAX + FILE_INPUT_BUFFER_SIZE + INPUT_PADDING];
} file_input;

/* The descriptor stays the caller's. */
coffer_status file_input_start(file_input *file, int fd);

/* The offset of the next unread byte. */
static inline uint64_t file_input_position(const file_input *file)
{
    return file->offset - input_available(&file->bytes);
}

/* For a seekable input: makes `bytes` give just this range, which lies within its size. */
void file_input_select(file_input *file, uint64_t offset, uint64_t size);

/* For a seekable input: reads all of a range, and leaves `bytes` as it is. */
coffer_status file_input_read_at(const file_input *file, void *to, size_t size, uint64_t offset);

/* One read from any descriptor, which waits even if that is non-blocking. 0 is the end. */
coffer_status descriptor_read(int fd, void *to, size_t size, size_t *count);

#endif
