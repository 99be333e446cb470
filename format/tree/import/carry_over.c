#include "tree/import/carry_over.h"

/* Makes the member a hard link if another of its names was carried over, or else notes this one. */
static coffer_status join_links(carry_over *carry, coffer_id inode, import_member *member)
{
    const pair_key key = {0, inode};
    uint64_t offset = 0;
    if (pair_map_get(&carry->first_names, key, &offset)) {
        member->link_to = (const char *)carry->paths.data + offset;
        return COFFER_OK;
    }
    offset = carry->paths.size;
    buffer_put(&carry->paths, member->entry.path, strlen(member->entry.path) + 1);
    return carry->paths.failed ? FAIL_MEMORY() : pair_map_put(&carry->first_names, key, offset);
}

coffer_status carry_over_entry(carry_over *carry, importer *import, const char *earlier_path,
                               const char *spelling, bool *found)
{
    coffer_archive *parent = import->scope.parent;
    coffer_entry earlier;
    TRY(member_path_set_like(&carry->earlier, &import->renames, earlier_path, spelling));
    earlier_path = carry->earlier.archive;
    const coffer_status status = parent && member_path_has_name(&carry->earlier)
                                     ? coffer_resolve(parent, earlier_path, &earlier)
                                     : COFFER_ERROR_NOT_FOUND;
    *found = status == COFFER_OK;
    if (!*found) {
        return status == COFFER_ERROR_NOT_FOUND ? COFFER_OK : status;
    }
    if (earlier.type == COFFER_TYPE_DIRECTORY) {
        return update_scope_keep(&import->scope, earlier_path);
    }
    import_member member = {.is_unchanged = earlier.type == COFFER_TYPE_FILE,
                            .earlier_id = earlier.id};
    TRY(archive_source_describe(parent, &earlier, spelling, &carry->details, &member.entry));
    TRY(earlier.link_count > 1 ? join_links(carry, earlier.inode, &member) : COFFER_OK);
    return importer_offer(import, &member);
}

void carry_over_free(carry_over *carry)
{
    entry_details_free(&carry->details);
    pair_map_free(&carry->first_names);
    buffer_free(&carry->paths);
    member_path_free(&carry->earlier);
}
