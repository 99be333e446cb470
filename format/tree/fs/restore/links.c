#include "tree/fs/restore/links.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "store/staging.h"
#include "tree/fs/restore/locate.h"

/* After so many names of an inode have failed, the rest are tried all at once, each as a copy. */
#define FAILURES_MAX 3

bool links_add(link_book *book, const restore_item *item, coffer_id inode)
{
    restore_job *job = item->job;
    uint64_t index = 0;
    if (!pair_map_get(&book->inode_indexes, (pair_key){0, inode}, &index)) {
        index = book->inodes.count;
        if (!job_check_memory(job, ARRAY_PUSH(book->inodes, (link_inode){0})) ||
            !item_check(item, pair_map_put(&book->inode_indexes, (pair_key){0, inode}, index))) {
            return false;
        }
    }
    link_name added = {.entry = *item->entry,
                       .inode = (uint32_t)index,
                       .state = item->entry->is_restored ? LINK_DONE : LINK_WAITING};
    if (!job_keep_name(job, &book->names, item->name, &added.entry.name) ||
        !job_check_memory(job, ARRAY_PUSH(book->links, added))) {
        return false;
    }
    if (added.entry.is_restored) {
        book->inodes.items[index].holder = (uint32_t)book->links.count;
    }
    return true;
}

static const char *name_of(const link_book *book, const link_name *link)
{
    return (const char *)book->names.data + link->entry.name;
}

static int make_link(const void *context, int directory, const char *name)
{
    const node *existing = context;
    return linkat(existing->fd, existing->name, directory, name, 0) == 0 ? 0 : errno;
}

/* Returns 0, or an errno value. */
static int link_to(const link_book *book, const link_name *holder, locator *from,
                   const restore_item *item)
{
    const node existing = {locator_reach(from, item->job, holder->entry.directory),
                           name_of(book, holder)};
    const int directory =
        existing.fd >= 0 ? locator_reach(item->at, item->job, item->entry->directory) : -1;
    return directory >= 0
               ? staging_make(directory, item->name, item->entry->replaces, make_link, &existing)
               : errno;
}

static void promote(link_name *link, const restore_item *item, leaf_list *leaves)
{
    coffer_entry source;
    link->leaf = (uint32_t)leaves->entries.count;
    const bool is_added =
        item_check(item, coffer_stat(item->job->archive, link->entry.id, &source)) &&
        leaves_add(leaves, item, &source);
    link->state = is_added ? LINK_PROMOTED : LINK_DONE;
}

static void advance_one(link_book *book, link_name *link, const restore_item *item, locator *from,
                        leaf_list *leaves)
{
    link_inode *inode = &book->inodes.items[link->inode];
    const link_name *holder = inode->holder != 0 ? &book->links.items[inode->holder - 1] : NULL;
    if (inode->is_promoted) {
        return;
    }
    if (!locate_directory(item->job, item->at, link->entry.directory)) {
        link->state = LINK_DONE;
        return;
    }
    if (!holder || holder->entry.is_dropped) {
        promote(link, item, leaves);
        inode->is_promoted = link->state == LINK_PROMOTED && inode->failures < FAILURES_MAX;
        return;
    }
    const int error = link_to(book, holder, from, item);
    if (error == EMLINK || error == EXDEV || job_target_lacks_type(error)) {
        const bool may_be_fault = error == EIO || error == EPROTO || error == EROFS;
        item_note_shortfall(item, may_be_fault ? SHORTFALL_HARD_LINK_ERROR : SHORTFALL_HARD_LINK,
                            error);
        promote(link, item, leaves);
        /* Where only the count of links is the limit, the later names can share the copy. */
        inode->is_promoted =
            link->state == LINK_PROMOTED && error == EMLINK && inode->failures < FAILURES_MAX;
        return;
    }
    link->state = LINK_DONE;
    if (item_check_errno(item, "make the hard link", error)) {
        item_count(item);
    }
}

void links_advance(link_book *book, restore_job *job, locator *at, leaf_list *leaves)
{
    if (book->first_waiting == book->links.count) {
        return;
    }
    locator *from = malloc(sizeof *from);
    if (!from) {
        job_check_memory(job, false);
        return;
    }
    locator_init(from, job);
    for (size_t i = book->first_waiting; i < book->links.count && !job_is_over(job); i++) {
        link_name *link = &book->links.items[i];
        if (link->entry.is_dropped) {
            link->state = LINK_DONE;
        } else if (link->state == LINK_WAITING) {
            advance_one(book, link, &(restore_item){job, at, &link->entry, name_of(book, link)},
                        from, leaves);
        }
        book->first_waiting += i == book->first_waiting && link->state == LINK_DONE;
    }
    locator_rest(from);
    free(from);
}

void links_collect(link_book *book, const leaf_list *leaves)
{
    for (size_t i = book->first_waiting; i < book->links.count; i++) {
        link_name *link = &book->links.items[i];
        link_inode *inode = &book->inodes.items[link->inode];
        if (link->state != LINK_PROMOTED) {
            continue;
        }
        link->state = LINK_DONE;
        inode->is_promoted = false;
        if (leaves->entries.items[link->leaf].is_restored) {
            inode->holder = (uint32_t)i + 1;
        } else {
            inode->failures++;
        }
    }
}

void links_free(link_book *book)
{
    free(book->links.items);
    free(book->inodes.items);
    buffer_free(&book->names);
    pair_map_free(&book->inode_indexes);
}
