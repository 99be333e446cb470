/* The table of owners' names, which comes from an archive, and the text of a mode. */
#include "fuzz/fuzz.h"
#include "tree/mode_change.h"
#include "tree/owners/names.h"

enum {
    TARGET_NAMES,
    TARGET_MODE
};

const char *fuzz_target_name(size_t target)
{
    return target == TARGET_NAMES ? "owner-names" : target == TARGET_MODE ? "mode" : NULL;
}

void fuzz_make_seeds(size_t target)
{
    if (target == TARGET_MODE) {
        fuzz_add_seed("u=rwX,go=u-w,+t", strlen("u=rwX,go=u-w,+t"));
        fuzz_add_seed("00755", strlen("00755"));
        return;
    }
    coffer_owner_names names = {0};
    buffer bytes = {0};
    FUZZ_REQUIRE(owner_names_put(&names, ACCOUNT_USER, UINT32_MAX, "last") == COFFER_OK &&
                 owner_names_put(&names, ACCOUNT_USER, 0, "root") == COFFER_OK &&
                 owner_names_put(&names, ACCOUNT_GROUP, 50, "staff") == COFFER_OK &&
                 owner_names_write(&names, &bytes) == COFFER_OK);
    fuzz_add_seed(bytes.data, bytes.size);
    buffer_free(&bytes);
    owner_names_free(&names);
}

static void require_round_trip(const coffer_owner_names *names)
{
    coffer_owner_names again = {0};
    buffer bytes = {0};
    FUZZ_REQUIRE(owner_names_write(names, &bytes) == COFFER_OK &&
                 owner_names_parse(&again, &bytes) == COFFER_OK &&
                 again.offsets.pairs.count == names->offsets.pairs.count);
    for (size_t i = 0; i < names->offsets.pairs.count; i++) {
        const pair_key key = names->offsets.pairs.items[i].key;
        const char *name = owner_names_find(names, (account_kind)key.high, (uint32_t)key.low);
        const char *copy = owner_names_find(&again, (account_kind)key.high, (uint32_t)key.low);
        FUZZ_REQUIRE(name && copy && strcmp(name, copy) == 0);
        FUZZ_REQUIRE(name[0] != '\0' && strlen(name) <= COFFER_OWNER_NAME_MAX);
    }
    buffer_free(&bytes);
    owner_names_free(&again);
}

static void try_names(const buffer *bytes)
{
    coffer_owner_names names = {0};
    const coffer_status status = owner_names_parse(&names, bytes);
    FUZZ_REQUIRE(status == COFFER_OK || status == COFFER_ERROR_DAMAGED);
    if (status == COFFER_OK) {
        require_round_trip(&names);
    }
    owner_names_free(&names);
}

static void try_mode(const char *text)
{
    const bool is_valid = coffer_check_mode(text) == COFFER_OK;
    for (uint32_t mode = 0; mode <= 07777; mode += 01111) {
        const uint32_t changed = mode_change_apply(text, mode, mode % 2 == 0);
        FUZZ_REQUIRE(is_valid ? changed <= 07777 : changed == mode);
    }
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    buffer bytes = {0};
    buffer_put(&bytes, data, size);
    if (target == TARGET_NAMES) {
        try_names(&bytes);
    } else {
        buffer_put(&bytes, "", 1);
        try_mode((const char *)bytes.data);
    }
    buffer_free(&bytes);
}
