/* A small archive with something of everything: each entry type, each table, several blocks. */
#ifndef COFFER_TESTS_SUPPORT_SAMPLER_H
#define COFFER_TESTS_SUPPORT_SAMPLER_H

#include "base/buffer.h"

/* With `extra_files` more, empty and with random names. Empty on failure. */
buffer sampler_archive(coffer_algorithm algorithm, size_t extra_files);
buffer sampler_archive_with(coffer_write_options options, size_t extra_files);

/* Its entries, for an archive that has others too. */
coffer_status sampler_add(coffer_writer *writer, size_t extra_files);

#endif
