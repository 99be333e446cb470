/* The steps in which a generation depends on its parent and its file. With neither they do nothing.
 */
#ifndef COFFER_WRITE_UPDATE_H
#define COFFER_WRITE_UPDATE_H

#include "write/state.h"

/* Opens the file's newest generation, whose options become defaults. *parent stays NULL if it has
 * none. */
coffer_status update_open_parent(int fd, coffer_write_options *options, coffer_archive **parent);

/* Begins the transaction, and takes over the parent's tables. The writer has its parent and file.
 */
coffer_status update_begin(coffer_writer *writer, int fd);

/* The same without a transaction. The writer may have no file. */
coffer_status update_begin_dry_run(coffer_writer *writer);

/* After the last block: completes the tree, and says whether it is worth a generation. */
coffer_status update_complete_tree(coffer_writer *writer, bool *is_wanted);

/* Whether the generation is so small that its stat cache goes into an attribute of the file. */
bool update_keeps_stat_cache_beside(const coffer_writer *writer);

/* The generation is committed to its file, or none was wanted. A new file now takes its name. */
coffer_status update_finish(coffer_writer *writer, bool is_written);

/* In place of the index and the commit: gives the totals. Those of sizes count only the blocks. */
void update_finish_dry_run(coffer_writer *writer, bool is_wanted, coffer_write_summary *summary);

/* Takes back what is not committed. The writer's threads have stopped. */
void update_free(coffer_writer *writer);

#endif
