#include "tree/fs/scan/presumed.h"

#include "base/path.h"

coffer_status presumed_add(presumed_list *list, const scan_item *item, const char *path,
                           uint32_t original, uint32_t own)
{
    const scan_item *latest =
        list->directories.count > 0 ? &list->directories.items[list->directories.count - 1] : NULL;
    const presumed_file file = {.original = original,
                                .own = own,
                                .listed_inode = item->listed_inode,
                                .is_followed = item->is_followed,
                                .has_new_directory =
                                    !latest || latest->directory_number != item->directory_number};
    const char *name = file.has_new_directory ? path : path_last(path);
    buffer_put(&list->names, name, strlen(name) + 1);
    return !list->names.failed && ARRAY_PUSH(list->files, file) &&
                   (!file.has_new_directory || ARRAY_PUSH(list->directories, *item))
               ? COFFER_OK
               : FAIL_MEMORY();
}

/* `sibling` is a path in the file's directory, and `item` that path's. */
static coffer_status withdraw(presumed_list *list, const scan_plan *plan, scan_item item,
                              const char *sibling, const char *name)
{
    scan_batch *unproven = &list->unproven;
    item.kind = ITEM_FILE;
    item.path_offset = unproven->paths.size;
    buffer_put(&unproven->paths, sibling, (size_t)(path_last(sibling) - sibling));
    buffer_put(&unproven->paths, name, strlen(name) + 1);
    if (unproven->paths.failed ||
        !ARRAY_RESERVE(unproven->items, unproven->capacity, unproven->count + 1)) {
        return FAIL_MEMORY();
    }
    const char *path = (const char *)unproven->paths.data + item.path_offset;
    /* No record covers it now, so it is not presumed again. */
    item.history = (path_history){.hash = stat_cache_hash_path(STAT_CACHE_ROOT_HASH, path)};
    unproven->items[unproven->count++] = item;
    return coffer_writer_remove(plan->writer, path);
}

coffer_status presumed_withdraw(presumed_list *list, const scan_plan *plan)
{
    TRY(change_tracker_prove(plan->changes));
    sighting *sightings = plan->changes->sightings.items;
    const char *name = (const char *)list->names.data;
    const char *sibling = name;
    size_t directory_count = 0;
    for (size_t i = 0; i < list->files.count; i++, name += strlen(name) + 1) {
        const presumed_file *file = &list->files.items[i];
        directory_count += file->has_new_directory;
        sibling = file->has_new_directory ? name : sibling;
        if (sightings[file->original].trust != TRUST_WITHDRAWN) {
            continue;
        }
        if (file->own != NO_SIGHTING) {
            sightings[file->own].trust = TRUST_WITHDRAWN;
        }
        scan_item item = list->directories.items[directory_count - 1];
        item.is_followed = file->is_followed;
        item.listed_inode = file->listed_inode;
        TRY(withdraw(list, plan, item, sibling, path_last(name)));
    }
    return COFFER_OK;
}

coffer_status presumed_fill(void *list, scan_batch *batch)
{
    presumed_list *from = list;
    for (; from->handed_count < from->unproven.count && batch->count < batch->capacity;
         from->handed_count++) {
        const char *path = scan_item_path(&from->unproven, from->handed_count);
        batch->items[batch->count] = from->unproven.items[from->handed_count];
        batch->items[batch->count++].path_offset = batch->paths.size;
        buffer_put(&batch->paths, path, strlen(path) + 1);
    }
    return batch->paths.failed ? FAIL_MEMORY() : COFFER_OK;
}

void presumed_free(presumed_list *list)
{
    free(list->files.items);
    free(list->directories.items);
    buffer_free(&list->names);
    free(list->unproven.items);
    buffer_free(&list->unproven.paths);
}
