#include "tree/fs/scan/marks.h"

#include <stdlib.h>

#include "base/error.h"

#define MARKS_VERSION 1

/* Marks are trimmed to this size, which fits an extended attribute on ext4. */
#define MARKS_SIZE_GOAL 3584
#define DIRECTORIES_MAX 416

/* A scan with more exceptions or pinned directories than this is not worth recording. */
#define EXCEPTIONS_MAX 256
#define PINNED_MAX 2048

/* No honest marks come near this size, which bounds the memory that others can claim. */
#define MARKS_SIZE_MAX (1 * MIB)

#define FNV_PRIME UINT64_C(0x100000001B3)

/* FNV-1a of the path with a slash before each component. */
uint64_t marks_hash_path(uint64_t parent, const char *path)
{
    uint64_t hash = path[0] != '\0' ? (parent ^ '/') * FNV_PRIME : parent;
    for (; *path != '\0'; path++) {
        hash = (hash ^ (uint8_t)*path) * FNV_PRIME;
    }
    return hash;
}

uint64_t marks_mix(uint64_t hash, uint64_t value)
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

/* False if memory ran out. Each loop ends with the input at the latest. */
static bool parse_record(cursor *in, scan_record *record)
{
    bool has_memory = true;
    record->time = (int64_t)(cursor_varint(in) & INT64_MAX);
    record->options = cursor_at_most(in, UINT32_MAX);
    for (uint64_t left = cursor_varint(in); left > 0 && has_memory && !in->failed; left--) {
        const uint64_t path = take_u64(in);
        has_memory = ARRAY_PUSH(record->covered, (covered_path){path, cursor_u32(in)});
    }
    for (uint64_t left = cursor_varint(in); left > 0 && has_memory && !in->failed; left--) {
        has_memory = ARRAY_PUSH(record->exceptions, take_u64(in));
    }
    const uint64_t pinned = cursor_varint(in);
    const uint64_t count = cursor_varint(in);
    for (uint64_t i = 0; i < count && has_memory && !in->failed; i++) {
        directory_mark mark = {.key = cursor_u32(in), .priority = i < pinned ? PRIORITY_PINNED : 0};
        mark.identity = cursor_u32(in);
        has_memory = ARRAY_PUSH(record->directories, mark);
    }
    return has_memory;
}

coffer_status marks_parse(scan_marks *marks, const buffer *bytes)
{
    *marks = (scan_marks){0};
    if (bytes->size == 0 || bytes->size > MARKS_SIZE_MAX) {
        return COFFER_OK;
    }
    cursor in = {bytes->data, bytes->data + bytes->size, false};
    const bool is_known = cursor_varint(&in) == MARKS_VERSION;
    marks->count = is_known ? cursor_at_most(&in, SCAN_RECORDS_MAX) : 0;
    bool has_memory = true;
    for (size_t i = 0; i < marks->count && has_memory; i++) {
        has_memory = parse_record(&in, &marks->records[i]);
    }
    if (!has_memory || in.failed || cursor_left(&in) > 0) {
        marks_free(marks);
    }
    return has_memory ? COFFER_OK : FAIL_MEMORY();
}

static size_t count_pinned(const scan_record *record)
{
    size_t count = 0;
    while (count < record->directories.count &&
           record->directories.items[count].priority == PRIORITY_PINNED) {
        count++;
    }
    return count;
}

static bool covers(const scan_record *record, uint64_t path)
{
    for (size_t i = 0; i < record->covered.count; i++) {
        const uint64_t covered = record->covered.items[i].path;
        if (covered == path || covered == MARKS_ROOT_HASH) {
            return true;
        }
    }
    return false;
}

static bool supersedes(const scan_record *newer, const scan_record *older)
{
    for (size_t i = 0; i < older->covered.count; i++) {
        if (!covers(newer, older->covered.items[i].path)) {
            return false;
        }
    }
    return true;
}

static int compare_priorities(const void *a, const void *b)
{
    const directory_mark *first = a;
    const directory_mark *second = b;
    return (first->priority < second->priority) - (first->priority > second->priority);
}

/*
 * A path belongs to the newest record that covers it. So only the oldest record may be dropped to
 * make room: dropping another would hand its paths to a record that knows nothing of its scan.
 */
void marks_add(scan_marks *marks, scan_record *newest)
{
    ARRAY_SORT(newest->directories, compare_priorities);
    if (newest->exceptions.count > EXCEPTIONS_MAX || count_pinned(newest) > PINNED_MAX) {
        newest->time = 0;
        newest->exceptions.count = newest->directories.count = 0;
    }
    scan_marks kept = {.records = {*newest}, .count = 1};
    for (size_t i = 0; i < marks->count; i++) {
        if (kept.count < SCAN_RECORDS_MAX && !supersedes(newest, &marks->records[i])) {
            kept.records[kept.count++] = marks->records[i];
        } else {
            scan_record_free(&marks->records[i]);
        }
    }
    *marks = kept;
    *newest = (scan_record){0};
}

static void write_record(const scan_record *record, size_t directory_limit, buffer *out)
{
    buffer_put_varint(out, (uint64_t)record->time);
    buffer_put_varint(out, record->options);
    buffer_put_varint(out, record->covered.count);
    for (size_t i = 0; i < record->covered.count; i++) {
        put_u64(out, record->covered.items[i].path);
        buffer_put_u32(out, record->covered.items[i].source);
    }
    buffer_put_varint(out, record->exceptions.count);
    for (size_t i = 0; i < record->exceptions.count; i++) {
        put_u64(out, record->exceptions.items[i]);
    }
    const size_t pinned = count_pinned(record);
    const size_t count = min_size(record->directories.count, pinned + directory_limit);
    buffer_put_varint(out, pinned);
    buffer_put_varint(out, count);
    for (size_t i = 0; i < count; i++) {
        buffer_put_u32(out, record->directories.items[i].key);
        buffer_put_u32(out, record->directories.items[i].identity);
    }
}

/* Gives up directories first, and then the oldest records, until the marks are small enough. */
coffer_status marks_write(const scan_marks *marks, buffer *bytes)
{
    size_t count = marks->count;
    for (size_t directory_limit = DIRECTORIES_MAX;;) {
        bytes->size = 0;
        buffer_put_varint(bytes, MARKS_VERSION);
        buffer_put_varint(bytes, count);
        for (size_t i = 0; i < count; i++) {
            write_record(&marks->records[i], directory_limit, bytes);
        }
        if (bytes->size <= MARKS_SIZE_GOAL || (directory_limit == 0 && count <= 1)) {
            return bytes->failed ? FAIL_MEMORY() : COFFER_OK;
        }
        count -= directory_limit == 0;
        directory_limit = directory_limit * 3 / 4;
    }
}

void scan_record_free(scan_record *record)
{
    free(record->covered.items);
    free(record->exceptions.items);
    free(record->directories.items);
    *record = (scan_record){0};
}

void marks_free(scan_marks *marks)
{
    for (size_t i = 0; i < marks->count; i++) {
        scan_record_free(&marks->records[i]);
    }
    marks->count = 0;
}
