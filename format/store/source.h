/* Where an archive's bytes come from: a descriptor, memory or the caller's function. */
#ifndef COFFER_STORE_SOURCE_H
#define COFFER_STORE_SOURCE_H

#include <stdatomic.h>

#include "parity/reconstructor.h"
#include "store/commit_note.h"

typedef enum {
    SOURCE_BORROWED_FD,
    SOURCE_OWNED_FD,
    SOURCE_MEMORY,
    SOURCE_CALLBACK
} source_kind;

/* What is known of an archive's damage. All its open generations share this. */
typedef struct {
    reconstructor mending;
    atomic_bool repaired; /* a block or page was mended */
    atomic_uint read_errors;
    atomic_bool has_misplaced_leaves; /* one was read, as read/misplaced.h describes */

    /* What the latest verify_frame() found, as in coffer_protection. Under the reconstructor's
     * lock. */
    bool is_verified;
    uint64_t mendable_faults;
    uint64_t damaged_size;
    uint64_t margin;
} source_damage;

typedef struct {
    source_kind kind;
    uint64_t start; /* of the archive in the file, memory or callback */
    uint64_t size;  /* from there on */
    int fd;
    const uint8_t *memory;
    coffer_read_at_fn read_at;
    void *context;
    source_damage *damage; /* from source_prepare() on */
} source;

/* Sets the size of a descriptor's source, from its `start` on. */
coffer_status source_measure(source *input);

/* What shows that a file has changed, or that its reads have failed, since it was observed. */
typedef struct {
    uint64_t size;
    bool has_note;
    commit_note note;
    uint32_t read_errors;
} file_state;

/* Reads a descriptor's commit note, and then measures it afresh. Healing has been started. */
coffer_status source_observe(source *input, file_state *state);
bool source_is_steady(const source *input, const file_state *observed);

/* Drops what the parity has shown so far. No other thread may use the source. */
void source_forget_damage(source *input);

/* `input` is a source. Its type is that of an archive_read_fn. */
coffer_status source_read(void *input, void *buffer, size_t size, uint64_t offset);

static inline archive_input source_as_input(source *input)
{
    return (archive_input){source_read, input, input->size};
}

/* A coffer_read_at_fn over a source, for which a sector that cannot be read holds zeros. */
int source_read_with_zeros(void *input, void *buffer, size_t size, uint64_t offset);

/* Prepares for the calls below, if that is not done yet. */
coffer_status source_prepare(source *input);

/*
 * Reads a block or record that `is_intact` can check. If it fails that check or cannot be read, it
 * is mended from the parity. Beyond that, the status is that of the read, or else DAMAGED with a
 * cause that says why the parity did not help. Safe on any thread.
 */
coffer_status source_read_intact(source *input, uint8_t *bytes, size_t size, uint64_t offset,
                                 intact_fn is_intact, const void *context);

/* The second half of that: the plain read has given `status`, or bytes that are not intact. */
coffer_status source_mend(source *input, const checked_read *wanted, coffer_status status);
bool source_was_repaired(const source *input);

/* Closes an owned descriptor, and frees what source_prepare() made. */
void source_close(source *input);

#endif
