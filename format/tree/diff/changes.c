#include "tree/diff/changes.h"

#include "base/thresholds.h"
#include "tree/diff/disk_content.h"
#include "tree/diff/entries.h"
#include "tree/members.h"

static coffer_status plan_content(change_list *list, const char *path, const coffer_entry *file)
{
    if (!ARRAY_RESERVE(list->files.items, list->files.capacity, list->files.count + 1)) {
        return FAIL_MEMORY();
    }
    const coffer_status planned =
        bulk_plan_add(&list->plan, list->archive, file, (uint32_t)file->parent);
    if (planned == COFFER_OK) {
        list->files.items[list->files.count++] =
            (pending_file){list->changes.count - 1, file->id, file->data_size < file->size};
    }
    return members_warn_of_damage(list->events, path, planned);
}

coffer_status changes_add(change_list *list, const coffer_change *change,
                          const coffer_entry *compared)
{
    const pending_change added = {.path = list->paths.size,
                                  .differences = change->differences,
                                  .kind = change->kind,
                                  .type = change->type};
    buffer_put(&list->paths, change->path, strlen(change->path) + 1);
    if (list->paths.failed || !ARRAY_PUSH(list->changes, added)) {
        return FAIL_MEMORY();
    }
    if (compared) {
        TRY(plan_content(list, change->path, compared));
    }
    const size_t used = list->paths.size + list->changes.count * sizeof added +
                        list->files.count * sizeof(pending_file) + bulk_plan_size(&list->plan);
    return list->files.count == 0 || CROSSES(WAITING_MEMORY_MAX, used >= WAITING_MEMORY_MAX)
               ? changes_flush(list)
               : COFFER_OK;
}

static coffer_status tell(const change_list *list, const pending_change *pending)
{
    coffer_change change = {.path = (const char *)list->paths.data + pending->path,
                            .kind = pending->kind,
                            .type = pending->type,
                            .differences = pending->differences};
    if (change.kind == COFFER_CHANGE_CHANGED) {
        if (change.differences == 0) {
            return COFFER_OK;
        }
        change.kind = entries_kind_of(change.differences);
    }
    return events_stop(list->events, list->visit(list->context, &change));
}

coffer_status changes_flush(change_list *list)
{
    if (list->files.count > 0) {
        TRY(disk_content_compare(list));
        bulk_plan_free(&list->plan);
    }
    for (size_t i = 0; i < list->changes.count; i++) {
        TRY(tell(list, &list->changes.items[i]));
    }
    list->files.count = list->changes.count = list->paths.size = 0;
    return COFFER_OK;
}

void changes_free(change_list *list)
{
    free(list->changes.items);
    free(list->files.items);
    buffer_free(&list->paths);
    bulk_plan_free(&list->plan);
}
