/* Finds the word that a mistyped one was meant to be. */
#ifndef TOOL_CLI_SUGGEST_H
#define TOOL_CLI_SUGGEST_H

#include <stddef.h>

typedef struct {
    const char *typed;
    size_t length;
    const char *best; /* the nearest candidate so far, or NULL if none is near */
    size_t distance;
} suggestion;

suggestion suggest_start(const char *typed, size_t length);
void suggest_consider(suggestion *nearest, const char *candidate);

#endif
