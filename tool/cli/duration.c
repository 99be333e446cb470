#include "cli/duration.h"

#include <stdlib.h>
#include <string.h>

#define DIGITS_MAX 6 /* so that no sum of the parts overflows */
#define WEEK_DAYS 7

#define MALFORMED                                                                               \
    "is not a duration such as 30d or 1y6m, in hours (h), days (d), weeks (w), months (m) and " \
    "years (y)"

const char *duration_parse(const char *text, duration *length)
{
    static const char units[] = "ymwdh";
    uint32_t amounts[sizeof units - 1] = {0};
    uint32_t seen = 0;
    do {
        const size_t digits = strspn(text, "0123456789");
        const char *unit = text[digits] != '\0' ? strchr(units, text[digits]) : NULL;
        if (digits == 0 || digits > DIGITS_MAX || unit == NULL ||
            (seen >> (unit - units) & 1) != 0) {
            return MALFORMED;
        }
        seen |= 1U << (unit - units);
        amounts[unit - units] = (uint32_t)strtoul(text, NULL, 10);
        text += digits + 1;
    } while (*text != '\0');
    *length = (duration){.years = amounts[0],
                         .months = amounts[1],
                         .days = amounts[2] * WEEK_DAYS + amounts[3],
                         .hours = amounts[4]};
    return NULL;
}
