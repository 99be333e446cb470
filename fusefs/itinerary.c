#include "itinerary.h"

#include <stdlib.h>

#include "store.h"

/* The cache thrashes if it has decoded twice its size, and this many times what was pushed. */
#define WASTE_MAX 4

/* Bounds the time that making a plan takes, and its memory. */
#define ENTRIES_MAX ((size_t)1 << 18)

/* A walk that takes a directory's files before its subdirectories, as the push does. */
typedef struct {
    const tree *within;
    bool backwards;
    size_t entries_left;
    coffer_id *files;
    size_t file_count;
    uint64_t size;
} route;

void itinerary_init(itinerary *self)
{
    pthread_mutex_init(&self->lock, NULL);
}

void itinerary_forget(itinerary *self)
{
    pthread_mutex_lock(&self->lock);
    if (self->planned) {
        coffer_plan_reads(self->planned, NULL, 0);
    }
    self->planned = NULL;
    self->sample_decodes = 0;
    pthread_mutex_unlock(&self->lock);
}

void itinerary_free(itinerary *self)
{
    pthread_mutex_destroy(&self->lock);
}

/* A directory's child by its place in the walk's order. False at the end, and on damage. */
static bool child_at(route *walk, const coffer_entry *directory, uint64_t place,
                     coffer_entry *child)
{
    if (place >= directory->child_count || walk->entries_left == 0) {
        return false;
    }
    walk->entries_left--;
    const uint64_t index = walk->backwards ? directory->child_count - 1 - place : place;
    return coffer_child(walk->within->archive, directory->id, index, child) == COFFER_OK;
}

static void add_files(route *walk, const coffer_entry *directory)
{
    coffer_entry child;
    for (uint64_t place = 0; child_at(walk, directory, place, &child); place++) {
        if (child.type == COFFER_TYPE_FILE && child.size <= STORE_FILE_SIZE_MAX) {
            walk->files[walk->file_count++] = child.id;
            walk->size += child.size;
        }
    }
}

/* Moves on to the next directory: the first below this one, or else the next beside or above it. */
static bool enter_next(route *walk, coffer_entry *directory)
{
    coffer_entry child;
    for (uint64_t place = 0; walk->entries_left > 0;) {
        while (child_at(walk, directory, place++, &child)) {
            if (child.type == COFFER_TYPE_DIRECTORY) {
                *directory = child;
                return true;
            }
        }
        const coffer_id left = directory->id;
        if (left == walk->within->root || left == COFFER_ROOT ||
            coffer_stat(walk->within->archive, directory->parent, directory) != COFFER_OK) {
            return false;
        }
        const uint64_t index = left - directory->first_child;
        place = walk->backwards ? directory->child_count - index : index + 1;
        walk->entries_left -= walk->entries_left > 0;
    }
    return false;
}

/* Returns the size of the files that are planned. */
static uint64_t plan_walk(const located_entry *start, bool backwards)
{
    route walk = {.within = start->within,
                  .backwards = backwards,
                  .entries_left = ENTRIES_MAX,
                  .files = calloc(ENTRIES_MAX, sizeof(coffer_id))};
    if (!walk.files) {
        return 0;
    }
    coffer_entry directory = start->entry;
    do {
        add_files(&walk, &directory);
    } while (enter_next(&walk, &directory));
    const coffer_status status =
        coffer_plan_reads(start->within->archive, walk.files, walk.file_count);
    free(walk.files);
    return status == COFFER_OK ? walk.size : 0;
}

/*
 * With a plan, a decode of every block for each half of the cache that is read is to be expected.
 */
static bool is_thrashing(itinerary *self, coffer_archive *archive, uint64_t pushed_size)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    const uint64_t cache_size = coffer_cache_size(archive);
    const uint64_t decodes = info.blocks_decoded - self->sample_decodes;
    const uint64_t decoded_size = decodes * info.largest_block;
    const bool has_plan = self->planned == archive && pushed_size < self->plan_end;
    if (decoded_size < 2 * cache_size || (has_plan && decodes < 4 * info.block_count)) {
        return false;
    }
    const uint64_t pushed = pushed_size - self->sample_pushed;
    self->sample_decodes = info.blocks_decoded;
    self->sample_pushed = pushed_size;
    return has_plan ? pushed < cache_size / 4 : decoded_size / WASTE_MAX > pushed;
}

void itinerary_update(itinerary *self, const located_entry *directory, bool backwards,
                      uint64_t pushed_size)
{
    coffer_archive *archive = directory->within->archive;
    if (pthread_mutex_trylock(&self->lock) != 0) {
        return;
    }
    if (is_thrashing(self, archive, pushed_size)) {
        if (self->planned && self->planned != archive) {
            coffer_plan_reads(self->planned, NULL, 0);
        }
        self->planned = archive;
        self->plan_end = pushed_size + plan_walk(directory, backwards);
    }
    pthread_mutex_unlock(&self->lock);
}
