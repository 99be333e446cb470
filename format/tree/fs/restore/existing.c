#include "tree/fs/restore/existing.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "read/bulk/bulk_plan.h"
#include "tree/fs/restore/locate.h"
#include "tree/fs/restore/metadata.h"

#define COMPARE_STEP 4096

void existing_keep(const restore_item *item)
{
    if (item->job->options.existing == COFFER_EXISTING_SKIPPED) {
        item->job->skipped_count++;
    } else {
        item->job->kept_count++;
        item_refuse(item, "it exists already, and is kept; --force replaces it");
    }
}

static bool holds_start_of_entry(const restore_item *item, node place)
{
    const int fd = openat(place.fd, place.name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    uint8_t found[COMPARE_STEP];
    uint8_t wanted[COMPARE_STEP];
    ssize_t count = 0;
    size_t done = 0;
    for (uint64_t offset = 0; (count = io_read(fd, found, sizeof found)) > 0; offset += done) {
        if (coffer_read(item->job->archive, item->entry->id, offset, wanted, (size_t)count,
                        &done) != COFFER_OK ||
            done != (size_t)count || memcmp(found, wanted, done) != 0) {
            break;
        }
    }
    close(fd);
    return count == 0;
}

/*
 * Whether a killed unpack was in the middle of this entry. Small entries are made under their
 * names, and the time is set last. A file that someone has written to since is not taken for one.
 */
static bool is_torn(const restore_item *item, const coffer_entry *source, node place,
                    const struct stat *found)
{
    if (!job_parent(item)->is_unfinished || metadata_has_mtime(found, item->entry) ||
        node_type_of(found->st_mode) != source->type) {
        return false;
    }
    if (source->type != COFFER_TYPE_FILE) {
        return (uint64_t)found->st_size == source->size;
    }
    return source->size <= SEGMENT_SIZE_MAX &&
           (found->st_size == 0 || holds_start_of_entry(item, place));
}

/* False if the file has to be written after all. One with other names would change for them too. */
static bool set_metadata(const restore_item *item, node place)
{
    const int fd =
        openat(place.fd, place.name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    if (fd < 0) {
        return false;
    }
    struct stat found;
    const bool is_own = fstat(fd, &found) == 0 && S_ISREG(found.st_mode) && found.st_nlink == 1;
    if (is_own) {
        item->entry->inherits = true;
        metadata_apply(item, (node){fd, NULL}, found.st_mode & 07777);
        item_count(item);
    }
    close(fd);
    return is_own;
}

/* Whether a mirror need not write the item. */
static bool is_settled(const restore_item *item, node place)
{
    const survey_verdict verdict = job_verdict(item->job, item->entry->id);
    item->job->skipped_count += verdict == VERDICT_RIGHT;
    return verdict == VERDICT_RIGHT || (verdict == VERDICT_METADATA && set_metadata(item, place));
}

bool existing_allows(const restore_item *item, const coffer_entry *source, claim_book *claims)
{
    if (job_parent(item)->is_new) {
        return true;
    }
    const coffer_existing policy = item->job->options.existing;
    const node place = locate_item(item);
    struct stat found;
    if (place.fd < 0 || fstatat(place.fd, place.name, &found, AT_SYMLINK_NOFOLLOW) != 0) {
        return place.fd >= 0; /* Making it brings out any cause other than its absence. */
    }
    if (policy != COFFER_EXISTING_KEPT && !claims_add(claims, item, place, &found)) {
        return item_check_errno(item, "create", EEXIST);
    }
    if (is_settled(item, place)) {
        item->entry->is_restored = true;
        return false;
    }
    const bool resumes = policy == COFFER_EXISTING_SKIPPED;
    item->entry->replaces =
        job_replaces(item->job) || (resumes && is_torn(item, source, place, &found));
    if (!item->entry->replaces) {
        item->entry->is_restored = resumes && node_type_of(found.st_mode) == source->type &&
                                   (uint64_t)found.st_size == source->size &&
                                   metadata_has_mtime(&found, item->entry);
        existing_keep(item);
    }
    return item->entry->replaces;
}
