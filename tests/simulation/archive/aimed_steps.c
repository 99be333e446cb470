/*
 * Steps for what random updates meet too seldom: a window of a few bytes, faults that follow each
 * other, or content from far back. Each works on an archive of its own, and then puts the run's
 * back.
 */
#include "base/error.h"
#include "base/thresholds.h"
#include "compare.h"
#include "history.h"
#include "index/archive.h"
#include "steps.h"
#include "support/random.h"

#define FAULTS_IN_A_ROW 8
#define RETURNING_GENERATIONS 4

/* An update of one block makes about so many calls that change the disk. */
#define SMALL_UPDATE_CALLS 14

typedef struct {
    disk_image image;
    model_history history;
} saved_archive;

static saved_archive save(void)
{
    return (saved_archive){disk_read(ARCHIVE), history};
}

static void restore(const saved_archive *saved)
{
    history = saved->history;
    disk_install(history.count > 0 ? &saved->image : NULL);
}

/* A tree of one file, which does not compress and resembles no other. */
static const model_tree *tree_of_noise(size_t size)
{
    model_tree *tree = run_allocate(sizeof *tree);
    uint64_t state = pick(UINT64_MAX);
    tree->count = 1;
    tree->entries[0] = (model_entry){.path = "noise",
                                     .type = COFFER_TYPE_FILE,
                                     .mode = 0700,
                                     .content = {run_allocate(size + 1), size + 1}};
    random_bytes(&state, tree->entries[0].content.bytes, size + 1);
    return tree;
}

static coffer_status add_file(coffer_writer *writer, const model_entry *file)
{
    TRY(coffer_writer_add(writer, &(coffer_new_entry){.struct_size = sizeof(coffer_new_entry),
                                                      .path = file->path,
                                                      .mode = file->mode,
                                                      .size_hint = file->content.size}));
    TRY(coffer_writer_write(writer, file->content.bytes, file->content.size));
    return coffer_writer_finish(writer, NULL);
}

/* Runs under the faults that are armed, and ends them. A failure may leave the generation. */
static void update_with(const model_tree *tree, uint32_t parity)
{
    const coffer_write_options options = {
        .struct_size = sizeof options, .threads = 1, .parity = parity, .label = "noise"};
    coffer_writer *writer = NULL;
    coffer_status status = coffer_writer_update(ARCHIVE, &options, &writer);
    status = status == COFFER_OK ? add_file(writer, tree->entries) : status;
    coffer_writer_destroy(writer);
    run_log("  update with %d bytes: %s", (int)tree->entries[0].content.size,
            status == COFFER_OK ? "done" : coffer_last_error());
    REQUIRE(status == COFFER_OK || faults.has_struck);
    faults = (disk_faults){0};
    const size_t count = history_count_stored();
    REQUIRE(count == history.count + 1 || (count == history.count && status != COFFER_OK));
    history.trees[history.count] = tree;
    history.count = count;
    history.promised_count = status == COFFER_OK ? count : history.promised_count;
    history.may_be_uncertain = status != COFFER_OK && !disk.has_attributes;
}

static void update_with_noise(size_t size, uint32_t parity)
{
    update_with(tree_of_noise(size), parity);
}

/* The newest generation's size up to its backup trailer. */
static uint64_t measure_newest(void)
{
    coffer_archive *archive = NULL;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    const uint64_t size = trailer_backup_offset(&archive->ends.end) - archive->ends.end.start;
    coffer_close(archive);
    return size;
}

/* A trial shows what a generation has besides its content, so that the next ends where it is to. */
void step_ending_at_an_edge(void)
{
    static const size_t edges[] = {TINY_SIZE, SMALL_GROUP_SIZE, HELD_GROUP_SIZE_MAX};
    const saved_archive own = save();
    const size_t edge = edges[pick(COUNT_OF(edges))];
    const uint32_t parity = one_in(3) ? 500 : 0;
    restore(&(saved_archive){0});
    if (one_in(2)) {
        update_with_noise(pick(4 * KIB), 0);
    }
    const saved_archive parent = save();
    update_with_noise(edge, parity);
    const size_t overhead = (size_t)measure_newest() - edge;
    for (size_t distance = pick(100); distance < 600; distance += 100) {
        restore(&parent);
        update_with_noise(edge + 100 - min_size(edge, overhead + distance), parity);
        history_check();
    }
    restore(&own);
}

/* What one fault leaves, such as a torn tail or an unflushed ending, is there for the next. */
void step_faults_in_a_row(void)
{
    static const fault_kind kinds[] = {FAULT_NONE, FAULT_PASSING_ERROR, FAULT_KILL, FAULT_POWER_CUT,
                                       FAULT_POWER_CUT};
    if (!disk.has_flush) {
        return;
    }
    const saved_archive own = save();
    restore(&(saved_archive){0});
    update_with_noise(pick(KIB), 0);
    for (int round = 0; round < FAULTS_IN_A_ROW; round++) {
        const fault_kind kind = kinds[pick(COUNT_OF(kinds))];
        faults = (disk_faults){.kind = kind, .countdown = (uint32_t)pick(SMALL_UPDATE_CALLS)};
        run_log("  fault %d after %d calls", kind, (int)faults.countdown);
        update_with_noise(pick_size(6 * KIB), 0);
        if (kind == FAULT_POWER_CUT || one_in(4)) {
            step_power_cut();
        }
        disk_tidy();
        history_check();
    }
    restore(&own);
}

/* Gives whether it could be read. It is never wrong. */
static bool read_beside_bad_sector(coffer_archive *archive, size_t offset)
{
    const model_entry *file = history.trees[0]->entries;
    coffer_entry entry;
    uint8_t bytes[100];
    size_t size = 0;
    faults = (disk_faults){.bad_start = offset, .bad_end = offset + 512};
    REQUIRE_OK(coffer_resolve(archive, file->path, &entry));
    const coffer_status status = coffer_read(archive, entry.id, offset, bytes, sizeof bytes, &size);
    faults = (disk_faults){0};
    REQUIRE(status == COFFER_OK
                ? size == sizeof bytes && memcmp(bytes, file->content.bytes + offset, size) == 0
                : status == COFFER_ERROR_IO);
    return status == COFFER_OK;
}

/* Other sectors fail while the archive is open, and at last every one has a wrong byte. */
void step_dying_disk(void)
{
    const saved_archive own = save();
    const size_t size = EXCESS_SUSPECTS_SIZE_MAX + 16 * KIB + pick(32 * KIB);
    coffer_archive *archive = NULL;
    restore(&(saved_archive){0});
    update_with_noise(size, 0);
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    for (size_t failure = 0; failure < REVISIONS_MAX + 3; failure++) {
        REQUIRE(read_beside_bad_sector(archive, (8 + 32 * failure) * KIB) ||
                failure > REVISIONS_MAX);
    }
    coffer_close(archive);
    const disk_image damaged = disk_read(ARCHIVE);
    for (size_t offset = KIB; offset < size; offset += 4 * KIB) {
        damaged.bytes[offset] ^= 0xFF;
    }
    disk_install(&damaged);
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    REQUIRE(!compare_survives(archive, history.trees[0]->entries));
    REQUIRE(coffer_verify(archive, NULL) == COFFER_ERROR_DAMAGED);
    coffer_close(archive);
    restore(&own);
}

/* A file is made of parts of several generations, none of which is its parent. */
void step_content_returns(void)
{
    const saved_archive own = save();
    restore(&(saved_archive){0});
    for (size_t number = 0; number <= RETURNING_GENERATIONS; number++) {
        update_with_noise(number < RETURNING_GENERATIONS ? 48 * KIB : 1, 0);
    }
    const size_t part_size = one_in(2) ? 200 + pick(400) : 1 + pick(2 * PIECE_SIZE_MAX);
    const model_tree *tree = tree_of_noise(RETURNING_GENERATIONS * part_size);
    for (size_t number = 0; number < RETURNING_GENERATIONS; number++) {
        const model_content from = history.trees[number]->entries[0].content;
        memcpy(tree->entries[0].content.bytes + number * part_size,
               from.bytes + pick(from.size - part_size), part_size);
    }
    update_with(tree, 0);
    history_check();
    restore(&own);
}
