#include "dedup/parent_content.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/thresholds.h"

static void set_version(parent_content *self, coffer_id id, uint64_t size)
{
    sketches_free(&self->version.sketches);
    self->version = (delta_base){.id = id, .size = size};
}

static coffer_status start_file(parent_content *self, uint32_t file)
{
    coffer_entry entry;
    TRY(tree_path(self->entries, file, &self->path));
    const coffer_status status =
        coffer_resolve(self->reader.base, (const char *)self->path.data, &entry);
    self->node = file;
    const bool exists = status == COFFER_OK && entry.type == COFFER_TYPE_FILE && entry.size > 0;
    self->copy_sought = self->damage_told = false;
    self->reader.damage.status = COFFER_OK;
    set_version(self, exists ? entry.id : COFFER_ROOT, exists ? entry.size : 0);
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static coffer_status tell_damage(parent_content *self, coffer_status status)
{
    if (self->reader.damage.status != COFFER_OK && !self->damage_told && self->report) {
        self->damage_told = true;
        self->report(self->report_context, (const char *)self->path.data,
                     self->reader.damage.cause);
    }
    return status;
}

/* If the file has the piece's bytes at the piece's offset, the reader has its extents there. */
static coffer_status compare(parent_content *self, coffer_id id, const piece *part, bool *equal)
{
    const size_t size = (size_t)part->size;
    parent_reader *reader = &self->reader;
    TRY(parent_read(reader, id, part->file_offset, size));
    *equal = references_size(&reader->extents) == size &&
             memcmp(parent_buffer(reader)->data, part->data, size) == 0;
    return COFFER_OK;
}

coffer_status parent_content_find_same(parent_content *self, const piece *part, bool *equal)
{
    delta_base *version = &self->version;
    TRY(part->node == self->node ? COFFER_OK : start_file(self, part->node));
    if (part->file_offset + part->size > version->size) {
        return COFFER_OK;
    }
    TRY(compare(self, version->id, part, equal));
    version->equal_size += *equal ? part->size : 0;
    return tell_damage(self, COFFER_OK);
}

static coffer_status has_head(parent_content *self, parent_file *file, uint32_t head_crc,
                              size_t *heads_read, bool *same)
{
    if (!file->has_head_crc) {
        TRY(parent_read(&self->reader, file->id, 0, HEAD_SIZE));
        file->head_crc = crc_update(0, parent_buffer(&self->reader)->data, HEAD_SIZE);
        file->has_head_crc = true;
        ++*heads_read;
    }
    *same = file->head_crc == head_crc;
    return COFFER_OK;
}

/*
 * Compares the piece with the files of its size that its CRC, or else its head, does not rule out.
 */
static coffer_status compare_copies(parent_content *self, const piece *part, bool *equal)
{
    const bool is_whole = part->file_offset == 0 && part->size == part->file_size;
    const bool by_head =
        !is_whole && part->file_offset == 0 && CROSSES(HEAD_SIZE, part->size >= HEAD_SIZE);
    const uint32_t head_crc = by_head ? crc_update(0, part->data, HEAD_SIZE) : 0;
    size_t comparisons = 0;
    size_t heads_read = 0;
    for (size_t i = parent_files_find(&self->files, part->file_size, is_whole ? part->crc : 0);
         i < self->files.files.count && CROSSES(COMPARISONS_MAX, comparisons < COMPARISONS_MAX) &&
         CROSSES(HEADS_READ_MAX, heads_read < HEADS_READ_MAX);
         i++) {
        parent_file *file = &self->files.files.items[i];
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

static void adopt_namesake(parent_content *self, const piece *part)
{
    const tree *entries = self->entries;
    const node *file = &entries->nodes[part->node];
    const parent_file *namesake =
        parent_files_namesake(&self->files, tree_name(entries, file),
                              tree_name(entries, &entries->nodes[file->parent]), part->file_size);
    if (namesake) {
        set_version(self, namesake->id, namesake->size);
    }
}

/* A file that was moved or copied, even over another, takes its original as its earlier version. */
coffer_status parent_content_find_copy(parent_content *self, const piece *part, bool *equal)
{
    if (self->copy_sought || self->version.equal_size > 0 ||
        CROSSES(MOVED_SIZE_MIN, part->file_size < MOVED_SIZE_MIN) ||
        part->file_offset + part->size > part->file_size) {
        return COFFER_OK;
    }
    self->copy_sought = true;
    TRY(parent_files_build(&self->files, self->reader.base));
    /* Damage to a file that merely has the same size is not this file's concern. */
    const failure own_damage = self->reader.damage;
    TRY(compare_copies(self, part, equal));
    self->reader.damage = own_damage;
    if (self->version.id == COFFER_ROOT) {
        adopt_namesake(self, part);
    }
    return COFFER_OK;
}

coffer_status parent_content_reload(parent_content *self, match_window *window, const piece *part,
                                    reload_reach reach)
{
    if (self->version.id == COFFER_ROOT) {
        return COFFER_OK;
    }
    return tell_damage(self,
                       reach == RELOAD_NEAR
                           ? delta_base_reload_near(&self->version, &self->reader, window, part)
                           : delta_base_reload_far(&self->version, &self->reader, window, part));
}

void parent_content_init(parent_content *self, const tree *entries, block_health *health)
{
    *self =
        (parent_content){.entries = entries, .reader = {.base = health->base, .health = health}};
}

void parent_content_free(parent_content *self)
{
    parent_reader_free(&self->reader);
    parent_files_free(&self->files);
    sketches_free(&self->version.sketches);
    buffer_free(&self->path);
}
