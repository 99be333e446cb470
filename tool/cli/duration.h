/* Lengths of time, as people type them. */
#ifndef TOOL_CLI_DURATION_H
#define TOOL_CLI_DURATION_H

#include <stdint.h>

/* The parts stay apart, because the length of a month or a day depends on the calendar. */
typedef struct {
    uint32_t years;
    uint32_t months;
    uint32_t days;
    uint32_t hours;
} duration;

/*
 * Reads numbers with the units y, m, w, d and h, each at most once, as in 30d or 1y6m. As in
 * restic, m is months. Returns NULL, or else words that can follow the text in a message.
 */
const char *duration_parse(const char *text, duration *length);

#endif
