/* POSIX ACLs, between the text that tar stores and the extended attributes that Linux uses. */
#ifndef COFFER_TREE_TAR_ACL_H
#define COFFER_TREE_TAR_ACL_H

#include "base/buffer.h"
#include "tree/events.h"

#define ACL_ACCESS_ATTRIBUTE "system.posix_acl_access"
#define ACL_DEFAULT_ATTRIBUTE "system.posix_acl_default"
#define ACL_ACCESS_KEY "SCHILY.acl.access"
#define ACL_DEFAULT_KEY "SCHILY.acl.default"

/*
 * Appends the attribute's value for an ACL of the entry at `path`, or nothing if the ACL is empty
 * or invalid. It warns of what it leaves out. For an access ACL, `mode` is not NULL: its
 * permission bits become those that the ACL implies, and nothing is appended if they say it all.
 */
coffer_status acl_from_text(const char *text, uint32_t *mode, buffer *value, tree_events *events,
                            const char *path);

/* Appends the text, with numeric IDs and no terminator. False if the value is no ACL. */
bool acl_to_text(const uint8_t *value, size_t size, buffer *text);

/* Narrows the mode of a file that loses this access ACL, so that its group gains no rights. */
void acl_leave_out(const uint8_t *value, size_t size, uint32_t *mode);

#endif
