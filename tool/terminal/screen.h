/* What only a terminal gets: colour, and a status line on standard error that rewrites itself. */
#ifndef TOOL_TERMINAL_SCREEN_H
#define TOOL_TERMINAL_SCREEN_H

#include <stdbool.h>
#include <stdio.h>

typedef enum {
    STYLE_PLAIN,
    STYLE_BOLD,
    STYLE_ERROR,
    STYLE_WARNING,
    STYLE_DIRECTORY,
    STYLE_LINK
} screen_style;

/* Looks at the streams and the environment. Call it once, before the rest. */
void screen_init(void);

/* `stream` is stdout or stderr, here and below. */
bool screen_is_terminal(FILE *stream);
unsigned screen_width(FILE *stream);

/* The bytes that begin and end a style: empty off a terminal, and under NO_COLOR. */
const char *screen_begin(FILE *stream, screen_style style);
const char *screen_end(FILE *stream);

/* Shows a line of ASCII in place of the last one. Safe on any thread. */
void screen_show_status(const char *line);
void screen_clear_status(void);

#endif
