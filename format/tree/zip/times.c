#include "tree/zip/times.h"

#include <time.h>

#define DOS_FIRST_YEAR 1980

/* NTFS counts steps of 100 ns from the year 1601. */
#define NTFS_TICKS_PER_SECOND 10000000
#define NTFS_NANOSECONDS_PER_TICK 100
#define NTFS_SECONDS_BEFORE_1970 INT64_C(11644473600)
#define NTFS_RESERVED_SIZE 4
#define NTFS_TAG_TIMES 1

/* After four reserved bytes, the field is itself a list of fields. Zero means no time. */
static bool take_ntfs_time(zip_field extra, coffer_new_entry *entry)
{
    const zip_field ntfs = zip_find_field(extra.data, extra.size, ZIP_FIELD_NTFS);
    if (ntfs.size < NTFS_RESERVED_SIZE) {
        return false;
    }
    const zip_field times = zip_find_field(ntfs.data + NTFS_RESERVED_SIZE,
                                           ntfs.size - NTFS_RESERVED_SIZE, NTFS_TAG_TIMES);
    const uint64_t ticks = times.size >= sizeof ticks ? load64(times.data) : 0;
    if (ticks == 0 || ticks >= INT64_MAX) {
        return false;
    }
    entry->mtime = (int64_t)(ticks / NTFS_TICKS_PER_SECOND) - NTFS_SECONDS_BEFORE_1970;
    entry->mtime_nanoseconds =
        (uint32_t)(ticks % NTFS_TICKS_PER_SECOND) * NTFS_NANOSECONDS_PER_TICK;
    return true;
}

/* A Unix time has 32 bits here. The DOS year tells what is meant where those are ambiguous. */
static bool take_unix_time(zip_field extra, uint32_t dos_year, coffer_new_entry *entry)
{
    const zip_field times = zip_find_field(extra.data, extra.size, ZIP_FIELD_TIMES);
    const zip_field old = zip_find_old_unix_field(extra);
    const bool has_mtime = times.size >= 5 && (times.data[0] & 1);
    if (!has_mtime && old.size < 8) {
        return false;
    }
    const uint32_t time = load32(has_mtime ? times.data + 1 : old.data + 4);
    /* A program that writes a time before 1980 gives the DOS field 1980, or lets its year wrap. */
    const bool is_dos_time_real = dos_year > DOS_FIRST_YEAR && dos_year < 2097;
    if ((time == 0 || time == UINT32_MAX) && is_dos_time_real) {
        return false;
    }
    entry->mtime = time > INT32_MAX && dos_year < 2038 ? (int64_t)time - ((int64_t)1 << 32) : time;
    return true;
}

static bool is_real_date(const struct tm *parts)
{
    static const int days[] = {31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31};
    const int year = 1900 + parts->tm_year;
    const bool has_leap_day = parts->tm_mon == 1 && year % 4 == 0 && year != 2100;
    return parts->tm_mon >= 0 && parts->tm_mon < 12 && parts->tm_mday >= 1 &&
           parts->tm_mday <= days[parts->tm_mon] + has_leap_day;
}

/* A DOS time has no zone, and all unpackers take it as local time. */
static value_state take_dos_time(uint32_t time, coffer_new_entry *entry)
{
    if (time >> 16 == 0) {
        return VALUE_UNSET;
    }
    struct tm parts = {.tm_year = (int)(time >> 25) + DOS_FIRST_YEAR - 1900,
                       .tm_mon = (int)(time >> 21 & 15) - 1,
                       .tm_mday = (int)(time >> 16 & 31),
                       .tm_hour = (int)(time >> 11 & 31),
                       .tm_min = (int)(time >> 5 & 63),
                       .tm_sec = (int)(time & 31) * 2,
                       .tm_isdst = -1};
    /* Some programs round 59 seconds up to 60. */
    if (!is_real_date(&parts) || parts.tm_hour > 23 || parts.tm_min > 59 || parts.tm_sec > 60) {
        return VALUE_INVALID;
    }
    entry->mtime = mktime(&parts);
    return entry->mtime != -1 ? VALUE_VALID : VALUE_INVALID;
}

value_state zip_decode_time(const zip_record *record, zip_field local_extra,
                            coffer_new_entry *entry)
{
    const zip_field extra = {record->extra, record->extra_size};
    const uint32_t dos_year = DOS_FIRST_YEAR + (record->dos_time >> 25);
    const bool has_utc_time = take_ntfs_time(local_extra, entry) || take_ntfs_time(extra, entry) ||
                              take_unix_time(local_extra, dos_year, entry) ||
                              take_unix_time(extra, dos_year, entry);
    return has_utc_time ? VALUE_VALID : take_dos_time(record->dos_time, entry);
}
