/* coffer_export(): an archive as the source, and a tar as the sink. */
#include "base/options.h"
#include "tree/archive_source.h"
#include "tree/tar/tar_sink.h"

/* The source goes on past damage, but a tar without some entries must not look whole. */
static coffer_status stop_at_damage(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    const coffer_events *events = context;
    TRY(events->warning(events->context, severity, path, text));
    return severity == COFFER_SEVERITY_DAMAGED ? FAIL_DAMAGED("an entry is lost to damage")
                                               : COFFER_OK;
}

static coffer_status forward_entry(void *context, const char *path)
{
    const coffer_events *events = context;
    return events->entry(events->context, path);
}

static coffer_status forward_progress(void *context, uint64_t done, uint64_t total)
{
    const coffer_events *events = context;
    return events->progress(events->context, done, total);
}

static coffer_status put_entries(coffer_archive *archive, const coffer_selection *selection,
                                 tar_sink *tar)
{
    const coffer_status named = coffer_read_owner_names(archive, &tar->owners);
    TRY(named != COFFER_ERROR_DAMAGED
            ? named
            : events_warn(tar->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                          "the owners' names are left out: %s", coffer_last_error()));
    TRY(archive_source_plan_reads(archive, selection));
    return archive_source_run(archive, selection, tar->events, &tar->sink);
}

coffer_status coffer_export(coffer_archive *archive, coffer_write_fn write, void *context,
                            const coffer_export_options *options)
{
    coffer_export_options given;
    TRY(options_copy(&given, sizeof given, options));
    if (!write) {
        return FAIL(COFFER_ERROR_ARGUMENT, "the write function is missing");
    }
    tree_events events;
    events_init(&events,
                &(coffer_events){.warning = given.events.warning ? stop_at_damage : NULL,
                                 .entry = given.events.entry ? forward_entry : NULL,
                                 .progress = given.events.progress ? forward_progress : NULL,
                                 .context = &given.events});
    if (given.selection.member_count == 0 && given.selection.exclude_count == 0) {
        coffer_info info;
        coffer_get_info(archive, &info);
        events_set_total(&events, info.content_size);
    }
    tar_sink tar;
    tar_sink_init(&tar, write, context, &events);
    failure result = {0};
    failure_keep(&result, put_entries(archive, &given.selection, &tar));
    if (result.status == COFFER_OK) {
        failure_keep(&result, tar_sink_finish(&tar));
    } else {
        tar_sink_break_off(&tar);
    }
    tar_sink_free(&tar);
    events_free(&events);
    return failure_raise(&result);
}
