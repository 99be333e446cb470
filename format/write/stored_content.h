/* Gives a writer content that is in blocks already, as a repack has it. */
#ifndef COFFER_WRITE_STORED_CONTENT_H
#define COFFER_WRITE_STORED_CONTENT_H

#include "index/extents.h"

/* The blocks so far, which is the number that the next one gets. */
uint32_t writer_block_count(const coffer_writer *writer);

/* The most content that a block may have. */
uint32_t writer_block_size(const coffer_writer *writer);

/* Adds a block of another archive as it is. */
coffer_status writer_copy_block(coffer_writer *writer, const block_record *block,
                                const uint8_t *stored);

/* Adds a file whose extents lie in the writer's blocks. Fails as coffer_writer_add(). */
coffer_status writer_add_stored_file(coffer_writer *writer, const coffer_new_entry *entry,
                                     const extent_list *extents, uint32_t crc);

#endif
