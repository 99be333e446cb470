#include "tree/diff/entries.h"

#include "tree/archive_source.h"
#include "tree/diff/stored_content.h"

static int compare_attribute_names(const void *name, const void *attribute)
{
    return strcmp(name, ((const coffer_attribute *)attribute)->name);
}

/* The older attributes are sorted by name. */
static bool attributes_differ(const coffer_new_entry *old, const coffer_new_entry *new)
{
    if (old->attribute_count != new->attribute_count) {
        return true;
    }
    for (size_t i = 0; i < new->attribute_count; i++) {
        const coffer_attribute *wanted = &new->attributes[i];
        const coffer_attribute *found = bsearch(wanted->name, old->attributes, old->attribute_count,
                                                sizeof *found, compare_attribute_names);
        if (!found || found->size != wanted->size ||
            (found->size > 0 && memcmp(found->value, wanted->value, found->size) != 0)) {
            return true;
        }
    }
    return false;
}

uint32_t entries_compare_records(const coffer_new_entry *old, const coffer_new_entry *new)
{
    const bool is_device =
        old->type == COFFER_TYPE_CHARACTER_DEVICE || old->type == COFFER_TYPE_BLOCK_DEVICE;
    const bool content_differs =
        (old->type == COFFER_TYPE_FILE && old->size_hint != new->size_hint) ||
        (old->type == COFFER_TYPE_SYMLINK && strcmp(old->target, new->target) != 0) ||
        (is_device &&
         (old->device_major != new->device_major || old->device_minor != new->device_minor));
    const bool mtime_differs =
        old->mtime != new->mtime || old->mtime_nanoseconds != new->mtime_nanoseconds;
    /* Linux gives every symlink the same mode, whatever an archive says. */
    const bool mode_differs = old->mode != new->mode && old->type != COFFER_TYPE_SYMLINK;
    return (content_differs ? COFFER_DIFFERS_CONTENT : 0U) |
           (mode_differs ? COFFER_DIFFERS_MODE : 0U) |
           (old->uid != new->uid ? COFFER_DIFFERS_OWNER : 0U) |
           (old->gid != new->gid ? COFFER_DIFFERS_GROUP : 0U) |
           (mtime_differs ? COFFER_DIFFERS_MTIME : 0U) |
           (attributes_differ(old, new) ? COFFER_DIFFERS_ATTRIBUTES : 0U);
}

static coffer_status compare_stored_records(coffer_archive *older, const coffer_entry *old,
                                            coffer_archive *newer, const coffer_entry *new,
                                            uint32_t *differences)
{
    entry_details details[2] = {0};
    coffer_new_entry described[2];
    coffer_status status = archive_source_describe(older, old, "", &details[0], &described[0]);
    if (status == COFFER_OK) {
        status = archive_source_describe(newer, new, "", &details[1], &described[1]);
    }
    if (status == COFFER_OK) {
        *differences = entries_compare_records(&described[0], &described[1]);
    }
    entry_details_free(&details[0]);
    entry_details_free(&details[1]);
    return status;
}

coffer_status entries_compare(coffer_archive *older, const coffer_entry *old, coffer_archive *newer,
                              const coffer_entry *new, uint32_t *differences)
{
    if (old->type != new->type) {
        *differences = COFFER_DIFFERS_TYPE;
        return COFFER_OK;
    }
    TRY(compare_stored_records(older, old, newer, new, differences));
    if (old->type != COFFER_TYPE_DIRECTORY && old->link_count != new->link_count) {
        *differences |= COFFER_DIFFERS_LINKS;
    }
    bool differs = false;
    if (old->type == COFFER_TYPE_FILE && old->size == new->size) {
        TRY(stored_content_differs(older, old, newer, new->id, &differs));
    }
    *differences |= differs ? COFFER_DIFFERS_CONTENT : 0U;
    return COFFER_OK;
}
