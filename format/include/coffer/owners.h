/* The names of owners and groups, which a generation has if it was written with owner_names. */
#ifndef COFFER_PUBLIC_OWNERS_H
#define COFFER_PUBLIC_OWNERS_H

#include "reader.h"

#ifdef __cplusplus
extern "C" {
#endif

#define COFFER_OWNER_NAME_MAX 255

typedef struct coffer_owner_names coffer_owner_names;

/*
 * Reads the open generation's names, of which there may be none. The caller owns *names until
 * coffer_free_owner_names(), and threads may share it. Fails in reading.
 */
COFFER_API coffer_status coffer_read_owner_names(coffer_archive *archive,
                                                 coffer_owner_names **names);

/* The name for an entry's uid or gid, or NULL if there is none. `names` may be NULL. */
COFFER_API const char *coffer_user_name(const coffer_owner_names *names, uint32_t uid);
COFFER_API const char *coffer_group_name(const coffer_owner_names *names, uint32_t gid);

/* NULL is allowed. */
COFFER_API void coffer_free_owner_names(coffer_owner_names *names);

#ifdef __cplusplus
}
#endif

#endif
