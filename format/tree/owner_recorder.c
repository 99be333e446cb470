#include "tree/owner_recorder.h"

#include <inttypes.h>

#include "tree/owners/accounts.h"
#include "write/writer.h"

coffer_status owner_recorder_start(owner_recorder *recorder, coffer_writer *writer,
                                   tree_events *events)
{
    *recorder = (owner_recorder){.writer = writer, .events = events};
    const coffer_status status =
        owner_names_parse(&recorder->names, writer_describe(writer).owner_names);
    if (status != COFFER_ERROR_DAMAGED) {
        return status;
    }
    owner_names_free(&recorder->names);
    return events_warn(events, COFFER_SEVERITY_INCOMPLETE, NULL,
                       "%s; the new generation has only the names of what is added",
                       coffer_last_error());
}

/* Later entries have the ID as well, so they will be shown and restored under the first name. */
static coffer_status warn_of_second_name(owner_recorder *recorder, account_kind kind, uint32_t id,
                                         const char *first, const char *second)
{
    TRY(pair_map_put(&recorder->met, (pair_key){kind, id}, true));
    return events_warn(recorder->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                       "%s %" PRIu32 " is named both '%s' and '%s'; only the first is stored",
                       account_kind_word(kind), id, first, second);
}

static coffer_status set_name(owner_recorder *recorder, account_kind kind, uint32_t id,
                              const char *earlier, const char *name)
{
    if (earlier) {
        TRY(events_warn(recorder->events, COFFER_SEVERITY_NOTICE, NULL,
                        "%s %" PRIu32 " was '%s' and is now '%s', also for the entries that stay",
                        account_kind_word(kind), id, earlier, name));
    }
    const coffer_status status = owner_names_put(&recorder->names, kind, id, name);
    if (status != COFFER_ERROR_LIMIT) {
        return status;
    }
    TRY(pair_map_put(&recorder->met, (pair_key){kind, id}, true));
    return events_warn(recorder->events, COFFER_SEVERITY_INCOMPLETE, NULL,
                       "the name of %s %" PRIu32 " is left out: %s", account_kind_word(kind), id,
                       coffer_last_error());
}

coffer_status owner_recorder_note(owner_recorder *recorder, account_kind kind, uint32_t id,
                                  const char *name)
{
    if (!recorder->writer || !name || name[0] == '\0') {
        return COFFER_OK;
    }
    const char *known = owner_names_find(&recorder->names, kind, id);
    const bool is_same = known && strcmp(known, name) == 0;
    uint64_t was_warned_of = false;
    if (pair_map_get(&recorder->met, (pair_key){kind, id}, &was_warned_of)) {
        return is_same || was_warned_of ? COFFER_OK
               : known                  ? warn_of_second_name(recorder, kind, id, known, name)
                                        : set_name(recorder, kind, id, NULL, name);
    }
    TRY(pair_map_put(&recorder->met, (pair_key){kind, id}, false));
    return is_same ? COFFER_OK : set_name(recorder, kind, id, known, name);
}

coffer_status owner_recorder_look_up(owner_recorder *recorder, account_kind kind, uint32_t id)
{
    uint64_t unused = 0;
    if (!recorder->writer || pair_map_get(&recorder->met, (pair_key){kind, id}, &unused)) {
        return COFFER_OK;
    }
    char *name = NULL;
    TRY(accounts_find_name(kind, id, &name));
    const coffer_status status = name ? owner_recorder_note(recorder, kind, id, name)
                                      : pair_map_put(&recorder->met, (pair_key){kind, id}, false);
    free(name);
    return status;
}

coffer_status owner_recorder_finish(owner_recorder *recorder)
{
    if (!recorder->writer) {
        return COFFER_OK;
    }
    buffer bytes = {0};
    coffer_status status = owner_names_write(&recorder->names, &bytes);
    if (status == COFFER_OK) {
        status = writer_set_owner_names(recorder->writer, bytes.data, bytes.size);
    }
    buffer_free(&bytes);
    return status;
}

void owner_recorder_free(owner_recorder *recorder)
{
    owner_names_free(&recorder->names);
    pair_map_free(&recorder->met);
}
