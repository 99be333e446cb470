#include "tree/import/member_values.h"

#define PERMISSION_BITS 07777
#define SET_ID_BITS 06000U
#define PRIVATE_FILE_MODE 0600U
#define PRIVATE_DIRECTORY_MODE 0700U
#define OVERFLOW_ID 65534 /* What Linux shows for an owner that it cannot represent. */

/*
 * Some systems write the IDs near 2^32 as small negative numbers. All ones is no ID: chown() takes
 * it as "no change", so the file would belong to whoever unpacks it.
 */
value_state member_take_id(int64_t stated, uint32_t *id)
{
    if (stated < INT32_MIN || stated >= UINT32_MAX || stated == -1) {
        return VALUE_INVALID;
    }
    *id = (uint32_t)stated;
    return VALUE_VALID;
}

/* A mode has 16 bits with the file's type. All ones is the -1 of a program that had no mode. */
value_state member_take_mode(int64_t stated, uint32_t *mode)
{
    if (stated < 0 || stated >= UINT16_MAX) {
        return VALUE_INVALID;
    }
    *mode = (uint32_t)(stated & PERMISSION_BITS);
    return VALUE_VALID;
}

static coffer_status settle_mode(value_state state, tree_events *events, coffer_new_entry *entry)
{
    if (state != VALUE_VALID) {
        entry->mode =
            entry->type == COFFER_TYPE_DIRECTORY ? PRIVATE_DIRECTORY_MODE : PRIVATE_FILE_MODE;
    }
    return state == VALUE_INVALID
               ? events_warn(events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                             "its mode is invalid, and is stored as 0%o", entry->mode)
               : COFFER_OK;
}

static coffer_status settle_id(value_state state, const char *role, tree_events *events,
                               const char *path, uint32_t *id)
{
    if (state != VALUE_VALID) {
        *id = state == VALUE_UNSET ? 0 : OVERFLOW_ID;
    }
    return state == VALUE_INVALID
               ? events_warn(events, COFFER_SEVERITY_INCOMPLETE, path,
                             "its %s is no valid ID of 32 bits, and is stored as %d", role,
                             OVERFLOW_ID)
               : COFFER_OK;
}

/* A program must not run with the rights of an owner or group that the input never named. */
static coffer_status settle_set_id_bits(member_values values, tree_events *events,
                                        coffer_new_entry *entry)
{
    const bool is_known = values.uid == VALUE_VALID && values.gid == VALUE_VALID;
    if (is_known || entry->type == COFFER_TYPE_DIRECTORY || !(entry->mode & SET_ID_BITS)) {
        return COFFER_OK;
    }
    entry->mode &= ~SET_ID_BITS;
    return events_warn(events, COFFER_SEVERITY_NOTICE, entry->path,
                       "its owner or group is unknown, so it is stored without setuid and setgid");
}

static coffer_status settle_time(value_state state, tree_events *events, coffer_new_entry *entry)
{
    if (state != VALUE_VALID) {
        entry->mtime = 0;
        entry->mtime_nanoseconds = 0;
    }
    return state == VALUE_INVALID ? events_warn(events, COFFER_SEVERITY_INCOMPLETE, entry->path,
                                                "its time is invalid, and is stored as 1970-01-01")
                                  : COFFER_OK;
}

coffer_status member_values_settle(member_values values, const coffer_tree_options *options,
                                   tree_events *events, coffer_new_entry *entry)
{
    const bool sets_time = options->times == COFFER_TIMES_REPLACED;
    TRY(settle_mode(values.mode, events, entry));
    TRY(settle_id(options->set_uid ? VALUE_VALID : values.uid, "owner", events, entry->path,
                  &entry->uid));
    TRY(settle_id(options->set_gid ? VALUE_VALID : values.gid, "group", events, entry->path,
                  &entry->gid));
    TRY(settle_set_id_bits(values, events, entry));
    return settle_time(sets_time ? VALUE_VALID : values.mtime, events, entry);
}
