#include "tree/inclusion.h"

#include <stdlib.h>
#include <string.h>

#include "base/error.h"
#include "base/path.h"

static coffer_status stop_at_included(void *context, coffer_visit *visit)
{
    inclusion_search *search = context;
    const bool is_directory = visit->entry->type == COFFER_TYPE_DIRECTORY;
    if (glob_list_matches_entry(search->globs, visit->path, NULL, is_directory)) {
        visit->skip_children = !glob_list_may_include_below(search->globs, visit->path);
        return COFFER_OK;
    }
    free(search->found);
    search->found = strdup(visit->path);
    return search->found ? COFFER_ERROR_CANCELLED : FAIL_MEMORY();
}

coffer_status inclusion_search_below(inclusion_search *search, const coffer_visit *excluded,
                                     bool *holds_included)
{
    *holds_included = excluded->entry->type == COFFER_TYPE_DIRECTORY &&
                      glob_list_may_include_below(search->globs, excluded->path);
    if (!*holds_included || (search->found && path_is_within(search->found, excluded->path))) {
        return COFFER_OK;
    }
    const coffer_status status =
        coffer_walk(search->archive, excluded->entry->id, stop_at_included, search);
    *holds_included = status != COFFER_OK;
    return status == COFFER_ERROR_CANCELLED || status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}
