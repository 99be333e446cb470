/* A generation's label is a value of --generation and a file name in the mount, hence its rules. */
#include <string.h>

#include "base/error.h"

static bool is_whole_number(const char *text)
{
    const char *digits = text + (*text == '-' || *text == '+');
    return *digits != '\0' && digits[strspn(digits, "0123456789")] == '\0';
}

coffer_status coffer_check_label(const char *label)
{
    if (!label || !*label || strlen(label) > COFFER_LABEL_MAX) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a label must have 1 to %d bytes", COFFER_LABEL_MAX);
    }
    for (const char *next = label; *next; next++) {
        if (*next == '/' || (uint8_t)*next < ' ' || *next == '\x7F') {
            return FAIL(COFFER_ERROR_ARGUMENT, "a label cannot have '/' or a control character");
        }
    }
    if (is_whole_number(label)) {
        return FAIL(COFFER_ERROR_ARGUMENT,
                    "a label cannot be a whole number, since that names a generation already");
    }
    if (strcmp(label, "latest") == 0 || strcmp(label, ".") == 0 || strcmp(label, "..") == 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a label cannot be \"latest\", \".\" or \"..\"");
    }
    return COFFER_OK;
}
