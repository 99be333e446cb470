#include "cli/moment.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define NANOSECONDS 1000000000L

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

static bool parse_date(const char *text, struct timespec *moment)
{
    struct tm fields = {0};
    text = strspn(text, "0123456789") == 4 ? strptime(text, "%Y-%m-%d", &fields) : NULL;
    if (text != NULL) {
        text = take_clock(text, &fields, &moment->tv_nsec);
    }
    long zone = 0;
    if (text == NULL || !parse_zone(text, &zone)) {
        return false;
    }
    const int day = fields.tm_mday;
    moment->tv_sec = timegm(&fields) - zone;
    return fields.tm_mday == day; /* timegm() moves 30 February into March */
}

bool moment_parse(const char *text, struct timespec *moment)
{
    return parse_seconds(text + (text[0] == '@'), moment) || parse_date(text, moment);
}
