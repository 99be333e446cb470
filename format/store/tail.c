#include "store/tail.h"

#include <inttypes.h>

#include "base/error.h"
#include "container/record.h"
#include "store/generations.h"
#include "store/trailers.h"

#define UNWRITTEN_SIZE_MIN 8

typedef enum {
    NOTE_SILENT,    /* there is none, or it is of another archive or an earlier time */
    NOTE_COMMITTED, /* the newest generation was whole */
    NOTE_APPENDING, /* that too, and the next one was being written */
    NOTE_ENDING,    /* the newest generation itself was being written */
    NOTE_AHEAD      /* a later generation was committed */
} note_meaning;

/* Whether the bytes are right, up to zeros that are all of them or too many for a flipped byte. */
static bool is_partly_written(const uint8_t *bytes, const uint8_t *right, size_t size)
{
    size_t written = size;
    while (written > 0 && bytes[written - 1] == 0) {
        written--;
    }
    const bool may_be_unwritten = written == 0 || size - written >= UNWRITTEN_SIZE_MIN;
    return memcmp(bytes, right, may_be_unwritten ? written : size) == 0;
}

/* A crash may leave any disk sector of the last trailer unwritten, or as an earlier cut left it. */
static bool is_torn(source *input, const trailer *end)
{
    uint8_t backup[TRAILER_SIZE_MAX];
    uint8_t last[TRAILER_SIZE_MAX];
    const uint64_t offset = input->size - end->size;
    if (source_read(input, backup, end->size, trailer_backup_offset(end)) != COFFER_OK ||
        source_read(input, last, end->size, offset) != COFFER_OK) {
        return false;
    }
    for (size_t at = 0, size = 0; at < end->size; at += size) {
        size =
            min_size(end->size - at, DISK_SECTOR_SIZE - (size_t)((offset + at) % DISK_SECTOR_SIZE));
        if (!is_partly_written(last + at, backup + at, size)) {
            return false;
        }
    }
    return true;
}

static bool is_of_this_archive(source *input, const trailer *newest, const commit_note *note)
{
    trailer first;
    return note->first_fingerprint == 0 || generation_find(input, newest, 1, &first) != COFFER_OK ||
           commit_note_fingerprint(&first) == note->first_fingerprint;
}

static note_meaning interpret_note(source *input, const trailer *newest, const commit_note *note)
{
    if (!note || newest->needs.version == 1) {
        return NOTE_SILENT;
    }
    if (note->generation > newest->generation) {
        return is_of_this_archive(input, newest, note) ? NOTE_AHEAD : NOTE_SILENT;
    }
    if (note->generation == newest->generation &&
        note->fingerprint == commit_note_fingerprint(newest)) {
        return note->is_running ? NOTE_APPENDING : NOTE_COMMITTED;
    }
    return note->is_running && note->generation + 1 == newest->generation &&
                   note->size == newest->start
               ? NOTE_ENDING
               : NOTE_SILENT;
}

/* Whether the headers of blocks and records lead from `offset` exactly to the file's end. */
static bool ends_between_blocks(source *input, uint64_t offset)
{
    uint8_t header[BLOCK_HEADER_SIZE];
    while (offset < input->size && source_read(input, header, sizeof header, offset) == COFFER_OK &&
           load32(header + 4) != 0) {
        offset += BLOCK_HEADER_SIZE + (uint64_t)load32(header + 12);
    }
    return offset == input->size;
}

typedef struct {
    source *input;
    const trailer *newest;
    tail_kind verdict;
} stray_search;

/* An archive that is stored inside this one has trailers too, but they do not continue this one. */
static bool is_shifted(const stray_search *search, const trailer *found, uint64_t offset)
{
    const trailer *newest = search->newest;
    const uint64_t end = trailer_archive_size(newest);
    if (found->generation == newest->generation) {
        return commit_note_fingerprint(found) == commit_note_fingerprint(newest) &&
               !trailer_is_whole(search->input, newest);
    }
    if (found->generation == newest->generation + 1 && found->start == end) {
        return true;
    }
    return found->generation > newest->generation && found->start > end &&
           offset + found->size == search->input->size && !ends_between_blocks(search->input, end);
}

static bool judge_stray(void *context, const trailer *found, uint64_t offset)
{
    stray_search *search = context;
    if (!trailer_is_in_place(found, offset)) {
        search->verdict = is_shifted(search, found, offset) ? TAIL_SHIFTED : TAIL_CLEAN;
    } else if (found->generation > search->newest->generation) {
        /* A read error that has passed hid it from the first search. */
        search->verdict = TAIL_UNREADABLE;
    }
    return search->verdict != TAIL_CLEAN;
}

/* Reads all after the newest backup trailer again. Gives TAIL_CLEAN if nothing there is damage. */
static coffer_status look_for_damage(source *input, const trailer *newest, tail_kind *verdict)
{
    const archive_input from = source_as_input(input);
    stray_search search = {input, newest, TAIL_CLEAN};
    bool has_errors = false;
    TRY(trailer_search(&from, trailer_parity_offset(newest), input->size, judge_stray, &search,
                       &has_errors));
    *verdict = has_errors ? TAIL_UNREADABLE : search.verdict;
    return COFFER_OK;
}

static tail_kind judge_missing_ending(const trailer *newest, note_meaning note)
{
    if (note == NOTE_ENDING) {
        return TAIL_INTERRUPTED;
    }
    return note == NOTE_SILENT && newest->generation > 1 ? TAIL_UNCERTAIN : TAIL_CUT;
}

static tail_kind judge_by_size(const source *input, const tail_evidence *evidence,
                               note_meaning note)
{
    const uint64_t extra_size = input->size - trailer_archive_size(evidence->newest);
    if (extra_size == 0 || evidence->newest->needs.version == 1) {
        return TAIL_CLEAN;
    }
    /* An update appends only to a good trailer, so no crash leaves bytes after a bad one. */
    if (!evidence->has_trailer && extra_size / 2 >= TRAILER_SIZE_MIN) {
        return TAIL_OVERWRITTEN;
    }
    return note == NOTE_APPENDING ? TAIL_INTERRUPTED : TAIL_UNCERTAIN;
}

coffer_status tail_judge(source *input, const tail_evidence *evidence, archive_tail *tail)
{
    const trailer *newest = evidence->newest;
    const uint64_t end = trailer_archive_size(newest);
    const note_meaning note = interpret_note(input, newest, evidence->note);
    const bool may_be_torn = newest->generation > 1 || note != NOTE_SILENT;
    /* A write that fails may stop at any byte, and then only the note shows it. */
    const bool is_unwritten = !evidence->has_trailer && input->size == end &&
                              (note == NOTE_ENDING || (may_be_torn && is_torn(input, newest)));
    *tail = (archive_tail){.lacks_ending = input->size < end || is_unwritten};
    tail->noted_generation = note == NOTE_AHEAD ? evidence->note->generation : 0;
    tail->ends_whole = evidence->has_trailer && input->size == end && !trailer_is_stub(newest);
    tail_kind seen = TAIL_CLEAN;
    if (evidence->is_suspect && newest->needs.version > 1) {
        TRY(look_for_damage(input, newest, &seen));
    }
    if (seen == TAIL_SHIFTED || (seen == TAIL_UNREADABLE && input->size > end)) {
        tail->kind = seen;
    } else if (note == NOTE_AHEAD) {
        tail->kind = TAIL_MISSING;
    } else if (trailer_is_stub(newest)) {
        tail->kind = TAIL_AFTER_STUB;
    } else {
        tail->kind = tail->lacks_ending ? judge_missing_ending(newest, note)
                                        : judge_by_size(input, evidence, note);
        tail->kind =
            seen == TAIL_UNREADABLE && tail->kind != TAIL_CUT ? TAIL_BAD_SECTOR : tail->kind;
    }
    return COFFER_OK;
}

coffer_status tail_check(const archive_tail *tail, const trailer *newest)
{
    switch (tail->kind) {
    case TAIL_BAD_SECTOR:
        return FAIL_DAMAGED("damaged: its last trailer or parity cannot be read");
    case TAIL_CUT:
        return FAIL_DAMAGED("damaged: the archive is cut short");
    case TAIL_OVERWRITTEN:
        return FAIL_DAMAGED(
            "damaged: its end is destroyed, and with it any generation after %" PRIu64,
            newest->generation);
    case TAIL_MISSING:
        return FAIL_DAMAGED("damaged: it had %" PRIu64 " generations, and all after %" PRIu64
                            " are cut off or destroyed, or an older copy was written over it%s",
                            tail->noted_generation, newest->generation,
                            tail->ends_whole
                                ? " (if on purpose, run 'setfattr -x " COMMIT_NOTE_ATTRIBUTE
                                  " ARCHIVE')"
                                : "");
    case TAIL_AFTER_STUB:
        return FAIL_DAMAGED("damaged: all generations after %" PRIu64 " are cut off or destroyed",
                            newest->generation);
    case TAIL_UNREADABLE:
        return FAIL_DAMAGED(
            "damaged: its end cannot be read, which hides any generation after %" PRIu64,
            newest->generation);
    case TAIL_SHIFTED:
        return FAIL_DAMAGED("damaged: bytes were taken out or put in, which hides any generation "
                            "after %" PRIu64,
                            newest->generation);
    default:
        return COFFER_OK;
    }
}
