#include "terminal/json.h"

#include "terminal/utf8.h"

#include <inttypes.h>
#include <stdio.h>

void json_string(const char *text)
{
    if (text == NULL) {
        fputs("null", stdout);
        return;
    }
    putchar('"');
    const char *plain = text; /* the start of what is yet to be printed as it is */
    while (*text != '\0') {
        uint32_t code = 0;
        const size_t length = utf8_decode(text, &code);
        if (length > 0 && code != '"' && code != '\\' && !utf8_is_control(code)) {
            text += length;
            continue;
        }
        fwrite(plain, 1, (size_t)(text - plain), stdout);
        if (length == 1 && !utf8_is_control(code)) {
            printf("\\%c", *text);
        } else {
            printf("\\u%04x", length > 0 ? code : 0xFFFD);
        }
        text += length > 0 ? length : 1;
        plain = text;
    }
    printf("%s\"", plain);
}

void json_name(const char *key, const char *name)
{
    printf("\"%s\": ", key);
    json_string(name);
    if (name == NULL || utf8_is_valid(name)) {
        return;
    }
    printf(", \"%s_hex\": \"", key);
    for (; *name != '\0'; name++) {
        printf("%02x", (unsigned char)*name);
    }
    putchar('"');
}

void json_next_number(const char *key, uint64_t number, bool is_known)
{
    if (is_known) {
        printf(", \"%s\": %" PRIu64, key, number);
    } else {
        printf(", \"%s\": null", key);
    }
}
