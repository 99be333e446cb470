#include "tree/fs/changes/stat_cache.h"

#include <stdlib.h>

#include "base/error.h"

/* Version 1 held times of the wall clock, which prove nothing. */
#define STAT_CACHE_VERSION 2

#define FNV_PRIME UINT64_C(0x100000001B3)

/* FNV-1a of the path with a slash before each component. */
uint64_t stat_cache_hash_path(uint64_t parent, const char *path)
{
    uint64_t hash = path[0] != '\0' ? (parent ^ '/') * FNV_PRIME : parent;
    for (; *path != '\0'; path++) {
        hash = (hash ^ (uint8_t)*path) * FNV_PRIME;
    }
    return hash;
}

uint64_t stat_cache_mix(uint64_t hash, uint64_t value)
{
    hash = (hash ^ hash >> 32 ^ value) * UINT64_C(0x9E3779B97F4A7C15);
    hash = (hash ^ hash >> 29) * UINT64_C(0xBF58476D1CE4E5B9);
    return hash ^ hash >> 32;
}

static uint64_t take_u64(cursor *in)
{
    const uint64_t low = cursor_u32(in);
    return low | (uint64_t)cursor_u32(in) << 32;
}

static void put_u64(buffer *out, uint64_t value)
{
    buffer_put_u32(out, (uint32_t)value);
    buffer_put_u32(out, (uint32_t)(value >> 32));
}

/* The parsers return false if memory ran out. */
static bool parse_list(cursor *in, uint32_t limit, stamp_list *list)
{
    bool has_memory = true;
    for (uint32_t left = cursor_at_most(in, limit); left > 0 && has_memory; left--) {
        has_memory = ARRAY_PUSH(*list, cursor_u32(in));
    }
    return has_memory;
}

/* The loop ends with the input at the latest. */
static bool parse_summary(cursor *in, stamp_summary *summary)
{
    bool has_memory = true;
    uint64_t left = cursor_varint(in);
    summary->sum_count = cursor_at_most(in, STAMP_SUMS_MAX);
    in->failed |= left > 0 && summary->sum_count == 0;
    for (uint64_t ctime = INT64_MAX; left > 0 && has_memory && !in->failed; left--) {
        const uint64_t step = cursor_varint(in);
        in->failed |= step == 0 || step >= ctime;
        ctime = in->failed ? 0 : ctime - step;
        const stamp_group group = {.ctime = (int64_t)ctime,
                                   .count = cursor_at_most(in, COFFER_ENTRY_COUNT_MAX)};
        has_memory = ARRAY_PUSH(summary->groups, group);
        for (uint32_t i = 0; i < summary->sum_count && has_memory; i++) {
            const uint32_t sum = cursor_u32(in);
            in->failed |= sum >= STAMP_MODULUS;
            has_memory = ARRAY_PUSH(summary->sums, sum);
        }
    }
    return has_memory;
}

static bool parse_continuity(cursor *in, scan_record *record)
{
    record->era = take_u64(in);
    if (record->era == NO_ERA) {
        return true;
    }
    record->horizon = (int64_t)(take_u64(in) & INT64_MAX);
    return parse_list(in, SCAN_GAPS_MAX, &record->gaps) &&
           parse_list(in, SCAN_LANDMARKS_MAX, &record->landmarks) &&
           parse_summary(in, &record->directories);
}

static bool parse_record(cursor *in, scan_record *record)
{
    bool has_memory = true;
    record->options = cursor_at_most(in, UINT32_MAX);
    for (uint32_t left = cursor_at_most(in, SCAN_COVERED_MAX); left > 0 && has_memory; left--) {
        has_memory = ARRAY_PUSH(record->covered, take_u64(in));
    }
    return has_memory && parse_list(in, SCAN_EXCEPTIONS_MAX, &record->exceptions) &&
           parse_list(in, SCAN_WITNESSES_MAX, &record->witnesses) &&
           parse_summary(in, &record->stamps) && parse_continuity(in, record);
}

bool stat_cache_are_known(const buffer *bytes)
{
    return bytes->size > 0 && bytes->size <= STAT_CACHE_LIMIT &&
           bytes->data[0] == STAT_CACHE_VERSION;
}

coffer_status stat_cache_parse(stat_cache *cache, const buffer *bytes)
{
    *cache = (stat_cache){0};
    if (!stat_cache_are_known(bytes)) {
        return COFFER_OK;
    }
    cursor in = {bytes->data + 1, bytes->data + bytes->size, false};
    cache->count = cursor_at_most(&in, SCAN_RECORDS_MAX);
    bool has_memory = true;
    for (size_t i = 0; i < cache->count && has_memory; i++) {
        has_memory = parse_record(&in, &cache->records[i]);
    }
    if (!has_memory || in.failed || cursor_left(&in) > 0) {
        stat_cache_free(cache);
    }
    return has_memory ? COFFER_OK : FAIL_MEMORY();
}

bool scan_record_covers(const scan_record *record, uint64_t path)
{
    for (size_t i = 0; i < record->covered.count; i++) {
        if (record->covered.items[i] == path || record->covered.items[i] == STAT_CACHE_ROOT_HASH) {
            return true;
        }
    }
    return false;
}

static bool supersedes(const scan_record *newer, const scan_record *older)
{
    for (size_t i = 0; i < older->covered.count; i++) {
        if (!scan_record_covers(newer, older->covered.items[i])) {
            return false;
        }
    }
    return true;
}

/*
 * Only the oldest record may be dropped to make room: dropping another would hand its paths to a
 * record that knows nothing of its scan.
 */
void stat_cache_add(stat_cache *cache, scan_record *newest)
{
    stat_cache kept = {.records = {*newest}, .count = 1};
    for (size_t i = 0; i < cache->count; i++) {
        if (!supersedes(newest, &cache->records[i]) &&
            CROSSES(SCAN_RECORDS_MAX, kept.count < SCAN_RECORDS_MAX)) {
            kept.records[kept.count++] = cache->records[i];
        } else {
            scan_record_free(&cache->records[i]);
        }
    }
    *cache = kept;
    *newest = (scan_record){0};
}

static void write_list(const stamp_list *list, buffer *out)
{
    buffer_put_varint(out, list->count);
    for (size_t i = 0; i < list->count; i++) {
        buffer_put_u32(out, list->items[i]);
    }
}

static void write_summary(const stamp_summary *summary, buffer *out)
{
    buffer_put_varint(out, summary->groups.count);
    buffer_put_varint(out, summary->sum_count);
    int64_t ctime = INT64_MAX;
    for (size_t i = 0; i < summary->groups.count; i++) {
        const stamp_group *group = &summary->groups.items[i];
        buffer_put_varint(out, (uint64_t)(ctime - group->ctime));
        buffer_put_varint(out, min64((uint64_t)group->count, COFFER_ENTRY_COUNT_MAX));
        for (uint32_t j = 0; j < summary->sum_count; j++) {
            buffer_put_u32(out, summary->sums.items[i * summary->sum_count + j]);
        }
        ctime = group->ctime;
    }
}

static void write_record(const scan_record *record, buffer *out)
{
    buffer_put_varint(out, record->options);
    buffer_put_varint(out, record->covered.count);
    for (size_t i = 0; i < record->covered.count; i++) {
        put_u64(out, record->covered.items[i]);
    }
    write_list(&record->exceptions, out);
    write_list(&record->witnesses, out);
    write_summary(&record->stamps, out);
    put_u64(out, record->era);
    if (record->era != NO_ERA) {
        put_u64(out, (uint64_t)record->horizon);
        write_list(&record->gaps, out);
        write_list(&record->landmarks, out);
        write_summary(&record->directories, out);
    }
}

/* The part of the stat cache that is to be halved. It is a summary, or else a list. */
typedef struct {
    stamp_summary *summary;
    stamp_list *landmarks;
    size_t size;
} stat_cache_part;

static void weigh_summary(stat_cache_part *largest, stamp_summary *summary)
{
    if (stamps_can_coarsen(summary) && stamps_size(summary) >= largest->size) {
        *largest = (stat_cache_part){.summary = summary, .size = stamps_size(summary)};
    }
}

/* False if no part can be made smaller. */
static bool halve_largest_part(stat_cache *cache)
{
    stat_cache_part largest = {0};
    for (size_t i = 0; i < cache->count; i++) {
        scan_record *record = &cache->records[i];
        const size_t size = record->landmarks.count * sizeof(uint32_t);
        if (record->landmarks.count > 1 && size >= largest.size) {
            largest = (stat_cache_part){.landmarks = &record->landmarks, .size = size};
        }
        weigh_summary(&largest, &record->directories);
        weigh_summary(&largest, &record->stamps);
    }
    if (largest.summary) {
        stamps_coarsen(largest.summary);
    } else if (largest.landmarks) {
        largest.landmarks->count /= 2;
    }
    return largest.size > 0;
}

coffer_status stat_cache_write(stat_cache *cache, size_t size_limit, buffer *bytes)
{
    for (;;) {
        bytes->size = 0;
        buffer_put_varint(bytes, STAT_CACHE_VERSION);
        buffer_put_varint(bytes, cache->count);
        for (size_t i = 0; i < cache->count; i++) {
            write_record(&cache->records[i], bytes);
        }
        if (bytes->failed || bytes->size <= size_limit) {
            return bytes->failed ? FAIL_MEMORY() : COFFER_OK;
        }
        if (halve_largest_part(cache)) {
            continue;
        }
        if (bytes->size <= SCAN_ATTRIBUTE_SIZE) {
            return COFFER_OK;
        }
        scan_record_free(&cache->records[--cache->count]);
    }
}

void scan_record_free(scan_record *record)
{
    free(record->covered.items);
    free(record->exceptions.items);
    free(record->witnesses.items);
    stamps_free(&record->stamps);
    free(record->gaps.items);
    free(record->landmarks.items);
    stamps_free(&record->directories);
    *record = (scan_record){0};
}

void stat_cache_free(stat_cache *cache)
{
    for (size_t i = 0; i < cache->count; i++) {
        scan_record_free(&cache->records[i]);
    }
    cache->count = 0;
}
