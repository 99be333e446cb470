/* Formats the headers of one member of a pax tar. */
#ifndef COFFER_TREE_TAR_HEADER_WRITER_H
#define COFFER_TREE_TAR_HEADER_WRITER_H

#include "base/buffer.h"
#include "tree/sink.h"

/* Scratch memory that is kept from one member to the next. All zero is empty. */
typedef struct {
    buffer records; /* The content of the extended header. */
    buffer text;
} header_writer;

typedef struct {
    const tree_entry *offer; /* It is no socket. */
    uint64_t content_size;   /* The bytes that will follow, with a sparse file's map. */
    bool is_sparse;
    const coffer_owner_names *owners; /* It may be NULL. */
} member_outline;

/* Appends a ustar header, after an extended header if that cannot hold everything. */
coffer_status header_writer_put(header_writer *writer, const member_outline *outline, buffer *out);

/* Appends an extended header without its records, on which every tar reader fails. */
void header_writer_put_unfinished(buffer *out);

void header_writer_free(header_writer *writer);

#endif
