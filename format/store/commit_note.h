/*
 * What an update knows beside the archive's bytes: the generation that was committed last, and
 * whether the next one is being written. It is an extended attribute of the file, so a copy or a
 * file system may lack it, and it may be out of date: release 1.1.0 does not write it, and a file
 * keeps it when another archive is copied over it. spec/format.md has the bytes.
 */
#ifndef COFFER_STORE_COMMIT_NOTE_H
#define COFFER_STORE_COMMIT_NOTE_H

#include "container/trailer.h"

#define COMMIT_NOTE_ATTRIBUTE "user.coffer.commit"

typedef struct {
    bool is_running;
    uint64_t generation;        /* 0 while the first is being written */
    uint64_t size;              /* where that generation ends */
    uint32_t fingerprint;       /* of its trailer */
    uint32_t first_fingerprint; /* of the first generation's trailer; 0 if it is not known */
} commit_note;

/* Tells generations of different archives apart. Never 0. */
uint32_t commit_note_fingerprint(const trailer *end);

/* The note of an archive whose newest generation is `end`, with no update running. */
commit_note commit_note_for(const trailer *end, uint32_t first_fingerprint);

/* False if the file has no note that this release understands. */
bool commit_note_load(int fd, commit_note *note);

/* If that fails, it removes the note that the file had. The caller flushes. */
void commit_note_save(int fd, const commit_note *note);
void commit_note_remove(int fd);

#endif
