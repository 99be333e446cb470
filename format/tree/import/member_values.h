/*
 * The one rule, for tar and zip alike, for an owner, mode or time that cannot be taken as it is.
 * That value alone is replaced, and by one that opens the entry to nobody.
 */
#ifndef COFFER_TREE_IMPORT_MEMBER_VALUES_H
#define COFFER_TREE_IMPORT_MEMBER_VALUES_H

#include "tree/events.h"

typedef enum {
    VALUE_VALID,
    VALUE_UNSET,  /* The field is blank or missing, so nothing is lost. */
    VALUE_INVALID /* It is no number, or out of range. */
} value_state;

/* What became of the values that a member states. All zero says that they are valid. */
typedef struct {
    value_state uid;
    value_state gid;
    value_state mode;
    value_state mtime;
} member_values;

/* Each checks the range of a stated number, and stores it if it is valid. */
value_state member_take_id(int64_t stated, uint32_t *id);
value_state member_take_mode(int64_t stated, uint32_t *mode);

/* Replaces the values that are not valid, and warns unless the options replace them anyway. */
coffer_status member_values_settle(member_values values, const coffer_tree_options *options,
                                   tree_events *events, coffer_new_entry *entry);

#endif
