/* The forms in which a change is printed, by every command that names changes. */
#ifndef TOOL_LISTING_CHANGES_H
#define TOOL_LISTING_CHANGES_H

#include "coffer.h"

/* Such as "changed  a/b", and with `says_how` also "  (content, mtime)". */
void changes_print_line(const coffer_change *change, bool says_how);

/* The members of a JSON object, without its braces. */
void changes_print_fields(const coffer_change *change);

#endif
