/*
 * Opens a generation with the ordinary reader before it is committed, and checks it. The reader
 * sees the file as far as it is written, and the ending from memory. Where the bytes went to a pipe
 * or a callback, it sees the index from memory too, and no block.
 */
#ifndef COFFER_WRITE_READ_BACK_H
#define COFFER_WRITE_READ_BACK_H

#include "coffer.h"

/* Fails with IO if something does not read back, and with MEMORY or the progress's status. */
coffer_status read_back(coffer_writer *writer);

#endif
