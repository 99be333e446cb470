/* The user namespace that cofferfs runs in, which limits the attributes that can be read. */
#ifndef COFFERFS_NAMESPACE_H
#define COFFERFS_NAMESPACE_H

#include <stdbool.h>
#include <stddef.h>

/* Call it before any thread starts. Without /proc, the namespace counts as the initial one. */
void namespace_load(void);

/* In any other, the kernel refuses to read an ACL unless it also enforces ACLs on the mount. */
bool namespace_is_initial(void);

/* Whether every user and group in an ACL attribute has an ID here. If not, it is unreadable. */
bool namespace_maps_acl(const void *value, size_t size);

#endif
