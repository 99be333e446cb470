#include "update/earlier.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/thresholds.h"
#include "update/earlier_files.h"
#include "update/earlier_version.h"

struct earlier_content {
    finder *search;
    earlier_reader reader;
    earlier_files files;

    /* The file whose pieces are arriving. */
    uint32_t node;
    buffer path;
    bool copy_sought; /* the base was searched for an equal file */
    bool damage_told;
    earlier_version version;
};

static void set_version(earlier_content *self, coffer_id id, uint64_t size)
{
    sketches_free(&self->version.sketches);
    self->version = (earlier_version){.id = id, .size = size};
}

static coffer_status start_file(earlier_content *self, uint32_t file)
{
    coffer_entry entry;
    TRY(recall_path(self->search->entries, file, &self->path));
    const coffer_status status =
        coffer_resolve(self->reader.base, (const char *)self->path.data, &entry);
    self->node = file;
    const bool exists = status == COFFER_OK && entry.type == COFFER_TYPE_FILE && entry.size > 0;
    self->copy_sought = self->damage_told = false;
    self->reader.damage.status = COFFER_OK;
    set_version(self, exists ? entry.id : COFFER_ROOT, exists ? entry.size : 0);
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static coffer_status tell_damage(earlier_content *self, coffer_status status)
{
    const finder *search = self->search;
    if (self->reader.damage.status != COFFER_OK && !self->damage_told && search->report) {
        self->damage_told = true;
        search->report(search->report_context, (const char *)self->path.data,
                       self->reader.damage.cause);
    }
    return status;
}

/* If the file has the piece's bytes at the piece's offset, its extents there become the plan. */
static coffer_status compare(earlier_content *self, coffer_id id, const piece *part, bool *equal)
{
    const size_t size = (size_t)part->size;
    earlier_reader *reader = &self->reader;
    TRY(earlier_read(reader, id, part->file_offset, size));
    *equal = plan_size(&reader->extents) == size &&
             memcmp(earlier_room(reader)->data, part->data, size) == 0;
    if (*equal) {
        const plan unused = self->search->planned;
        self->search->planned = reader->extents;
        reader->extents = unused;
    }
    return COFFER_OK;
}

static coffer_status find_same(earlier_content *self, const piece *part, bool *equal)
{
    earlier_version *version = &self->version;
    TRY(part->node == self->node ? COFFER_OK : start_file(self, part->node));
    if (part->file_offset + part->size > version->size) {
        return COFFER_OK;
    }
    TRY(compare(self, version->id, part, equal));
    version->equal_size += *equal ? part->size : 0;
    return tell_damage(self, COFFER_OK);
}

static coffer_status has_head(earlier_content *self, earlier_file *file, uint32_t head_crc,
                              size_t *heads_read, bool *same)
{
    if (!file->has_head_crc) {
        TRY(earlier_read(&self->reader, file->id, 0, HEAD_SIZE));
        file->head_crc = crc_update(0, earlier_room(&self->reader)->data, HEAD_SIZE);
        file->has_head_crc = true;
        ++*heads_read;
    }
    *same = file->head_crc == head_crc;
    return COFFER_OK;
}

/*
 * Compares the piece with the files of its size that its CRC, or else its head, does not rule out.
 */
static coffer_status compare_copies(earlier_content *self, const piece *part, bool *equal)
{
    const bool is_whole = part->file_offset == 0 && part->size == part->file_size;
    const bool by_head =
        !is_whole && part->file_offset == 0 && CROSSES(HEAD_SIZE, part->size >= HEAD_SIZE);
    const uint32_t head_crc = by_head ? crc_update(0, part->data, HEAD_SIZE) : 0;
    size_t comparisons = 0;
    size_t heads_read = 0;
    for (size_t i = earlier_files_find(&self->files, part->file_size, is_whole ? part->crc : 0);
         i < self->files.files.count && CROSSES(COMPARISONS_MAX, comparisons < COMPARISONS_MAX) &&
         CROSSES(HEADS_READ_MAX, heads_read < HEADS_READ_MAX);
         i++) {
        earlier_file *file = &self->files.files.items[i];
        bool likely = true;
        if (file->size != part->file_size || (is_whole && file->crc != part->crc)) {
            break;
        }
        TRY(by_head ? has_head(self, file, head_crc, &heads_read, &likely) : COFFER_OK);
        TRY(likely ? compare(self, file->id, part, equal) : COFFER_OK);
        comparisons += likely;
        if (*equal) {
            set_version(self, file->id, file->size);
            break;
        }
    }
    return COFFER_OK;
}

static void adopt_namesake(earlier_content *self, const piece *part)
{
    const tree *entries = self->search->entries;
    const node *file = &entries->nodes[part->node];
    const earlier_file *namesake =
        earlier_files_namesake(&self->files, tree_name(entries, file),
                               tree_name(entries, &entries->nodes[file->parent]), part->file_size);
    if (namesake) {
        set_version(self, namesake->id, namesake->size);
    }
}

/* A file that was moved or copied, even over another, takes its original as its earlier version. */
static coffer_status find_copy(earlier_content *self, const piece *part, bool *equal)
{
    if (self->copy_sought || self->version.equal_size > 0 ||
        CROSSES(MOVED_SIZE_MIN, part->file_size < MOVED_SIZE_MIN) ||
        part->file_offset + part->size > part->file_size) {
        return COFFER_OK;
    }
    self->copy_sought = true;
    TRY(earlier_files_build(&self->files, self->reader.base));
    /* Damage to a file that merely has the same size is not this file's concern. */
    const failure own_damage = self->reader.damage;
    TRY(compare_copies(self, part, equal));
    self->reader.damage = own_damage;
    if (self->version.id == COFFER_ROOT) {
        adopt_namesake(self, part);
    }
    return COFFER_OK;
}

static coffer_status recall_version(earlier_content *self, const piece *part, recall_reach reach)
{
    history *past = &self->search->past;
    if (self->version.id == COFFER_ROOT) {
        return COFFER_OK;
    }
    return tell_damage(self, reach == RECALL_NEAR
                                 ? version_recall_near(&self->version, &self->reader, past, part)
                                 : version_recall_far(&self->version, &self->reader, past, part));
}

static void destroy(earlier_content *self)
{
    earlier_reader_free(&self->reader);
    earlier_files_free(&self->files);
    sketches_free(&self->version.sketches);
    buffer_free(&self->path);
    free(self);
}

coffer_status earlier_attach(finder *search, block_health *health)
{
    static const earlier_hooks hooks = {find_same, find_copy, recall_version, destroy};
    earlier_content *self = malloc(sizeof *self);
    if (!self) {
        return FAIL_MEMORY();
    }
    *self = (earlier_content){.search = search, .reader = {.base = health->base, .health = health}};
    search->earlier = self;
    search->hooks = &hooks;
    return COFFER_OK;
}
