#include "listing/changes.h"

#include "terminal/escape.h"
#include "terminal/json.h"
#include "terminal/words.h"

#include <stdio.h>

static const char *const kind_names[] = {[COFFER_CHANGE_ADDED] = "added",
                                         [COFFER_CHANGE_REMOVED] = "removed",
                                         [COFFER_CHANGE_CHANGED] = "changed",
                                         [COFFER_CHANGE_METADATA] = "metadata",
                                         [COFFER_CHANGE_RENAMED] = "renamed"};

/* In the order of the COFFER_DIFFERS bits. */
static const char *const difference_names[] = {"type",  "content", "mode",   "owner",
                                               "group", "mtime",   "xattrs", "links"};

static void print_differences(uint32_t differences, const char *quote)
{
    const char *separator = "";
    for (size_t i = 0; i < sizeof difference_names / sizeof *difference_names; i++) {
        if ((differences >> i & 1) != 0) {
            printf("%s%s%s%s", separator, quote, difference_names[i], quote);
            separator = ", ";
        }
    }
}

static const char *shown_path(const coffer_change *change)
{
    return change->path[0] != '\0' ? change->path : ".";
}

void changes_print_line(const coffer_change *change, bool says_how)
{
    printf("%-8s ", kind_names[change->kind]);
    if (change->old_path != NULL) {
        escape_print(stdout, change->old_path);
        fputs(" -> ", stdout);
    }
    escape_print(stdout, shown_path(change));
    if (says_how && change->differences != 0) {
        fputs("  (", stdout);
        print_differences(change->differences, "");
        putchar(')');
    }
    putchar('\n');
}

void changes_print_fields(const coffer_change *change)
{
    json_name("path", shown_path(change));
    printf(", \"change\": \"%s\", \"type\": \"%s\", \"differences\": [", kind_names[change->kind],
           words_type(change->type));
    print_differences(change->differences, "\"");
    putchar(']');
    if (change->old_path != NULL) {
        fputs(", ", stdout);
        json_name("old_path", change->old_path);
    }
}
