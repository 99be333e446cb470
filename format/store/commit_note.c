#include "store/commit_note.h"

#include <sys/xattr.h>

#include "base/crc.h"

#define NOTE_VERSION 1
#define NOTE_SIZE 26

uint32_t commit_note_fingerprint(const trailer *end)
{
    uint8_t fields[20];
    store64(fields, trailer_archive_size(end));
    store64(fields + 8, (uint64_t)end->time);
    store32(fields + 16, end->index_crc);
    return crc_update(0, fields, sizeof fields) | 1;
}

commit_note commit_note_for(const trailer *end, uint32_t first_fingerprint)
{
    const uint32_t fingerprint = commit_note_fingerprint(end);
    return (commit_note){.generation = end->generation,
                         .size = trailer_archive_size(end),
                         .fingerprint = fingerprint,
                         .first_fingerprint =
                             end->generation == 1 ? fingerprint : first_fingerprint};
}

bool commit_note_load(int fd, commit_note *note)
{
    uint8_t bytes[NOTE_SIZE];
    if (fgetxattr(fd, COMMIT_NOTE_ATTRIBUTE, bytes, sizeof bytes) != NOTE_SIZE ||
        bytes[0] != NOTE_VERSION || bytes[1] > 1) {
        return false;
    }
    *note = (commit_note){.is_running = bytes[1] == 1,
                          .generation = load64(bytes + 2),
                          .size = load64(bytes + 10),
                          .fingerprint = load32(bytes + 18),
                          .first_fingerprint = load32(bytes + 22)};
    return true;
}

void commit_note_save(int fd, const commit_note *note)
{
    uint8_t bytes[NOTE_SIZE] = {NOTE_VERSION, note->is_running};
    store64(bytes + 2, note->generation);
    store64(bytes + 10, note->size);
    store32(bytes + 18, note->fingerprint);
    store32(bytes + 22, note->first_fingerprint);
    if (fsetxattr(fd, COMMIT_NOTE_ATTRIBUTE, bytes, sizeof bytes, 0) != 0) {
        commit_note_remove(fd);
    }
}

void commit_note_remove(int fd)
{
    fremovexattr(fd, COMMIT_NOTE_ATTRIBUTE);
}
