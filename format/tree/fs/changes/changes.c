#include "tree/fs/changes/changes.h"

#include <sys/param.h>
#include <unistd.h>

#include "base/error.h"
#include "tree/fs/changes/continuity.h"

/* The next update is likely to be as large as this one, so each changed file buys a finer stat
 * cache. */
#define BYTES_A_CHANGE 64

/* Larger groups with more sums can lose more for their bytes, but each sum costs time per file. */
#define FILE_SUMS 8

/* The directories get one part in so many of the stat cache, or in more where they were of no use.
 */
#define DIRECTORIES_DIVISOR 2
#define IDLE_DIRECTORIES_DIVISOR 12

/* Stands for all clocks that a sighting cannot number. */
#define UNKNOWN_CLOCK UINT16_MAX

enum {
    OPTION_NO_ATTRIBUTES = 1,
    OPTION_SPARSE_BY_CONTENT = 2,
    OPTION_ROOT = 4 /* others are not shown the attributes of the namespace "trusted" */
};

static uint32_t records_naming(const change_tracker *tracker, uint64_t hash)
{
    uint64_t mask = 0;
    return pair_map_get(&tracker->covering, (pair_key){hash, 0}, &mask) ? (uint32_t)mask : 0;
}

static coffer_status load_record(change_tracker *tracker, size_t number, bool may_count)
{
    const scan_record *record = &tracker->earlier.records[number];
    for (size_t i = 0; i < record->covered.count; i++) {
        const uint64_t hash = record->covered.items[i];
        TRY(pair_map_put(&tracker->covering, (pair_key){hash, 0},
                         records_naming(tracker, hash) | 1U << number));
    }
    if (!may_count || record->options != tracker->current.options) {
        return COFFER_OK;
    }
    tracker->usable |= 1U << number;
    return stamps_copy(&tracker->unmet[number], &record->stamps);
}

coffer_status change_tracker_init(change_tracker *tracker, const buffer *earlier_stat_cache,
                                  const coffer_tree_options *options)
{
    *tracker = (change_tracker){0};
    tracker->current.options = (options->no_attributes ? OPTION_NO_ATTRIBUTES : 0U) |
                               (options->sparse_by_content ? OPTION_SPARSE_BY_CONTENT : 0U) |
                               (geteuid() == 0 ? OPTION_ROOT : 0U);
    TRY(stat_cache_parse(&tracker->earlier, earlier_stat_cache));
    for (size_t i = 0; i < tracker->earlier.count; i++) {
        TRY(load_record(tracker, i, !options->rescan));
    }
    other_clocks_start(&tracker->clocks, &tracker->earlier);
    /* In this order, a clock that is set in between leaves an era that no later scan has. */
    tracker->current.era = continuity_era();
    tracker->current.horizon = clock_in_nanoseconds(CLOCK_REALTIME_COARSE);
    return COFFER_OK;
}

void change_tracker_free(change_tracker *tracker)
{
    stat_cache_free(&tracker->earlier);
    pair_map_free(&tracker->covering);
    for (size_t i = 0; i < SCAN_RECORDS_MAX; i++) {
        stamps_free(&tracker->unmet[i]);
    }
    other_clocks_free(&tracker->clocks);
    places_free(&tracker->places);
    free(tracker->sightings.items);
    scan_record_free(&tracker->current);
}

path_history change_tracker_root(const change_tracker *tracker)
{
    return (path_history){STAT_CACHE_ROOT_HASH, records_naming(tracker, STAT_CACHE_ROOT_HASH)};
}

path_history change_tracker_child(const change_tracker *tracker, path_history parent,
                                  const char *name)
{
    const uint64_t hash = stat_cache_hash_path(parent.hash, name);
    return (path_history){hash, parent.covering | records_naming(tracker, hash)};
}

/* To cover too much is safe: it only takes paths away from the older records. */
coffer_status change_tracker_cover(change_tracker *tracker, const char *path)
{
    scan_record *record = &tracker->current;
    uint64_t hash = stat_cache_hash_path(STAT_CACHE_ROOT_HASH, path);
    if (scan_record_covers(record, hash)) {
        return COFFER_OK;
    }
    if (CROSSES(SCAN_COVERED_MAX, record->covered.count == SCAN_COVERED_MAX)) {
        record->covered.count = 0;
        hash = STAT_CACHE_ROOT_HASH;
    }
    return ARRAY_PUSH(record->covered, hash) ? COFFER_OK : FAIL_MEMORY();
}

stamped_file change_stamp(path_history path, const struct stat *status)
{
    const int64_t ctime = time_in_nanoseconds(status->st_ctim);
    uint64_t hash = stat_cache_mix(path.hash, status->st_ino);
    hash = stat_cache_mix(hash, (uint64_t)status->st_size);
    hash = stat_cache_mix(hash, (uint64_t)status->st_mtim.tv_sec);
    hash = stat_cache_mix(hash, (uint64_t)status->st_mtim.tv_nsec);
    hash = stat_cache_mix(hash, (uint64_t)ctime);
    return (stamped_file){.ctime = ctime,
                          .stamp = stamp_of_hash(hash),
                          .cost = stamp_cost((uint64_t)status->st_size)};
}

/* The record that a covered path belongs to. */
static uint8_t owner_of(path_history path)
{
    return (uint8_t)__builtin_ctz(path.covering);
}

bool change_tracker_knows(const change_tracker *tracker, path_history path)
{
    return path.covering != 0 && (tracker->usable >> owner_of(path) & 1);
}

static size_t find_group(const scan_record *record, stamped_file file)
{
    return stamp_list_has(&record->exceptions, file.stamp)
               ? NO_GROUP
               : stamps_find_group(&record->stamps, file.ctime);
}

bool change_tracker_may_have(const change_tracker *tracker, path_history path, stamped_file file)
{
    return change_tracker_knows(tracker, path) &&
           find_group(&tracker->earlier.records[owner_of(path)], file) != NO_GROUP;
}

/* An older record cannot vouch for the file, but would miss it in the proof for its own files. */
void change_tracker_presume(change_tracker *tracker, path_history path, stamped_file file)
{
    for (size_t i = 0; i < tracker->earlier.count; i++) {
        const size_t group = (path.covering & tracker->usable) >> i & 1
                                 ? find_group(&tracker->earlier.records[i], file)
                                 : NO_GROUP;
        if (group != NO_GROUP) {
            stamps_subtract(&tracker->unmet[i], group, file.stamp);
        }
    }
}

coffer_status change_tracker_note(change_tracker *tracker, path_history path, uint32_t directory,
                                  const struct stat *status, file_system_kind kind,
                                  file_trust trust, uint32_t *number)
{
    sighting seen = {.file = change_stamp(path, status),
                     .trust = (uint8_t)trust,
                     .record = path.covering != 0 ? owner_of(path) : 0};
    if (trust == TRUST_PRESUMED &&
        !stamp_list_has(&tracker->earlier.records[seen.record].gaps, stamp_of_hash(path.hash))) {
        seen.place = directory;
    }
    if (kind != FILE_SYSTEM_LOCAL && kind != FILE_SYSTEM_OVERLAY) {
        uint32_t clock = 0;
        TRY(other_clocks_observe(&tracker->clocks, status->st_dev, seen.file, &clock));
        seen.clock = (uint16_t)min64(clock + 1, UNKNOWN_CLOCK);
    }
    *number = (uint32_t)tracker->sightings.count;
    return *number < NO_SIGHTING && ARRAY_PUSH(tracker->sightings, seen) ? COFFER_OK
                                                                         : FAIL_MEMORY();
}

/* Whether the clock has only run forward since a record's scan began. */
static bool is_of_this_era(const change_tracker *tracker, const scan_record *record)
{
    return record->era != NO_ERA && record->era == tracker->current.era &&
           record->horizon <= tracker->current.horizon;
}

/* Sums that show a stranger overrule all else. */
static bool is_proven(const change_tracker *tracker, const sighting *seen)
{
    const stamp_summary *unmet = &tracker->unmet[seen->record];
    const size_t group = stamps_find_group(unmet, seen->file.ctime);
    const group_verdict verdict =
        group != NO_GROUP ? unmet->groups.items[group].verdict : GROUP_REFUTED;
    return verdict == GROUP_PROVEN ||
           (verdict == GROUP_UNDECIDED && seen->place != NO_PLACE &&
            seen->file.ctime < tracker->earlier.records[seen->record].horizon &&
            (tracker->places.all.items[seen->place - 1].in_place >> seen->record & 1));
}

coffer_status change_tracker_prove(change_tracker *tracker)
{
    /* The clock may have been set during this scan. */
    if (tracker->current.era != NO_ERA && tracker->current.era != continuity_era()) {
        tracker->current.era = NO_ERA;
    }
    for (size_t i = 0; i < tracker->earlier.count; i++) {
        stamps_judge(&tracker->unmet[i]);
        if (is_of_this_era(tracker, &tracker->earlier.records[i])) {
            TRY(places_prove(&tracker->places, &tracker->earlier.records[i], i,
                             tracker->current.horizon));
        }
    }
    for (size_t i = 0; i < tracker->sightings.count; i++) {
        sighting *seen = &tracker->sightings.items[i];
        if (seen->trust == TRUST_PRESUMED && !is_proven(tracker, seen)) {
            seen->trust = TRUST_WITHDRAWN;
        }
    }
    return COFFER_OK;
}

static bool is_vouched_for(const change_tracker *tracker, const sighting *seen)
{
    return seen->trust == TRUST_PRESUMED ||
           (seen->trust == TRUST_READ && seen->clock != UNKNOWN_CLOCK &&
            (seen->clock == 0 ||
             seen->file.ctime <= tracker->clocks.clocks.items[seen->clock - 1].passed));
}

/* Whether the stamps to record are exactly those of the newest earlier record. */
static bool repeats_last_scan(const change_tracker *tracker)
{
    const stamp_summary *last = &tracker->earlier.records[0].stamps;
    int64_t unmet = 0;
    for (size_t i = 0; i < last->groups.count; i++) {
        unmet += last->groups.items[i].count;
    }
    for (size_t i = 0; i < tracker->sightings.count; i++) {
        const sighting *seen = &tracker->sightings.items[i];
        const bool is_repeated = seen->trust == TRUST_PRESUMED && seen->record == 0;
        if (!is_repeated && is_vouched_for(tracker, seen)) {
            return false;
        }
        unmet -= is_repeated;
    }
    return unmet == 0;
}

static coffer_status summarize(change_tracker *tracker, size_t size)
{
    if (repeats_last_scan(tracker)) {
        return stamps_copy(&tracker->current.stamps, &tracker->earlier.records[0].stamps);
    }
    stamped_file *files = calloc(tracker->sightings.count + 1, sizeof *files);
    if (!files) {
        return FAIL_MEMORY();
    }
    size_t count = 0;
    for (size_t i = 0; i < tracker->sightings.count; i++) {
        if (is_vouched_for(tracker, &tracker->sightings.items[i])) {
            files[count++] = tracker->sightings.items[i].file;
        }
    }
    const coffer_status status =
        stamps_summarize(&tracker->current.stamps, files, count, size, FILE_SUMS);
    free(files);
    return status;
}

/*
 * A file that is not listed is presumed unchanged next time, which costs its group the proof. Its
 * ctime must not prove it then, so the horizon goes back to that.
 */
static coffer_status list_exceptions(change_tracker *tracker)
{
    scan_record *record = &tracker->current;
    for (size_t i = 0; i < tracker->sightings.count; i++) {
        const sighting *seen = &tracker->sightings.items[i];
        if (seen->trust == TRUST_WITHDRAWN || is_vouched_for(tracker, seen) ||
            find_group(record, seen->file) == NO_GROUP) {
            continue;
        }
        if (CROSSES(SCAN_EXCEPTIONS_MAX, record->exceptions.count == SCAN_EXCEPTIONS_MAX)) {
            record->horizon = MIN(record->horizon, seen->file.ctime);
        } else if (!ARRAY_PUSH(record->exceptions, seen->file.stamp)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

static size_t choose_size(uint64_t changed_count)
{
    const uint64_t earned = changed_count * BYTES_A_CHANGE;
    const uint64_t allowed = changed_count * STAT_CACHE_SIZE_MIN;
    if (CROSSES(STAT_CACHE_SIZE_MIN, allowed > 0 && allowed < SCAN_ATTRIBUTE_SIZE)) {
        return (size_t)allowed;
    }
    if (CROSSES(SCAN_ATTRIBUTE_SIZE, earned < SCAN_ATTRIBUTE_SIZE)) {
        return SCAN_ATTRIBUTE_SIZE;
    }
    return CROSSES(STAT_CACHE_LIMIT, earned > STAT_CACHE_LIMIT) ? STAT_CACHE_LIMIT : (size_t)earned;
}

/* A part of a size, less a reserve, so that the cache seldom has to be halved for a few bytes. */
static size_t most_of(size_t size)
{
    return size - size / 6;
}

/* Whether the last scan of the same paths was of this era and of other mounts, as snapshots are. */
static bool is_on_new_mounts(const change_tracker *tracker)
{
    const scan_record *last = &tracker->earlier.records[0];
    bool is_any_covered = false;
    for (size_t i = 0; i < tracker->places.all.count; i++) {
        if (tracker->places.all.items[i].in_place != 0) {
            return false;
        }
        is_any_covered |= tracker->places.all.items[i].covering & 1;
    }
    return is_any_covered && is_of_this_era(tracker, last);
}

coffer_status change_tracker_finish(change_tracker *tracker, uint64_t changed_count, buffer *cache)
{
    scan_record *record = &tracker->current;
    const size_t size = choose_size(changed_count);
    TRY(other_clocks_finish(&tracker->clocks, &record->witnesses));
    const size_t divisor =
        is_on_new_mounts(tracker) ? IDLE_DIRECTORIES_DIVISOR : DIRECTORIES_DIVISOR;
    TRY(places_record(&tracker->places, record, most_of(size) / divisor));
    const size_t taken =
        record->landmarks.count * sizeof(uint32_t) + stamps_size(&record->directories);
    TRY(summarize(tracker, most_of(size - min_size(taken, size / DIRECTORIES_DIVISOR))));
    TRY(list_exceptions(tracker));
    stat_cache_add(&tracker->earlier, record);
    return stat_cache_write(&tracker->earlier, size, cache);
}
