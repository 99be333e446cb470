/* What the targets share whose input is an archive: their seeds, and its files in memory. */
#ifndef COFFER_TESTS_FUZZ_SPECIMEN_H
#define COFFER_TESTS_FUZZ_SPECIMEN_H

#include "base/buffer.h"

#define SPECIMEN_EDITIONS 5

/* One thread, and no parity, which would mend what the fuzzer changes. */
extern const coffer_write_options specimen_writing;

int specimen_file(const uint8_t *data, size_t size);
buffer specimen_file_bytes(int fd);

/* The text of a file, which each edition changes a little. */
buffer specimen_text(size_t edition);

/*
 * Adds an archive as a seed after each of its generations, and with that one's end torn off. Adds
 * another that has sketches and patches, before and after a prune.
 */
void specimen_add_histories(void);

/*
 * Makes the input's CRCs right, in `bytes`, and opens it. A valid archive may be vast when
 * unpacked, so the result is NULL for one that is not small, as for one that does not open.
 */
coffer_archive *specimen_open(const uint8_t *data, size_t size, buffer *bytes);

#endif
