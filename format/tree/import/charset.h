/* Converts names from a character set that the caller names to UTF-8, with the C library's iconv.
 */
#ifndef COFFER_TREE_IMPORT_CHARSET_H
#define COFFER_TREE_IMPORT_CHARSET_H

#include <iconv.h>

#include "base/buffer.h"

/* All zero is closed. */
typedef struct {
    bool is_open;
    iconv_t converter;
} charset;

/* Fails with ARGUMENT for a name that is unknown, or whose characters cannot make up a path. */
coffer_status charset_open(charset *set, const char *name);
void charset_close(charset *set);

/* Appends the text in UTF-8. False, with nothing appended, if it is not valid in the set. */
bool charset_decode(charset *set, const uint8_t *text, size_t size, buffer *out);

#endif
