/* Turns the names and symlink targets of a zip, whose encoding it often does not state, to paths.
 */
#ifndef COFFER_TREE_ZIP_NAMES_H
#define COFFER_TREE_ZIP_NAMES_H

#include "tree/import/charset.h"
#include "tree/zip/directory.h"

typedef enum {
    ZIP_NAME_CERTAIN,
    ZIP_NAME_GUESSED,        /* It is read as code page 437, for want of a character set. */
    ZIP_NAME_NOT_IN_CHARSET, /* It is not valid in the caller's set, and is read as without one. */
    ZIP_NAME_CUT             /* It has a zero byte, at which it now ends. */
} zip_name_outcome;

/* Each replaces the buffer's content with a text and a terminator. The set may be closed. */
coffer_status zip_decode_name(const zip_record *record, charset *set, buffer *name,
                              zip_name_outcome *outcome);
coffer_status zip_decode_target(const zip_record *record, charset *set, const buffer *stored,
                                buffer *target);

#endif
