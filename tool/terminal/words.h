/* Figures and IDs in words. Each result is a value, so `words_size(n).text` can go to printf. */
#ifndef TOOL_TERMINAL_WORDS_H
#define TOOL_TERMINAL_WORDS_H

#include "coffer.h"

typedef struct {
    char text[48];
} words;

/* "812 B", "3.1 MiB". */
words words_size(uint64_t bytes);

/* "1 entry", "13,023 entries". */
words words_count(uint64_t count, const char *one, const char *many);

/* "lz77", "lz77+x86", or "unknown-42" for an ID from a later version. */
words words_algorithm(coffer_algorithm algorithm, coffer_filter filter);

/* "x86", "none", "unknown-9". */
words words_filter(coffer_filter filter);

/* "file", "dir", "symlink", "fifo", "socket", "char", "block". */
const char *words_type(coffer_type type);

#endif
