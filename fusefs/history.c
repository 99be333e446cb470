#include "history.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "identity.h"
#include "links.h"

/* Fewer bytes than any generation takes. It bounds the count that a forged archive can state. */
#define GENERATION_SIZE_MIN 64

/* One opening of a file, which knows the generations that the file had then. */
typedef struct opening {
    coffer_archive *archive;
    struct opening *older;
} opening;

/* One file that has had the archive's path. */
typedef struct archive_file {
    opening *newest;
    uint64_t slot_base; /* a generation's slot is this plus its number */
    uint64_t count;
    tree **trees;       /* by number less one; NULL until opened */
    int64_t references; /* that the kernel holds to its nodes; counted only with -o follow */
    struct archive_file *older;
} archive_file;

struct history {
    volume *mounted;
    pthread_mutex_t lock; /* guards all below */
    archive_file *shown;
    int64_t time;        /* of the newest generation, or 0 */
    uint64_t kept_count; /* of the generations that were not pruned */
    link_table links;
    uint64_t labelled_count; /* the generations whose labels have been read */
};

/* ---- Files. The caller holds the lock. ---- */

static bool states_plausible_count(const coffer_info *info, uint64_t slot_base)
{
    return info->generation_count <= info->archive_size / GENERATION_SIZE_MIN &&
           slot_base + info->generation_count <= INT32_MAX;
}

/* Makes the archive the file's newest opening. False if memory ran out. */
static bool extend(archive_file *file, coffer_archive *archive, uint64_t count)
{
    tree **trees = realloc(file->trees, (size_t)count * sizeof(tree *));
    file->trees = trees ? trees : file->trees;
    opening *added = trees ? malloc(sizeof *added) : NULL;
    if (!added) {
        return false;
    }
    memset(trees + file->count, 0, (size_t)(count - file->count) * sizeof(tree *));
    *added = (opening){archive, file->newest};
    file->newest = added;
    file->count = count;
    return true;
}

static bool add_file(history *self, coffer_archive *archive, uint64_t count)
{
    archive_file *file = calloc(1, sizeof *file);
    if (!file || !extend(file, archive, count)) {
        free(file ? file->trees : NULL);
        free(file);
        return false;
    }
    file->older = self->shown;
    file->slot_base = file->older ? file->older->slot_base + file->older->count : 0;
    self->shown = file;
    self->labelled_count = self->links.shown_count = 0;
    return true;
}

static coffer_status count_one(void *context, uint64_t number)
{
    (void)number;
    uint64_t *count = context;
    ++*count;
    return COFFER_OK;
}

static void announce_newest(history *self)
{
    self->kept_count = 0;
    if (coffer_list_generations(self->shown->newest->archive, count_one, &self->kept_count) !=
        COFFER_OK) {
        self->kept_count = self->shown->count;
    }
    self->time = identity_time(self->shown->newest->archive);
    if (!links_add(&self->links, LINKS_LATEST, self->shown->count)) {
        report("%s: out of memory for '" LINKS_LATEST "'", self->mounted->settings->archive);
    }
    links_settle(&self->links);
}

static void close_trees(const archive_file *file)
{
    for (size_t i = 0; i < file->count; i++) {
        if (file->trees[i]) {
            coffer_close(file->trees[i]->archive);
            free(file->trees[i]);
            file->trees[i] = NULL;
        }
    }
}

/* The volume closes the archive that it points to. */
static void close_openings(const history *self, opening *next)
{
    while (next) {
        opening *closed = next;
        next = closed->older;
        if (closed->archive != self->mounted->archive) {
            coffer_close(closed->archive);
        }
        free(closed);
    }
}

static void close_file(const history *self, archive_file *file)
{
    close_trees(file);
    close_openings(self, file->newest);
    free(file->trees);
    free(file);
}

static archive_file *file_of(const history *self, uint64_t slot)
{
    archive_file *file = self->shown;
    while (file && slot <= file->slot_base) {
        file = file->older;
    }
    return file && slot - file->slot_base <= file->count ? file : NULL;
}

exit_status history_open(volume *mounted)
{
    const char *name = mounted->settings->archive;
    coffer_info info;
    coffer_get_info(mounted->archive, &info);
    if (!states_plausible_count(&info, 0)) {
        report("%s: damaged: it states more generations than it can hold", name);
        return EXIT_BAD_ARCHIVE;
    }
    history *self = calloc(1, sizeof *self);
    if (!self || !add_file(self, mounted->archive, info.generation_count)) {
        free(self);
        report("%s: out of memory", name);
        return EXIT_FAILED;
    }
    self->mounted = mounted;
    pthread_mutex_init(&self->lock, NULL);
    announce_newest(self);
    mounted->generations = self;
    return EXIT_DONE;
}

void history_close(history *self)
{
    if (!self) {
        return;
    }
    while (self->shown) {
        archive_file *file = self->shown;
        self->shown = file->older;
        close_file(self, file);
    }
    links_free(&self->links);
    pthread_mutex_destroy(&self->lock);
    free(self);
}

/* ---- Following ---- */

/* A file may also have been overwritten in place. */
static bool continues(const archive_file *file, coffer_archive *archive)
{
    coffer_archive *same = NULL;
    const bool is_continued =
        coffer_open_generation(archive, (int64_t)file->count, &same) == COFFER_OK &&
        identity_stamp(same) == identity_stamp(file->newest->archive);
    coffer_close(same);
    return is_continued;
}

bool history_adopt(history *self, coffer_archive *archive, bool is_same_file,
                   uint64_t *replaced_count)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    const uint64_t count = info.generation_count;
    pthread_mutex_lock(&self->lock);
    archive_file *file = self->shown;
    /* Fewer generations in the same file mean damage to its end, or a copy that is under way. */
    const bool is_appended = is_same_file && (count < file->count || continues(file, archive));
    const bool is_adopted = states_plausible_count(&info, file->slot_base + file->count) &&
                            (is_appended ? count > file->count && extend(file, archive, count)
                                         : add_file(self, archive, count));
    if (is_adopted) {
        announce_newest(self);
    }
    *replaced_count = is_adopted && !is_appended ? file->count : 0;
    pthread_mutex_unlock(&self->lock);
    if (!is_adopted) {
        coffer_close(archive);
    }
    return is_adopted;
}

void history_count_references(history *self, uint64_t slot, int64_t count)
{
    pthread_mutex_lock(&self->lock);
    archive_file *file = file_of(self, slot);
    if (file) {
        file->references += count;
    }
    pthread_mutex_unlock(&self->lock);
}

uint64_t history_replaced_slot_below(history *self, uint64_t slot)
{
    pthread_mutex_lock(&self->lock);
    const archive_file *file = self->shown->older;
    while (file && slot <= file->slot_base + 1) {
        file = file->older;
    }
    const uint64_t found = file ? MIN(slot - 1, file->slot_base + file->count) : 0;
    pthread_mutex_unlock(&self->lock);
    return found;
}

static bool is_unused(const history *self, const archive_file *file)
{
    return file != self->shown && file->references == 0;
}

void history_trim(history *self)
{
    pthread_mutex_lock(&self->lock);
    for (const archive_file *file = self->shown; file; file = file->older) {
        for (const opening *each = file->newest; each; each = each->older) {
            coffer_trim_cache(each->archive);
        }
    }
    pthread_mutex_unlock(&self->lock);
}

bool history_is_untidy(history *self)
{
    bool is_untidy = false;
    pthread_mutex_lock(&self->lock);
    for (const archive_file *file = self->shown; file; file = file->older) {
        is_untidy |= file->newest->older || is_unused(self, file);
    }
    pthread_mutex_unlock(&self->lock);
    return is_untidy;
}

/* A tree that is closed here is opened again when it is next used, from the newest opening. */
void history_tidy(history *self)
{
    pthread_mutex_lock(&self->lock);
    self->mounted->archive = self->shown->newest->archive;
    for (archive_file **link = &self->shown; *link;) {
        archive_file *file = *link;
        if (is_unused(self, file)) {
            *link = file->older;
            close_file(self, file);
            continue;
        }
        if (file->newest->older) {
            close_trees(file);
            close_openings(self, file->newest->older);
            file->newest->older = NULL;
        }
        link = &file->older;
    }
    pthread_mutex_unlock(&self->lock);
}

/* ---- Generations ---- */

static coffer_status open_tree(const history *self, const archive_file *file, uint64_t generation)
{
    tree *opened = calloc(1, sizeof *opened);
    if (!opened) {
        return COFFER_ERROR_MEMORY;
    }
    opened->node_base = (file->slot_base + generation) << NODE_ID_BITS;
    coffer_status status =
        coffer_open_generation(file->newest->archive, (int64_t)generation, &opened->archive);
    if (status == COFFER_OK) {
        status = volume_prepare_tree(self->mounted, opened);
    }
    if (status == COFFER_OK) {
        file->trees[generation - 1] = opened;
    } else {
        coffer_close(opened->archive);
        free(opened);
    }
    return status;
}

static coffer_status find_tree(const history *self, const archive_file *file, uint64_t generation,
                               const tree **found)
{
    if (!file || generation == 0 || generation > file->count) {
        return COFFER_ERROR_NOT_FOUND;
    }
    const coffer_status status =
        file->trees[generation - 1] ? COFFER_OK : open_tree(self, file, generation);
    *found = status == COFFER_OK ? file->trees[generation - 1] : *found;
    return status;
}

coffer_status history_tree(history *self, uint64_t slot, const tree **found)
{
    pthread_mutex_lock(&self->lock);
    const archive_file *file = file_of(self, slot);
    const coffer_status status = find_tree(self, file, file ? slot - file->slot_base : 0, found);
    pthread_mutex_unlock(&self->lock);
    return status;
}

static coffer_status find_generation(const history *self, uint64_t generation, located_entry *found)
{
    coffer_status status = find_tree(self, self->shown, generation, &found->within);
    if (status == COFFER_OK) {
        status = coffer_stat(found->within->archive, found->within->root, &found->entry);
    }
    snprintf(found->entry.name, sizeof found->entry.name, "%" PRIu64, generation);
    return status;
}

/* ---- Symlinks. The caller holds the lock. ---- */

/* A label that cannot be read costs only its symlink: the generation still has its number. */
static void read_labels(history *self)
{
    const size_t known = self->links.count;
    while (self->labelled_count < self->shown->count) {
        const uint64_t number = ++self->labelled_count;
        coffer_generation found;
        if (coffer_get_generation(self->shown->newest->archive, (int64_t)number, &found) ==
                COFFER_OK &&
            coffer_check_label(found.label) == COFFER_OK &&
            !links_add(&self->links, found.label, number)) {
            report("%s: out of memory for the labels", self->mounted->settings->archive);
        }
    }
    if (self->links.count > known) {
        links_settle(&self->links);
    }
}

/* NULL if the id is no symlink's. A file handle may name a label that has not been read yet. */
static const link_record *find_link(history *self, coffer_id id)
{
    if (id > self->links.count) {
        read_labels(self);
    }
    return id > 0 && id <= self->links.count ? &self->links.all[id - 1] : NULL;
}

static coffer_status describe_link(history *self, coffer_id id, coffer_entry *entry)
{
    const link_record *link = find_link(self, id);
    if (!link) {
        return COFFER_ERROR_NOT_FOUND;
    }
    *entry = (coffer_entry){.id = id,
                            .inode = id,
                            .type = COFFER_TYPE_SYMLINK,
                            .mode = 0777,
                            .uid = geteuid(),
                            .gid = getegid(),
                            .mtime = self->time,
                            .link_count = 1,
                            .size = (uint64_t)snprintf(NULL, 0, "%" PRIu64, link->generation)};
    snprintf(entry->name, sizeof entry->name, "%s", link->name);
    return COFFER_OK;
}

/* ---- The directory ---- */

coffer_status history_stat(history *self, coffer_id id, coffer_entry *entry)
{
    pthread_mutex_lock(&self->lock);
    *entry = (coffer_entry){.type = COFFER_TYPE_DIRECTORY,
                            .mode = 0555,
                            .uid = geteuid(),
                            .gid = getegid(),
                            .mtime = self->time,
                            .link_count = (uint32_t)(2 + self->kept_count)};
    const coffer_status status = id == COFFER_ROOT ? COFFER_OK : describe_link(self, id, entry);
    pthread_mutex_unlock(&self->lock);
    return status;
}

coffer_status history_read_link(history *self, coffer_id id, char target[COFFER_TARGET_MAX + 1])
{
    pthread_mutex_lock(&self->lock);
    const link_record *link = find_link(self, id);
    if (link) {
        snprintf(target, COFFER_TARGET_MAX + 1, "%" PRIu64, link->generation);
    }
    pthread_mutex_unlock(&self->lock);
    return link ? COFFER_OK : COFFER_ERROR_NOT_FOUND;
}

coffer_status history_lookup(history *self, const char *name, located_entry *found)
{
    found->within = &self->mounted->top;
    const bool is_number = name[0] != '0' && name[strspn(name, "0123456789")] == '\0';
    pthread_mutex_lock(&self->lock);
    if (!is_number && strcmp(name, LINKS_LATEST) != 0) {
        read_labels(self);
    }
    const coffer_status status =
        is_number ? find_generation(self, strtoull(name, NULL, 10), found)
                  : describe_link(self, links_find(&self->links, name), &found->entry);
    pthread_mutex_unlock(&self->lock);
    return status;
}

coffer_status history_child(history *self, uint64_t index, located_entry *found)
{
    found->within = &self->mounted->top;
    pthread_mutex_lock(&self->lock);
    const uint64_t count = self->shown->count;
    coffer_status status = COFFER_ERROR_NOT_FOUND;
    if (index < count) {
        status = find_generation(self, index + 1, found);
    } else if (index - count < self->links.shown_count) {
        status = describe_link(self, self->links.shown[index - count].id, &found->entry);
    }
    pthread_mutex_unlock(&self->lock);
    return status;
}

uint64_t history_child_count(history *self)
{
    pthread_mutex_lock(&self->lock);
    read_labels(self);
    const uint64_t count = self->shown->count + self->links.shown_count;
    pthread_mutex_unlock(&self->lock);
    return count;
}
