/* Steps that damage the archive, and hold each command on it to what the damage allows. */
#include <fcntl.h>
#include <unistd.h>

#include "compare.h"
#include "history.h"
#include "index/archive.h"
#include "index/table.h"
#include "index/walk.h"
#include "steps.h"
#include "store/generations.h"
#include "store/trailers.h"

#define REPAIRED DISK_DIRECTORY "/repaired"

/* The archive before the damage, which is put back at the end of the step. */
typedef struct {
    disk_image image;
    model_history history;
    coffer_archive *archive; /* open on the image */
    coffer_protection parity;
    uint64_t start; /* of the damage */
    uint64_t end;
} original;

/* False unless the archive has format 2, and ends with its last trailer. */
static bool begin(original *sound)
{
    coffer_info info;
    *sound = (original){.image = disk_read(ARCHIVE), .history = history};
    if (history.count == 0 || history.is_format_1) {
        return false;
    }
    const coffer_open_options options = {.struct_size = sizeof options, .threads = 1};
    REQUIRE_OK(
        coffer_open_memory(sound->image.bytes, sound->image.size, &options, &sound->archive));
    REQUIRE_OK(coffer_get_protection(sound->archive, &sound->parity));
    coffer_get_info(sound->archive, &info);
    commit_note note = {0};
    const int fd = open(ARCHIVE, O_RDONLY);
    commit_note_load(fd, &note);
    close(fd);
    if (info.end_uncertain || note.is_running) {
        coffer_close(sound->archive);
        return false;
    }
    return true;
}

static void end(original *sound)
{
    faults = (disk_faults){0};
    coffer_close(sound->archive);
    history = sound->history;
    disk_install(&sound->image);
}

static disk_image copy_of(const original *sound, size_t more)
{
    disk_image copy = sound->image;
    copy.bytes = memcpy(run_allocate(copy.size + more), copy.bytes, copy.size);
    return copy;
}

typedef enum {
    HARM_GARBLE,
    HARM_ZERO,
    HARM_UNREADABLE
} harm;

/* A disk loses whole sectors, so an unreadable stretch keeps to their edges. */
static bool damage(original *sound, harm kind, uint64_t start, uint64_t size)
{
    disk_image damaged = copy_of(sound, 0);
    sound->start = kind == HARM_UNREADABLE ? start / 512 * 512 : start;
    sound->end =
        min64(sound->start + (kind == HARM_UNREADABLE ? size / 512 * 512 : size), damaged.size);
    run_log("  harm %d from %d to %d of %d", kind, (int)sound->start, (int)sound->end,
            (int)damaged.size);
    for (uint64_t at = sound->start; at < sound->end && kind != HARM_UNREADABLE; at++) {
        damaged.bytes[at] = kind == HARM_ZERO ? 0 : damaged.bytes[at] ^ (uint8_t)(1 + pick(255));
    }
    disk_install(&damaged);
    faults.bad_start = sound->start;
    faults.bad_end = kind == HARM_UNREADABLE ? sound->end : 0;
    return kind == HARM_UNREADABLE ? sound->end > sound->start
                                   : memcmp(damaged.bytes, sound->image.bytes, damaged.size) != 0;
}

/* Half of the time it aims at an index, which is a small part of the bytes. */
static uint64_t pick_offset(const original *sound)
{
    trailer aimed;
    const size_t number = history.count - pick(one_in(2) ? 1 : history.count);
    REQUIRE_OK(generation_find(&sound->archive->input, &sound->archive->ends.newest,
                               (int64_t)number, &aimed));
    return one_in(2) ? aimed.index_offset + pick(aimed.index_size) : pick(sound->image.size);
}

static coffer_status count_loss(void *context, const char *path, coffer_status status,
                                const char *cause)
{
    (void)context, (void)status;
    run_log("  lost: %s: %s", path ? path : "-", cause);
    return COFFER_OK;
}

static coffer_status repair(coffer_repair_summary *summary)
{
    const coffer_repair_options options = {
        .struct_size = sizeof options, .lost = count_loss, .threads = 1};
    coffer_output *output = NULL;
    coffer_output_info file;
    const int from = open(ARCHIVE, O_RDONLY);
    REQUIRE_OK(coffer_output_open(REPAIRED, true, &output));
    coffer_output_get_info(output, &file);
    const coffer_status status = coffer_repair(from, file.fd, &options, summary);
    run_log("  repair: outcome %d; %s", summary->outcome,
            status == COFFER_OK ? "done" : coffer_last_error());
    REQUIRE_OK(status == COFFER_OK ? coffer_output_commit(output) : COFFER_OK);
    coffer_output_close(output);
    close(from);
    return status;
}

static bool is_same(const disk_image *a, const disk_image *b)
{
    return model_same_content((model_content){a->bytes, a->size},
                              (model_content){b->bytes, b->size});
}

static void require_exact_repair(const original *sound)
{
    coffer_repair_summary summary;
    REQUIRE_OK(repair(&summary));
    const disk_image repaired = disk_read(REPAIRED);
    REQUIRE(summary.lost_count == 0 && is_same(&repaired, &sound->image));
}

static coffer_status require_intact_page(void *index, const page_address *address, bool *descends)
{
    uint8_t *stored = NULL;
    REQUIRE_OK(page_read_unmended(index, &address->place, &stored));
    free(stored);
    *descends = true;
    return COFFER_OK;
}

/* Whatever its parent has lost, the new generation is whole. False if the end is damaged. */
static bool update_damaged(bool is_mendable)
{
    update_plan plan;
    coffer_archive *archive = NULL;
    coffer_info info;
    const disk_image before = disk_read(ARCHIVE);
    const bool opens = compare_open(ARCHIVE, &archive) == COFFER_OK;
    const bool ends_well =
        opens && archive->ends.tail.kind == TAIL_CLEAN && !archive->ends.trailer_damaged;
    coffer_close(archive);
    if (!ends_well) {
        return false;
    }
    update_prepare(&plan, !is_mendable);
    plan.options.label = "after-damage";
    plan.request.rescans |= !is_mendable;
    REQUIRE_OK(update_run(&plan));
    update_record(&plan);
    const disk_image after = disk_read(ARCHIVE);
    REQUIRE(after.size > before.size && memcmp(after.bytes, before.bytes, before.size) == 0);
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    compare_whole(archive, plan.expected);
    coffer_get_info(archive, &info);
    for (table_kind table = 0; is_mendable && table < TABLE_COUNT; table++) {
        /* Sketches are only hints, so an update shares their leaves unchecked. */
        if (table != TABLE_SKETCHES) {
            REQUIRE_OK(
                table_visit_pages(&archive->index, table, require_intact_page, &archive->index));
        }
    }
    coffer_close(archive);
    return true;
}

static void require_all_readable(void)
{
    coffer_archive *archive = NULL;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    for (size_t number = 1; number <= history.count; number++) {
        coffer_archive *generation = NULL;
        const model_tree *tree = history.trees[number - 1];
        REQUIRE(coffer_open_generation(archive, (int64_t)number, &generation) ==
                (tree ? COFFER_OK : COFFER_ERROR_NOT_FOUND));
        if (tree) {
            compare_whole(generation, tree);
        }
        coffer_close(generation);
    }
    REQUIRE(coffer_verify(archive, NULL) == COFFER_ERROR_DAMAGED ||
            archive->ends.tail.kind == TAIL_UNCERTAIN);
    coffer_close(archive);
}

/* Each generation has parity of its own. */
static void damage_another_generation(const original *sound)
{
    const uint64_t first_end = sound->archive->ends.newest.start;
    if (sound->start > first_end && first_end > 0) {
        const disk_image damaged = disk_read(ARCHIVE);
        damaged.bytes[pick(first_end)] ^= 1;
        disk_install(&damaged);
    }
}

void step_mendable_damage(void)
{
    original sound;
    if (!begin(&sound)) {
        return;
    }
    const uint64_t size =
        one_in(2) ? sound.parity.tolerance : 1 + pick_size(sound.parity.tolerance - 1);
    if (sound.parity.covers_content && damage(&sound, (harm)pick(3), pick_offset(&sound), size)) {
        damage_another_generation(&sound);
        require_all_readable();
        require_exact_repair(&sound);
        update_damaged(true);
    }
    end(&sound);
}

static bool is_hit(const original *sound, uint64_t offset, uint64_t size)
{
    return offset < sound->end && offset + size > sound->start;
}

typedef struct {
    const original *sound;
    bool is_hit;
} hit_search;

static coffer_status note_hit(void *context, const coffer_extent *extent)
{
    hit_search *search = context;
    coffer_block block;
    if (extent->block != COFFER_HOLE) {
        REQUIRE_OK(coffer_get_block(search->sound->archive, extent->block, &block));
        search->is_hit |= is_hit(search->sound, block.offset, block.stored_size);
    }
    return COFFER_OK;
}

static bool is_file_hit(const original *sound, size_t number, const model_entry *file)
{
    coffer_archive *generation = NULL;
    coffer_entry entry;
    hit_search search = {sound, false};
    REQUIRE_OK(coffer_open_generation(sound->archive, (int64_t)number, &generation));
    REQUIRE_OK(coffer_resolve(generation, file->path, &entry));
    REQUIRE_OK(file->type == COFFER_TYPE_FILE
                   ? coffer_list_extents(generation, entry.id, 0, note_hit, &search)
                   : COFFER_OK);
    coffer_close(generation);
    return search.is_hit;
}

static bool is_any_index_hit(const original *sound)
{
    bool hit = false;
    for (size_t number = 1; number <= sound->history.count; number++) {
        coffer_archive *generation = NULL;
        if (!history.trees[number - 1]) {
            continue;
        }
        REQUIRE_OK(coffer_open_generation(sound->archive, (int64_t)number, &generation));
        const trailer *end = &generation->ends.end;
        hit |= is_hit(sound, end->index_offset, end->index_size + end->size);
        coffer_close(generation);
    }
    return hit;
}

/* Where only blocks are hit, a file survives unless it is in one, and no later generation has it.
 */
static void require_survivors(const original *sound, coffer_archive *archive, bool uses_donors)
{
    const model_tree *newest = history.trees[history.count - 1];
    for (size_t number = 1; number <= sound->history.count; number++) {
        coffer_archive *generation = NULL;
        const model_tree *tree = history.trees[number - 1];
        if (!tree) {
            continue;
        }
        REQUIRE_OK(coffer_open_generation(archive, (int64_t)number, &generation));
        for (const model_entry *entry = tree->entries; entry < tree->entries + tree->count;
             entry++) {
            const model_entry *donor = uses_donors ? model_find(newest, entry->path) : NULL;
            const bool has_donor = donor && donor->type == entry->type &&
                                   model_same_content(donor->content, entry->content);
            if (!compare_survives(generation, entry) &&
                (has_donor || !is_file_hit(sound, number, entry))) {
                FAIL_RUN("%s of generation %d is lost without need", entry->path, (int)number);
            }
        }
        coffer_close(generation);
    }
}

/* A salvaged file is one that some generation had under that path. */
static coffer_status require_known(void *archive, coffer_visit *visit)
{
    if (visit->entry->type != COFFER_TYPE_FILE) {
        return COFFER_OK;
    }
    uint8_t *bytes = malloc(visit->entry->size + 1);
    model_content found = {bytes, 0};
    REQUIRE_OK(coffer_read(archive, visit->entry->id, 0, bytes, visit->entry->size, &found.size));
    /* A checkpoint may name a file that was taken out again before the commit. */
    bool is_known = strcmp(visit->path, "doomed/file") == 0;
    for (size_t i = 0; i < history.count; i++) {
        const model_entry *entry =
            history.trees[i] ? model_find(history.trees[i], visit->path) : NULL;
        is_known |= entry && model_same_content(entry->content, found);
    }
    free(bytes);
    if (!is_known) {
        FAIL_RUN("the salvage has a %s that never was", visit->path);
    }
    return COFFER_OK;
}

static coffer_archive *open_sound_copy(void)
{
    coffer_archive *copy = NULL;
    REQUIRE_OK(compare_open(REPAIRED, &copy));
    REQUIRE_OK(coffer_verify(copy, NULL));
    for (int64_t number = 1; number <= (int64_t)copy->ends.newest.generation; number++) {
        coffer_archive *generation = NULL;
        const coffer_status opened = coffer_open_generation(copy, number, &generation);
        if (opened == COFFER_ERROR_NOT_FOUND) {
            continue;
        }
        REQUIRE_OK(opened);
        REQUIRE_OK(coffer_walk(generation, COFFER_ROOT, require_known, generation));
        coffer_close(generation);
    }
    return copy;
}

/* NULL if nothing could be saved. With `may_be_silent`, generations may be missing without a sign.
 */
static coffer_archive *salvage(bool may_be_silent)
{
    coffer_repair_summary summary;
    const coffer_status status = repair(&summary);
    if (status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_NOT_ARCHIVE ||
        (status == COFFER_ERROR_IO && faults.bad_end > 0)) {
        return NULL;
    }
    REQUIRE_OK(status);
    coffer_archive *copy = open_sound_copy();
    if (summary.lost_count == 0) {
        REQUIRE(copy->ends.newest.generation == history.count || may_be_silent);
        compare_whole(copy, history.trees[copy->ends.newest.generation - 1]);
    }
    return copy;
}

static void require_sound_repack(void)
{
    const coffer_write_options writing = {.struct_size = sizeof writing, .threads = 1};
    const coffer_repack_options options = {
        .struct_size = sizeof options, .events.warning = feed_log_warning, .skip_damaged = true};
    coffer_archive *archive = NULL;
    coffer_output *output = NULL;
    coffer_output_info file;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    REQUIRE_OK(coffer_output_open(REPAIRED, true, &output));
    coffer_output_get_info(output, &file);
    REQUIRE_OK(coffer_repack(archive, file.fd, &writing, &options, NULL));
    REQUIRE_OK(coffer_output_commit(output));
    coffer_output_close(output);
    coffer_close(archive);
    coffer_archive *copy = open_sound_copy();
    compare_whole(copy, history.trees[history.count - 1]);
    coffer_close(copy);
}

void step_heavy_damage(void)
{
    original sound;
    if (!begin(&sound)) {
        return;
    }
    const uint64_t offset = pick_offset(&sound);
    const uint64_t size = 1 + pick(one_in(2) ? 24 * KIB : 100 * KIB);
    if (damage(&sound, (harm)pick(3), offset - min64(offset, pick(size)), size)) {
        const bool spares_indexes =
            !is_any_index_hit(&sound) && sound.end + TRAILER_SIZE_MAX < sound.image.size;
        coffer_archive *archive = NULL;
        if (spares_indexes) {
            REQUIRE_OK(compare_open(ARCHIVE, &archive));
            require_survivors(&sound, archive, false);
            coffer_close(archive);
        }
        const bool is_updated = update_damaged(false);
        if (is_updated && one_in(3)) {
            require_sound_repack();
        }
        archive = salvage(!is_updated && sound.image.note_size == 0);
        if (spares_indexes && is_updated) {
            REQUIRE(archive);
            require_survivors(&sound, archive, true);
        }
        coffer_close(archive);
    }
    end(&sound);
}

/* An update on such an end refuses and changes nothing, or keeps every byte that is not zero. */
static void require_nothing_destroyed(bool is_known_damage)
{
    update_plan plan;
    const disk_image before = disk_read(ARCHIVE);
    const size_t count = history.count;
    history.count = 0;
    update_prepare(&plan, true);
    history.count = count;
    const coffer_status status = update_run(&plan);
    const disk_image after = disk_read(ARCHIVE);
    if (status != COFFER_OK) {
        REQUIRE(status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO ||
                status == COFFER_ERROR_NOT_ARCHIVE);
        REQUIRE(is_same(&before, &after));
        return;
    }
    REQUIRE(plan.warning_count > 0);
    const disk_image kept = disk_read(ARCHIVE ".tail-1");
    const size_t start = before.size - plan.summary.discarded_size;
    REQUIRE(!is_known_damage || plan.summary.discarded_size == 0);
    REQUIRE(kept.size == 0 || (kept.size == before.size - start &&
                               memcmp(kept.bytes, before.bytes + start, kept.size) == 0));
    for (size_t at = start + 16; kept.size == 0 && at < before.size; at++) {
        REQUIRE(before.bytes[at] == 0);
    }
    coffer_archive *archive = NULL;
    REQUIRE_OK(compare_open(ARCHIVE, &archive));
    coffer_close(archive);
}

/* Gives whether verify calls it damage. The other answer that is allowed is that it cannot know. */
static bool require_noticed(void)
{
    coffer_archive *archive = NULL;
    coffer_status status = compare_open(ARCHIVE, &archive);
    status = status == COFFER_OK ? coffer_verify(archive, NULL) : status;
    REQUIRE(status != COFFER_OK || archive->ends.tail.kind == TAIL_UNCERTAIN);
    coffer_close(archive);
    return status != COFFER_OK;
}

static bool ends_a_generation(const original *sound, uint64_t offset)
{
    trailer end;
    return trailer_read_last(&sound->archive->input, offset, TRAILER_SIZE_MAX, &end);
}

void step_damaged_end(void)
{
    original sound;
    if (!begin(&sound)) {
        return;
    }
    const uint64_t size = 1 + (one_in(2) ? pick(min64(sound.image.size - 1, 40 * KIB))
                                         : pick_size(sound.image.size - 2));
    const uint64_t kind = pick(4);
    bool is_known = sound.image.note_size > 0 || kind == 1;
    bool is_harmed = true;
    if (kind < 2) {
        is_harmed = damage(&sound, kind == 0 ? HARM_ZERO : HARM_UNREADABLE, sound.image.size - size,
                           size + KIB);
    } else {
        disk_image cut = sound.image;
        cut.size -= size;
        cut.note_size = kind == 2 ? cut.note_size : 0;
        is_known = cut.note_size > 0;
        is_harmed = is_known || !ends_a_generation(&sound, cut.size);
        run_log("  cut to %d of %d, note of %d", (int)cut.size, (int)sound.image.size,
                (int)cut.note_size);
        disk_install(&cut);
    }
    if (is_harmed) {
        REQUIRE(require_noticed() || !is_known);
        coffer_close(salvage(!is_known));
        require_nothing_destroyed(is_known);
    }
    end(&sound);
}

void step_shift(void)
{
    original sound;
    if (!begin(&sound)) {
        return;
    }
    const size_t whole = sound.image.size;
    const size_t at = HEADER_SIZE + pick(whole - HEADER_SIZE - TRAILER_SIZE_MAX / 2);
    const size_t size = one_in(3) ? 1 + pick_size(whole - at - TRAILER_SIZE_MAX / 2) : 1;
    const bool is_added = one_in(2);
    disk_image shifted = copy_of(&sound, size);
    if (is_added) {
        memmove(shifted.bytes + at + size, shifted.bytes + at, whole - at);
        memset(shifted.bytes + at, 0x55, size);
    } else {
        memmove(shifted.bytes + at, shifted.bytes + at + size, whole - at - size);
    }
    shifted.size = is_added ? whole + size : whole - size;
    shifted.note_size = one_in(2) ? shifted.note_size : 0;
    run_log("  %d bytes %s at %d of %d", (int)size, is_added ? "put in" : "taken out", (int)at,
            (int)whole);
    disk_install(&shifted);
    REQUIRE(require_noticed());
    if (sound.parity.covers_content && sound.parity.tolerance >= 4 * KIB && size < 512) {
        require_exact_repair(&sound);
    } else {
        coffer_close(salvage(false));
    }
    require_nothing_destroyed(true);
    end(&sound);
}
