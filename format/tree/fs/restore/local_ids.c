#include "tree/fs/restore/local_ids.h"

#include <inttypes.h>

#include "tree/owners/accounts.h"

#define NO_ID UINT32_MAX
#define UNKNOWN_NOTICES_MAX 10

static coffer_status look_up_all(local_ids *local, const coffer_owner_names *names,
                                 tree_events *events)
{
    size_t unknown_count = 0;
    for (size_t i = 0; i < names->offsets.pairs.count; i++) {
        const pair_key key = names->offsets.pairs.items[i].key;
        const account_kind kind = (account_kind)key.high;
        const char *name = owner_names_find(names, kind, (uint32_t)key.low);
        uint32_t id = NO_ID;
        TRY(accounts_find_id(kind, name, &id));
        if (id != NO_ID) {
            TRY(pair_map_put(&local->ids, key, id));
        } else if (unknown_count++ < UNKNOWN_NOTICES_MAX) {
            TRY(events_warn(events, COFFER_SEVERITY_NOTICE, NULL,
                            "this machine has no %s '%s', so its number, %" PRIu64 ", is used",
                            account_kind_word(kind), name, key.low));
        }
    }
    return unknown_count <= UNKNOWN_NOTICES_MAX
               ? COFFER_OK
               : events_warn(events, COFFER_SEVERITY_NOTICE, NULL, "%zu more names are unknown",
                             unknown_count - UNKNOWN_NOTICES_MAX);
}

coffer_status local_ids_load(local_ids *local, coffer_archive *archive, tree_events *events)
{
    coffer_owner_names *names = NULL;
    TRY(coffer_read_owner_names(archive, &names));
    const coffer_status status =
        names->offsets.pairs.count > 0
            ? look_up_all(local, names, events)
            : events_warn(events, COFFER_SEVERITY_NOTICE, NULL,
                          "the archive has no names of owners, so their numbers are used");
    coffer_free_owner_names(names);
    return status;
}

uint32_t local_ids_find(const local_ids *local, account_kind kind, uint32_t id)
{
    uint64_t found = 0;
    return pair_map_get(&local->ids, (pair_key){kind, id}, &found) ? (uint32_t)found : id;
}

void local_ids_free(local_ids *local)
{
    pair_map_free(&local->ids);
}
