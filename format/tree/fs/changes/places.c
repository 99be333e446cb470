#include "tree/fs/changes/places.h"

#include "base/error.h"
#include "tree/fs/changes/continuity.h"

/* Directories go in whole subtrees, so a few groups that can lose many are best. */
#define DIRECTORY_SUMS 32

static coffer_status add_gap(place_list *places, uint64_t path)
{
    return places->gaps.count > SCAN_GAPS_MAX || ARRAY_PUSH(places->gaps, stamp_of_hash(path))
               ? COFFER_OK
               : FAIL_MEMORY();
}

coffer_status places_miss(place_list *places, uint64_t path)
{
    if (places->gaps.count > SCAN_GAPS_MAX) {
        return COFFER_OK;
    }
    TRY(pair_map_put(&places->missed, (pair_key){path, 0}, 0));
    return add_gap(places, path);
}

/* The group in which the record would have the directory, or NO_GROUP. */
static size_t find_group(const place *directory, const scan_record *record, size_t number)
{
    return directory->stamp != 0 && directory->is_in_base && (directory->covering >> number & 1) &&
                   directory->birth < record->horizon
               ? stamps_find_group(&record->directories, directory->birth)
               : NO_GROUP;
}

/*
 * A rename sets the ctime of the directory and of its new parent, so one old ctime rules it out.
 * The parent's was taken earlier, though, and does not show a rename since the scan's start.
 */
static bool has_stayed(const place_list *places, const place *directory, const scan_record *record,
                       size_t number, int64_t start)
{
    if (directory->parent == NO_PLACE || directory->is_grafted) {
        return false;
    }
    const place *parent = &places->all.items[directory->parent - 1];
    return (parent->in_place >> number & 1) &&
           (directory->ctime < record->horizon ||
            (parent->ctime < record->horizon && directory->ctime < start)) &&
           !stamp_list_has(&record->gaps, stamp_of_hash(directory->path));
}

coffer_status places_prove(place_list *places, const scan_record *record, size_t number,
                           int64_t start)
{
    stamp_summary unmet = {0};
    const coffer_status status = stamps_copy(&unmet, &record->directories);
    for (size_t i = 0; i < places->all.count && status == COFFER_OK; i++) {
        const size_t group = find_group(&places->all.items[i], record, number);
        if (group != NO_GROUP) {
            stamps_subtract(&unmet, group, places->all.items[i].stamp);
        }
    }
    if (status == COFFER_OK) {
        stamps_judge(&unmet);
    }
    for (size_t i = 0; i < places->all.count && status == COFFER_OK; i++) {
        place *directory = &places->all.items[i];
        const size_t group = find_group(directory, record, number);
        if (directory->stamp != 0 &&
            ((group != NO_GROUP && unmet.groups.items[group].verdict == GROUP_PROVEN) ||
             has_stayed(places, directory, record, number, start) ||
             stamp_list_has(&record->landmarks, directory->stamp))) {
            directory->in_place |= (uint16_t)(1U << number);
        }
    }
    stamps_free(&unmet);
    return status;
}

/* Takes the stamp from each directory that was not stored, and makes a gap of each graft. */
static coffer_status find_stored(place_list *places)
{
    for (size_t i = 0; i < places->all.count; i++) {
        place *directory = &places->all.items[i];
        const place *parent =
            directory->parent != NO_PLACE ? &places->all.items[directory->parent - 1] : NULL;
        const bool is_below_stored = parent && parent->is_listed && parent->stamp != 0;
        uint64_t unused = 0;
        if (pair_map_get(&places->missed, (pair_key){directory->path, 0}, &unused) ||
            (parent && parent->is_listed && parent->stamp == 0)) {
            directory->stamp = 0;
        } else if (is_below_stored &&
                   (directory->is_grafted || !directory->is_listed || directory->stamp == 0)) {
            TRY(add_gap(places, directory->path));
        }
        directory->stamp = directory->is_listed ? directory->stamp : 0;
        directory->depth = is_below_stored && !directory->is_grafted ? parent->depth + 1 : 0;
    }
    return COFFER_OK;
}

/* The highest directories come first, since the most depends on them. */
static coffer_status list_landmarks(const place_list *places, stamp_list *landmarks, size_t limit)
{
    bool has_deeper = true;
    for (uint32_t depth = 0; has_deeper && landmarks->count < limit; depth++) {
        has_deeper = false;
        for (size_t i = 0; i < places->all.count && landmarks->count < limit; i++) {
            const place *directory = &places->all.items[i];
            has_deeper |= directory->stamp != 0 && directory->depth > depth;
            if (directory->stamp != 0 && directory->depth == depth &&
                !ARRAY_PUSH(*landmarks, directory->stamp)) {
                return FAIL_MEMORY();
            }
        }
    }
    return COFFER_OK;
}

static coffer_status summarize(const place_list *places, stamp_summary *summary, size_t size)
{
    stamped_file *stored = calloc(places->all.count + 1, sizeof *stored);
    if (!stored) {
        return FAIL_MEMORY();
    }
    size_t count = 0;
    for (size_t i = 0; i < places->all.count; i++) {
        const place *directory = &places->all.items[i];
        if (directory->stamp != 0) {
            stored[count++] = (stamped_file){directory->birth, directory->stamp, stamp_cost(0)};
        }
    }
    const coffer_status status = stamps_summarize(summary, stored, count, size, DIRECTORY_SUMS);
    free(stored);
    return status;
}

coffer_status places_record(place_list *places, scan_record *record, size_t size)
{
    TRY(find_stored(places));
    if (record->era == NO_ERA || CROSSES(SCAN_GAPS_MAX, places->gaps.count > SCAN_GAPS_MAX)) {
        record->era = NO_ERA;
        return COFFER_OK;
    }
    const size_t limit = min_size(size / 2 / sizeof(uint32_t), SCAN_LANDMARKS_MAX);
    TRY(list_landmarks(places, &record->landmarks, limit));
    if (record->landmarks.count == 0) {
        record->era = NO_ERA;
        return COFFER_OK;
    }
    record->gaps = places->gaps;
    places->gaps = (stamp_list){0};
    const bool has_more = record->landmarks.count == limit;
    return CROSSES(SCAN_LANDMARKS_MAX, has_more) ? summarize(places, &record->directories, size / 2)
                                                 : COFFER_OK;
}

void places_free(place_list *places)
{
    free(places->all.items);
    pair_map_free(&places->missed);
    free(places->gaps.items);
}
