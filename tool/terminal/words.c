#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

words words_size(uint64_t bytes)
{
    words result;
    if (bytes < 1024) {
        snprintf(result.text, sizeof result.text, "%" PRIu64 " B", bytes);
        return result;
    }
    const char *prefix = "KMGTPE";
    double amount = (double)bytes / 1024;
    for (; amount >= 1023.95; prefix++) { /* the least that would round to 1024.0 */
        amount /= 1024;
    }
    snprintf(result.text, sizeof result.text, "%.1f %ciB", amount, *prefix);
    return result;
}

words words_count(uint64_t count, const char *one, const char *many)
{
    char digits[24];
    const int digit_count = snprintf(digits, sizeof digits, "%" PRIu64, count);
    words result;
    size_t length = 0;
    for (int i = 0; i < digit_count; i++) {
        if (i > 0 && (digit_count - i) % 3 == 0) {
            result.text[length++] = ',';
        }
        result.text[length++] = digits[i];
    }
    snprintf(result.text + length, sizeof result.text - length, " %s", count == 1 ? one : many);
    return result;
}

static void append_name(words *result, const char *separator, const char *name, unsigned id)
{
    const size_t used = strlen(result->text);
    if (name != NULL) {
        snprintf(result->text + used, sizeof result->text - used, "%s%s", separator, name);
    } else {
        snprintf(result->text + used, sizeof result->text - used, "%sunknown-%u", separator, id);
    }
}

words words_algorithm(coffer_algorithm algorithm, coffer_filter filter)
{
    words result = {""};
    append_name(&result, "", coffer_algorithm_name(algorithm), algorithm);
    if (filter != COFFER_FILTER_NONE) {
        append_name(&result, "+", coffer_filter_name(filter), filter);
    }
    return result;
}

words words_filter(coffer_filter filter)
{
    words result = {""};
    append_name(&result, "", coffer_filter_name(filter), filter);
    return result;
}

const char *words_type(coffer_type type)
{
    static const char *const names[] = {
        [COFFER_TYPE_FILE] = "file",         [COFFER_TYPE_DIRECTORY] = "dir",
        [COFFER_TYPE_SYMLINK] = "symlink",   [COFFER_TYPE_FIFO] = "fifo",
        [COFFER_TYPE_SOCKET] = "socket",     [COFFER_TYPE_CHARACTER_DEVICE] = "char",
        [COFFER_TYPE_BLOCK_DEVICE] = "block"};
    return names[type];
}
