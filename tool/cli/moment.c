#include "cli/moment.h"

#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#define NANOSECONDS 1000000000L
#define DAY_SECONDS 86400L

#define MALFORMED \
    "is not a time such as 2026-12-24, '2026-12-24 03:00', 2026-12-24T03:00:00Z or @1798081200"
#define ADD_A_ZONE "; add a zone, as in 2026-10-25T02:30+02:00"

/* Reads a fraction of a second if there is one, and returns what follows. */
static const char *take_fraction(const char *text, long *nanoseconds)
{
    *nanoseconds = 0;
    if (text[0] != '.' || !isdigit((unsigned char)text[1])) {
        return text;
    }
    text++;
    for (long weight = NANOSECONDS / 10; isdigit((unsigned char)*text); text++, weight /= 10) {
        *nanoseconds += weight * (*text - '0');
    }
    return text;
}

static bool parse_seconds(const char *text, struct timespec *moment)
{
    const bool is_negative = text[0] == '-';
    if (!isdigit((unsigned char)text[is_negative])) {
        return false;
    }
    char *end = NULL;
    errno = 0;
    moment->tv_sec = strtoll(text + is_negative, &end, 10);
    if (errno != 0 || *take_fraction(end, &moment->tv_nsec) != '\0') {
        return false;
    }
    if (is_negative) {
        moment->tv_sec = -moment->tv_sec - (moment->tv_nsec > 0);
        moment->tv_nsec = (NANOSECONDS - moment->tv_nsec) % NANOSECONDS;
    }
    return true;
}

static const char *take_clock(const char *text, struct tm *fields, long *nanoseconds)
{
    *nanoseconds = 0;
    if ((text[0] != 'T' && text[0] != ' ') || !isdigit((unsigned char)text[1])) {
        return text;
    }
    text = strptime(text + 1, "%H:%M", fields);
    if (text == NULL || text[0] != ':') {
        return text;
    }
    text = strptime(text + 1, "%S", fields);
    return text != NULL ? take_fraction(text, nanoseconds) : NULL;
}

/* Nothing, "Z", "UTC", "+02", "+0200" or "+02:00". musl's strptime() knows none of them. */
static bool parse_zone(const char *text, long *seconds)
{
    struct tm offset = {0};
    *seconds = 0;
    text += strspn(text, " ");
    if (text[0] != '+' && text[0] != '-') {
        return text[0] == '\0' || strcmp(text, "Z") == 0 || strcmp(text, "UTC") == 0;
    }
    const char *rest =
        strspn(text + 1, "0123456789") >= 2 ? strptime(text + 1, "%H", &offset) : NULL;
    if (rest != NULL && rest[0] != '\0') {
        rest += rest[0] == ':';
        rest = strspn(rest, "0123456789") == 2 ? strptime(rest, "%M", &offset) : NULL;
    }
    *seconds = (text[0] == '-' ? -60L : 60L) * (60 * offset.tm_hour + offset.tm_min);
    return rest != NULL && rest[0] == '\0';
}

static long offset_at(time_t instant)
{
    struct tm fields;
    return localtime_r(&instant, &fields) != NULL ? fields.tm_gmtoff : 0;
}

/* The instants at which local clocks show one time. They are two where the clocks are set back. */
typedef struct {
    time_t first; /* where the clocks skip it, this is the instant after the gap */
    time_t last;  /* and this the one before */
} instants;

/* `shown` is the clocks' time, counted as if it were UTC. */
static instants find_instants(time_t shown)
{
    tzset();
    const time_t by_old_offset = shown - offset_at(shown - DAY_SECONDS);
    const time_t by_new_offset = shown - offset_at(shown + DAY_SECONDS);
    const bool fits_old = by_old_offset + offset_at(by_old_offset) == shown;
    const bool fits_new = by_new_offset + offset_at(by_new_offset) == shown;
    if (fits_old || fits_new) {
        return (instants){fits_old ? by_old_offset : by_new_offset,
                          fits_new ? by_new_offset : by_old_offset};
    }
    instants gap = {.first = by_old_offset, .last = by_new_offset};
    while (gap.first - gap.last > 1) {
        const time_t middle = gap.last + (gap.first - gap.last) / 2;
        *(middle + offset_at(middle) > shown ? &gap.first : &gap.last) = middle;
    }
    return gap;
}

/* Moves *seconds from the local clocks' time to the instant. Returns NULL, or why it cannot. */
static const char *make_local(time_t *seconds, moment_style style, bool has_clock)
{
    const instants found = find_instants(*seconds);
    *seconds = style == MOMENT_LOCAL_DAY_END ? found.last : found.first;
    if (!has_clock || found.first == found.last) {
        return NULL;
    }
    return found.first < found.last ? "is ambiguous, since the clocks show it twice" ADD_A_ZONE
                                    : "does not exist, since the clocks skip it" ADD_A_ZONE;
}

static const char *parse_date(const char *text, moment_style style, struct timespec *moment)
{
    struct tm fields = {0};
    const char *clock =
        strspn(text, "0123456789") == 4 ? strptime(text, "%Y-%m-%d", &fields) : NULL;
    const char *zone = clock != NULL ? take_clock(clock, &fields, &moment->tv_nsec) : NULL;
    long offset = 0;
    if (zone == NULL || !parse_zone(zone, &offset)) {
        return MALFORMED;
    }
    const bool has_clock = zone != clock;
    /* 2026-12-24-03 may as well mean three o'clock as a zone. */
    if (!has_clock && zone[0] == '-' && style != MOMENT_UTC) {
        return MALFORMED;
    }
    const int day = fields.tm_mday;
    moment->tv_sec = timegm(&fields) - offset;
    if (fields.tm_mday != day) {
        return MALFORMED; /* timegm() has moved 30 February into March */
    }
    moment->tv_sec += !has_clock && style == MOMENT_LOCAL_DAY_END ? DAY_SECONDS - 1 : 0;
    const bool is_local = style != MOMENT_UTC && zone[strspn(zone, " ")] == '\0';
    return is_local ? make_local(&moment->tv_sec, style, has_clock) : NULL;
}

const char *moment_parse(const char *text, moment_style style, struct timespec *moment)
{
    /* Without the "@", 20261224 would pass for a day in 1970. */
    const bool may_be_seconds = text[0] == '@' || style == MOMENT_UTC;
    return may_be_seconds && parse_seconds(text + (text[0] == '@'), moment)
               ? NULL
               : parse_date(text, style, moment);
}
