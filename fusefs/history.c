#include "history.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "identity.h"

#define LATEST "latest"
#define LATEST_ID 1 /* the labels' symlinks have the ids after it */

/* Fewer bytes than any generation takes. It bounds the count that a forged archive can state. */
#define GENERATION_SIZE_MIN 64

typedef struct {
    char *text;
    uint64_t generation;
} label;

struct history {
    const volume *mounted;
    uint64_t count;
    int64_t time;         /* of the newest generation, or 0 */
    pthread_mutex_t lock; /* for opening trees and reading labels; neither changes afterwards */
    tree **trees;         /* by number less one; NULL until opened */
    bool has_read_labels;
    label *labels; /* sorted, and each once, with the newest generation that has it */
    size_t label_count;
};

exit_status history_open(volume *mounted)
{
    const char *name = mounted->settings->archive;
    coffer_info info;
    coffer_get_info(mounted->archive, &info);
    if (info.generation_count > info.archive_size / GENERATION_SIZE_MIN ||
        info.generation_count > INT32_MAX) {
        report("%s: damaged: it states more generations than it can hold", name);
        return EXIT_BAD_ARCHIVE;
    }
    history *self = calloc(1, sizeof *self);
    if (!self || !(self->trees = calloc((size_t)info.generation_count, sizeof(tree *)))) {
        free(self);
        report("%s: out of memory", name);
        return EXIT_FAILED;
    }
    self->time = identity_time(mounted->archive);
    self->mounted = mounted;
    self->count = info.generation_count;
    pthread_mutex_init(&self->lock, NULL);
    mounted->generations = self;
    return EXIT_DONE;
}

void history_close(history *self)
{
    if (!self) {
        return;
    }
    for (size_t i = 0; i < self->count; i++) {
        if (self->trees[i]) {
            coffer_close(self->trees[i]->archive);
            free(self->trees[i]);
        }
    }
    for (size_t i = 0; i < self->label_count; i++) {
        free(self->labels[i].text);
    }
    pthread_mutex_destroy(&self->lock);
    free(self->labels);
    free(self->trees);
    free(self);
}

/* ---- Generations ---- */

static coffer_status open_tree(history *self, uint64_t generation)
{
    tree *opened = calloc(1, sizeof *opened);
    if (!opened) {
        return COFFER_ERROR_MEMORY;
    }
    opened->node_base = generation << NODE_ID_BITS;
    coffer_status status =
        coffer_open_generation(self->mounted->archive, (int64_t)generation, &opened->archive);
    if (status == COFFER_OK) {
        status = volume_prepare_tree(self->mounted, opened);
    }
    if (status == COFFER_OK) {
        self->trees[generation - 1] = opened;
    } else {
        coffer_close(opened->archive);
        free(opened);
    }
    return status;
}

coffer_status history_tree(history *self, uint64_t generation, const tree **found)
{
    if (generation == 0 || generation > self->count) {
        return COFFER_ERROR_NOT_FOUND;
    }
    pthread_mutex_lock(&self->lock);
    const coffer_status status =
        self->trees[generation - 1] ? COFFER_OK : open_tree(self, generation);
    *found = self->trees[generation - 1];
    pthread_mutex_unlock(&self->lock);
    return status;
}

static coffer_status find_generation(history *self, uint64_t generation, located_entry *found)
{
    coffer_status status = history_tree(self, generation, &found->within);
    if (status == COFFER_OK) {
        status = coffer_stat(found->within->archive, found->within->root, &found->entry);
    }
    snprintf(found->entry.name, sizeof found->entry.name, "%" PRIu64, generation);
    return status;
}

/* ---- Labels ---- */

static int compare_texts(const void *a, const void *b)
{
    return strcmp(((const label *)a)->text, ((const label *)b)->text);
}

static int compare_newest_first(const void *a, const void *b)
{
    const uint64_t first = ((const label *)a)->generation;
    const uint64_t second = ((const label *)b)->generation;
    const int order = compare_texts(a, b);
    return order != 0 ? order : (first < second) - (first > second);
}

static void drop_repeated_labels(history *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->label_count; i++) {
        if (kept > 0 && compare_texts(&self->labels[kept - 1], &self->labels[i]) == 0) {
            free(self->labels[i].text);
        } else {
            self->labels[kept++] = self->labels[i];
        }
    }
    self->label_count = kept;
}

/* A label that cannot be read costs only its symlink: the generation still has its number. */
static void read_labels(history *self)
{
    self->labels = calloc((size_t)self->count, sizeof *self->labels);
    if (!self->labels) {
        report("%s: out of memory for the labels", self->mounted->settings->archive);
        return;
    }
    for (uint64_t number = 1; number <= self->count; number++) {
        coffer_generation found;
        label *next = &self->labels[self->label_count];
        if (coffer_get_generation(self->mounted->archive, (int64_t)number, &found) == COFFER_OK &&
            coffer_check_label(found.label) == COFFER_OK) {
            *next = (label){strdup(found.label), number};
            self->label_count += next->text != NULL;
        }
    }
    qsort(self->labels, self->label_count, sizeof *self->labels, compare_newest_first);
    drop_repeated_labels(self);
}

static size_t count_labels(history *self)
{
    pthread_mutex_lock(&self->lock);
    if (!self->has_read_labels) {
        read_labels(self);
        self->has_read_labels = true;
    }
    pthread_mutex_unlock(&self->lock);
    return self->label_count;
}

/* False if the id is no symlink's. */
static bool find_link(history *self, coffer_id id, const char **name, uint64_t *generation)
{
    if (id == LATEST_ID) {
        *name = LATEST;
        *generation = self->count;
        return true;
    }
    if (id < LATEST_ID || id - LATEST_ID > count_labels(self)) {
        return false;
    }
    *name = self->labels[id - LATEST_ID - 1].text;
    *generation = self->labels[id - LATEST_ID - 1].generation;
    return true;
}

/* ---- The directory ---- */

coffer_status history_stat(history *self, coffer_id id, coffer_entry *entry)
{
    *entry = (coffer_entry){
        .id = id, .inode = id, .uid = geteuid(), .gid = getegid(), .mtime = self->time};
    if (id == COFFER_ROOT) {
        entry->type = COFFER_TYPE_DIRECTORY;
        entry->mode = 0555;
        entry->link_count = (uint32_t)(2 + self->count);
        return COFFER_OK;
    }
    const char *name = NULL;
    uint64_t generation = 0;
    if (!find_link(self, id, &name, &generation)) {
        return COFFER_ERROR_NOT_FOUND;
    }
    entry->type = COFFER_TYPE_SYMLINK;
    entry->mode = 0777;
    entry->link_count = 1;
    entry->size = (uint64_t)snprintf(NULL, 0, "%" PRIu64, generation);
    snprintf(entry->name, sizeof entry->name, "%s", name);
    return COFFER_OK;
}

coffer_status history_read_link(history *self, coffer_id id, char target[COFFER_TARGET_MAX + 1])
{
    const char *name = NULL;
    uint64_t generation = 0;
    if (!find_link(self, id, &name, &generation)) {
        return COFFER_ERROR_NOT_FOUND;
    }
    snprintf(target, COFFER_TARGET_MAX + 1, "%" PRIu64, generation);
    return COFFER_OK;
}

coffer_status history_lookup(history *self, const char *name, located_entry *found)
{
    found->within = &self->mounted->top;
    if (name[0] != '0' && name[strspn(name, "0123456789")] == '\0') {
        return find_generation(self, strtoull(name, NULL, 10), found);
    }
    if (strcmp(name, LATEST) == 0) {
        return history_stat(self, LATEST_ID, &found->entry);
    }
    const size_t count = count_labels(self);
    const label wanted = {.text = (char *)name};
    const label *match =
        count > 0 ? bsearch(&wanted, self->labels, count, sizeof wanted, compare_texts) : NULL;
    return match ? history_stat(self, LATEST_ID + 1 + (coffer_id)(match - self->labels),
                                &found->entry)
                 : COFFER_ERROR_NOT_FOUND;
}

coffer_status history_child(history *self, uint64_t index, located_entry *found)
{
    found->within = &self->mounted->top;
    return index < self->count ? find_generation(self, index + 1, found)
                               : history_stat(self, LATEST_ID + index - self->count, &found->entry);
}

uint64_t history_child_count(history *self)
{
    return self->count + 1 + count_labels(self);
}
