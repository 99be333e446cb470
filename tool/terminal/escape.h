/* Names made safe to show. */
#ifndef TOOL_TERMINAL_ESCAPE_H
#define TOOL_TERMINAL_ESCAPE_H

#include <stdio.h>

/*
 * Prints a text with control characters, invalid UTF-8 and backslashes as \n, \xff, \\ and so on.
 */
void escape_print(FILE *stream, const char *text);

#endif
