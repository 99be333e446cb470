#include "tree/owners/accounts.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>

#include "base/error.h"

/* A group's record has all its members. */
#define SCRATCH_SIZE_MIN (4 * KIB)
#define SCRATCH_SIZE_MAX (64 * MIB)

typedef struct {
    const char *name; /* NULL if there is no such account; it points into `scratch` */
    uint32_t id;
    buffer scratch;
} account;

/* Each asks by the name, or if that is NULL by the ID. It returns 0, or an errno value. */
static int ask_for_user(const char *name, uint32_t id, char *scratch, size_t size, account *found)
{
    struct passwd user;
    struct passwd *result = NULL;
    const int error = name ? getpwnam_r(name, &user, scratch, size, &result)
                           : getpwuid_r(id, &user, scratch, size, &result);
    found->name = result ? result->pw_name : NULL;
    found->id = result ? result->pw_uid : 0;
    return error;
}

static int ask_for_group(const char *name, uint32_t id, char *scratch, size_t size, account *found)
{
    struct group group;
    struct group *result = NULL;
    const int error = name ? getgrnam_r(name, &group, scratch, size, &result)
                           : getgrgid_r(id, &group, scratch, size, &result);
    found->name = result ? result->gr_name : NULL;
    found->id = result ? result->gr_gid : 0;
    return error;
}

/* Systems give many errors for "no such account", so every one counts as that. */
static coffer_status ask(account_kind kind, const char *name, uint32_t id, account *found)
{
    int error = ERANGE;
    for (size_t size = SCRATCH_SIZE_MIN; error == ERANGE && size <= SCRATCH_SIZE_MAX; size *= 4) {
        char *scratch = (char *)buffer_room(&found->scratch, size);
        if (!scratch) {
            return FAIL_MEMORY();
        }
        error =
            (kind == ACCOUNT_USER ? ask_for_user : ask_for_group)(name, id, scratch, size, found);
    }
    return COFFER_OK;
}

coffer_status accounts_find_name(account_kind kind, uint32_t id, char **name)
{
    account found = {0};
    const coffer_status status = ask(kind, NULL, id, &found);
    *name = found.name ? strdup(found.name) : NULL;
    buffer_free(&found.scratch);
    return found.name && !*name ? FAIL_MEMORY() : status;
}

coffer_status accounts_find_id(account_kind kind, const char *name, uint32_t *id)
{
    account found = {0};
    const coffer_status status = ask(kind, name, 0, &found);
    *id = found.name ? found.id : *id;
    buffer_free(&found.scratch);
    return status;
}
