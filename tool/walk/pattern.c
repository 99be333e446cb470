#include "walk/pattern.h"

#include "cli/report.h"
#include "system/path.h"

#include <fnmatch.h>
#include <stdlib.h>
#include <string.h>

bool pattern_add(array *patterns, const char *text, size_t length, coffer_algorithm algorithm)
{
    char *glob = strndup(text, length);
    if (glob == NULL) {
        return report_no_memory();
    }
    const size_t outside = path_outside_length(glob);
    const pattern added = {glob, outside > 0 || strncmp(glob, "./", 2) == 0, algorithm};
    memmove(glob, glob + outside, strlen(glob + outside) + 1);
    path_tidy(glob);
    if (!array_append(patterns, &added, 1, sizeof added)) {
        free(glob);
        return false;
    }
    return true;
}

static bool matches(const pattern *candidate, const char *path)
{
    while (fnmatch(candidate->glob, path, FNM_LEADING_DIR) != 0) {
        const char *slash = strchr(path, '/');
        if (slash == NULL || candidate->is_anchored) {
            return false;
        }
        path = slash + 1;
    }
    return true;
}

const pattern *pattern_find(const array *patterns, const char *path)
{
    const pattern *all = patterns->items;
    for (size_t i = patterns->count; i > 0 && path[0] != '\0'; i--) {
        if (matches(&all[i - 1], path)) {
            return &all[i - 1];
        }
    }
    return NULL;
}

void pattern_free_all(array *patterns)
{
    for (size_t i = 0; i < patterns->count; i++) {
        free(((pattern *)patterns->items)[i].glob);
    }
    array_free(patterns);
}
