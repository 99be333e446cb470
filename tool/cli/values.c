#include "cli/values.h"

#include "cli/suggest.h"
#include "terminal/words.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Reads the digits at *text and moves past them. */
static bool take_number(const char **text, uint64_t *number)
{
    if (!isdigit((unsigned char)**text)) {
        return false;
    }
    char *end = NULL;
    errno = 0;
    *number = strtoull(*text, &end, 10);
    *text = end;
    return errno == 0;
}

bool value_parse_number(const char *text, uint64_t *number)
{
    return take_number(&text, number) && *text == '\0';
}

bool value_only(const cli_arguments *arguments, const char *name, const char **value)
{
    size_t position = 0;
    const char *first = cli_next_value(arguments, name, &position);
    if (first == NULL) {
        return true;
    }
    for (const char *next; (next = cli_next_value(arguments, name, &position)) != NULL;) {
        if (strcmp(next, first) != 0) {
            return cli_refuse(arguments, "--%s is given as '%s' and as '%s'; run %s once for each",
                              name, first, next, arguments->command->name);
        }
    }
    *value = first;
    return true;
}

bool value_number(const cli_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                  uint64_t *number)
{
    const char *text = cli_value(arguments, name);
    if (text == NULL || (value_parse_number(text, number) && *number >= min && *number <= max)) {
        return true;
    }
    return cli_refuse(arguments, "--%s: '%s' is not a whole number from %" PRIu64 " to %" PRIu64,
                      name, text, min, max);
}

static bool parse_unit(const char *text, uint64_t *unit)
{
    static const char prefixes[] = "KMGT";
    const char *prefix = *text != '\0' ? strchr(prefixes, toupper((unsigned char)*text)) : NULL;
    *unit = 1;
    if (prefix != NULL) {
        *unit <<= 10 * (prefix - prefixes + 1);
        text += strcasecmp(text + 1, "iB") == 0 ? 2 : 1;
    }
    return *text == '\0' || strcasecmp(text, "B") == 0;
}

static bool parse_size(const char *text, uint64_t *size)
{
    uint64_t whole = 0;
    if (!take_number(&text, &whole)) {
        return false;
    }
    uint64_t thousandths = 0;
    if (*text == '.') {
        text++;
        for (uint64_t weight = 100; isdigit((unsigned char)*text); text++, weight /= 10) {
            thousandths += weight * (uint64_t)(*text - '0');
        }
    }
    uint64_t unit = 0;
    if (!parse_unit(text + strspn(text, " "), &unit) || whole >= UINT64_MAX / unit) {
        return false;
    }
    *size = whole * unit + thousandths * unit / 1000;
    return true;
}

bool value_size(const cli_arguments *arguments, const char *name, uint64_t min, uint64_t max,
                uint64_t *size)
{
    const char *text = cli_value(arguments, name);
    if (text == NULL) {
        return true;
    }
    if (!parse_size(text, size)) {
        return cli_refuse(arguments, "--%s: '%s' is not a size such as 128K, 64M or 1G", name,
                          text);
    }
    if (*size < min || *size > max) {
        return cli_refuse(arguments, "--%s: '%s' is outside the limits, %s to %s", name, text,
                          words_size(min).text, words_size(max).text);
    }
    return true;
}

bool value_moment(const cli_arguments *arguments, const char *name, moment_style style,
                  struct timespec *moment)
{
    const char *text = cli_value(arguments, name);
    const char *fault = text != NULL ? moment_parse(text, style, moment) : NULL;
    return fault == NULL || cli_refuse(arguments, "--%s: '%s' %s", name, text, fault);
}

bool value_duration(const cli_arguments *arguments, const char *name, duration *length)
{
    const char *text = cli_value(arguments, name);
    const char *fault = text != NULL ? duration_parse(text, length) : NULL;
    return fault == NULL || cli_refuse(arguments, "--%s: '%s' %s", name, text, fault);
}

bool value_generation(const cli_arguments *arguments, const char *name, int64_t *number,
                      const char **label)
{
    const char *text = cli_value(arguments, name);
    if (text == NULL) {
        return true;
    }
    const char *digits = text + (text[0] == '-');
    uint64_t distance = 0;
    if (strcmp(text, "latest") == 0) {
        *number = -1;
    } else if (digits[strspn(digits, "0123456789")] != '\0') {
        *label = text;
    } else if (value_parse_number(digits, &distance) && distance > 0 && distance <= INT64_MAX) {
        *number = digits == text ? (int64_t)distance : -(int64_t)distance;
    } else {
        return cli_refuse(arguments,
                          "--%s: '%s' is no generation; they count from 1, or back from -1 for "
                          "the newest",
                          name, text);
    }
    return true;
}

static void offer_algorithm(coffer_algorithm algorithm, suggestion *nearest, char *list,
                            size_t capacity)
{
    const char *name = coffer_algorithm_name(algorithm);
    const size_t used = strlen(list);
    suggest_consider(nearest, name);
    snprintf(list + used, capacity - used, "%s%s", used > 0 ? ", " : "", name);
}

bool value_algorithm(const cli_arguments *arguments, const char *text, bool choosers,
                     coffer_algorithm *algorithm)
{
    if (coffer_algorithm_by_name(text, algorithm) == COFFER_OK &&
        (choosers ||
         (*algorithm != COFFER_ALGORITHM_AUTO && *algorithm != COFFER_ALGORITHM_BEST))) {
        return true;
    }
    char list[512] = "";
    suggestion nearest = suggest_start(text, strlen(text));
    for (size_t i = 0; i < coffer_algorithm_count(); i++) {
        offer_algorithm(coffer_algorithm_at(i), &nearest, list, sizeof list);
    }
    if (choosers) {
        offer_algorithm(COFFER_ALGORITHM_AUTO, &nearest, list, sizeof list);
        offer_algorithm(COFFER_ALGORITHM_BEST, &nearest, list, sizeof list);
    }
    if (nearest.best != NULL) {
        return cli_refuse(arguments, "unknown algorithm '%s'; did you mean '%s'? The names are %s",
                          text, nearest.best, list);
    }
    return cli_refuse(arguments, "unknown algorithm '%s'; the names are %s", text, list);
}
