/* An input as a command line, with a NUL byte after each word. */
#ifndef COFFER_TESTS_FUZZ_WORDS_H
#define COFFER_TESTS_FUZZ_WORDS_H

#include <stdlib.h>
#include <string.h>

#include "fuzz/fuzz.h"

#define WORDS_MAX 32
#define ADD_TEXT_SEED(text) fuzz_add_seed(text, sizeof(text) - 1)

/* Each word has an allocation of its own, so that a sanitizer sees any read beyond it. */
typedef struct {
    char *items[WORDS_MAX + 1]; /* NULL after the last */
    int count;
} word_list;

static inline word_list word_list_split(const uint8_t *data, size_t size)
{
    word_list line = {0};
    for (size_t at = 0; at < size && line.count < WORDS_MAX; line.count++) {
        char *word = strndup((const char *)data + at, size - at);
        FUZZ_REQUIRE(word);
        line.items[line.count] = word;
        at += strlen(word) + 1;
    }
    return line;
}

static inline void word_list_free(word_list *line)
{
    for (int i = 0; i < line->count; i++) {
        free(line->items[i]);
    }
}

#endif
