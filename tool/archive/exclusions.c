#include "archive/exclusions.h"

#include "cli/excludes.h"
#include "cli/report.h"

#include <stdlib.h>

static void name_unmatched(const coffer_selection *selection, const bool *matched)
{
    const char *option = "exclude";
    for (size_t i = 0; i < selection->exclude_count; i++) {
        const char *glob = selection->excludes[i];
        if (glob == coffer_include_marker()) {
            option = "include";
            continue;
        }
        const bool has_twin = excludes_has_second_reading(selection, i);
        if (!matched[i] && !(has_twin && matched[i + 1])) {
            report(STATUS_DONE, NULL, "--%s '%s' matches nothing; %s'coffer list' shows the paths",
                   option, glob,
                   glob[0] == '/' ? "a leading '/' stands for the archive's root, and " : "");
        }
        i += has_twin;
    }
}

bool exclusions_review(const source *from, const coffer_repack_options *options, uint64_t *count)
{
    *count = 0;
    if (options->selection.exclude_count == 0) {
        return true;
    }
    bool *matched = calloc(options->selection.exclude_count, sizeof *matched);
    if (matched == NULL) {
        return report_no_memory();
    }
    coffer_exclusion_summary summary;
    const bool is_reviewed =
        report_check(coffer_review_excludes(from->archive, options, matched, &summary), from->name);
    if (is_reviewed) {
        name_unmatched(&options->selection, matched);
        *count = summary.excluded_count;
    }
    free(matched);
    if (is_reviewed && summary.excluded_count > 0 && !summary.keeps_entries) {
        report(STATUS_FAILED, from->name, "the excludes match every entry, so nothing was written");
        return false;
    }
    return is_reviewed;
}
