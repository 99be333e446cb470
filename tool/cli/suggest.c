#include "cli/suggest.h"

#include <ctype.h>
#include <stdbool.h>
#include <string.h>
#include <strings.h>
#include <sys/param.h>

#define WORD_MAX 32

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

/* The fewest insertions, deletions, changes and swaps of neighbours that turn a into b. */
static size_t edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
    size_t cost[WORD_MAX + 1][WORD_MAX + 1];
    for (size_t i = 0; i <= a_length; i++) {
        for (size_t j = 0; j <= b_length; j++) {
            if (i == 0 || j == 0) {
                cost[i][j] = i + j;
                continue;
            }
            size_t least = cost[i - 1][j - 1] + !same_letter(a[i - 1], b[j - 1]);
            least = MIN(least, MIN(cost[i - 1][j], cost[i][j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(a[i - 1], b[j - 2]) &&
                same_letter(a[i - 2], b[j - 1])) {
                least = MIN(least, cost[i - 2][j - 2] + 1);
            }
            cost[i][j] = least;
        }
    }
    return cost[a_length][b_length];
}

suggestion suggest_start(const char *typed, size_t length)
{
    const size_t too_far = length < 2 ? 0 : 2 + length / 4;
    return (suggestion){.typed = typed, .length = length, .distance = too_far};
}

void suggest_consider(suggestion *nearest, const char *candidate)
{
    const size_t length = strlen(candidate);
    if (length > WORD_MAX || nearest->length > WORD_MAX) {
        return;
    }
    size_t distance = edit_distance(nearest->typed, nearest->length, candidate, length);
    if (strncasecmp(nearest->typed, candidate, nearest->length) == 0) {
        distance = MIN(distance, 1); /* An abbreviation counts as one typing error. */
    }
    if (distance < nearest->distance) {
        nearest->best = candidate;
        nearest->distance = distance;
    }
}
