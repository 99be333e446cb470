#include "dedup/parent_content.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/error.h"
#include "base/thresholds.h"
#include "index/entries.h"
#include "index/table.h"

/* Indexing an entry takes about as long as compressing this many bytes, or decoding the next. */
#define SOUGHT_BYTES_PER_ENTRY 16
#define DECODED_BYTES_PER_ENTRY 128

/* For each byte that is sought, this many may be decoded on a hint. */
#define GUESSED_PER_SOUGHT 8

static coffer_status ignore_damage(coffer_status status)
{
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static coffer_status set_version(parent_content *self, earlier_file file)
{
    sketches_free(&self->version.sketches);
    self->version = (delta_base){.file = file};
    self->has_own_version = false;
    self->model = (list_ref){0};
    return file.generation
               ? ignore_damage(entry_get_list(&file.generation->index, file.id, &self->model))
               : COFFER_OK;
}

/* The generation's file at the path of the one that is arriving, if it has one with content. */
static coffer_status find_by_path(const parent_content *self, coffer_archive *generation,
                                  earlier_file *file, uint32_t *crc)
{
    coffer_entry entry;
    const coffer_status status = coffer_resolve(generation, (const char *)self->path.data, &entry);
    const bool exists = status == COFFER_OK && entry.type == COFFER_TYPE_FILE && entry.size > 0;
    *file = exists ? (earlier_file){generation, entry.id, entry.size} : (earlier_file){0};
    *crc = exists ? entry.crc32 : 0;
    return ignore_damage(status);
}

static coffer_status start_file(parent_content *self, uint32_t file)
{
    earlier_file own;
    TRY(tree_path(self->entries, file, &self->path));
    TRY(find_by_path(self, self->reader.base, &own, &(uint32_t){0}));
    self->node = file;
    self->copy_sought = self->damage_told = false;
    scatter_free(&self->scatter);
    TRY(set_version(self, own));
    self->has_own_version = true;
    return COFFER_OK;
}

/* Damage to other files than its own earlier version is not this file's concern. */
static coffer_status tell_damage(parent_content *self, coffer_status status)
{
    if (self->reader.damage.status != COFFER_OK && self->has_own_version && !self->damage_told &&
        self->report) {
        self->damage_told = true;
        self->report(self->report_context, (const char *)self->path.data,
                     self->reader.damage.cause);
    }
    return status;
}

/* If the file has the piece's bytes at the piece's offset, the reader has its extents there. */
static coffer_status compare(parent_content *self, const earlier_file *file, const piece *part,
                             bool *equal)
{
    const size_t size = (size_t)part->size;
    parent_reader *reader = &self->reader;
    TRY(parent_read(reader, file, part->file_offset, size));
    *equal = references_size(&reader->extents) == size &&
             memcmp(parent_buffer(reader)->data, part->data, size) == 0;
    return COFFER_OK;
}

coffer_status parent_content_find_same(parent_content *self, const piece *part, bool *equal)
{
    delta_base *version = &self->version;
    TRY(part->node == self->node ? COFFER_OK : start_file(self, part->node));
    self->reader.damage.status = COFFER_OK;
    TRY(part->file_offset + part->size <= version->file.size
            ? compare(self, &version->file, part, equal)
            : COFFER_OK);
    version->equal_size += *equal ? part->size : 0;
    self->sought_size += *equal ? 0 : part->size;
    return tell_damage(self, COFFER_OK);
}

coffer_status parent_content_keep_equal(parent_content *self, const piece *part,
                                        reference_list *planned)
{
    const parent_reader *reader = &self->reader;
    if (!parent_content_is_patching(self) ||
        part->file_offset + part->size > self->version.file.size) {
        return COFFER_OK;
    }
    TRY(references_keep_equal(planned, &reader->extents, parent_buffer(reader)->data, part));
    self->version.equal_size += references_size(planned);
    return COFFER_OK;
}

static bool is_whole_file(const piece *part)
{
    return part->file_offset == 0 && part->size == part->file_size;
}

static coffer_status has_head(parent_content *self, const earlier_file *read, parent_file *file,
                              uint32_t head_crc, size_t *heads_read, bool *same)
{
    if (!file->has_head_crc) {
        TRY(parent_read(&self->reader, read, 0, HEAD_SIZE));
        file->head_crc = crc_update(0, parent_buffer(&self->reader)->data, HEAD_SIZE);
        file->has_head_crc = true;
        ++*heads_read;
    }
    *same = file->head_crc == head_crc;
    return COFFER_OK;
}

/* Compares the piece with the files of its size that its CRC, or else its head, does not rule out.
 */
static coffer_status compare_copies(parent_content *self, coffer_archive *generation,
                                    parent_files *known, const piece *part, bool *equal)
{
    const bool is_whole = is_whole_file(part);
    const bool by_head =
        !is_whole && part->file_offset == 0 && CROSSES(HEAD_SIZE, part->size >= HEAD_SIZE);
    const uint32_t head_crc = by_head ? crc_update(0, part->data, HEAD_SIZE) : 0;
    size_t comparisons = 0;
    size_t heads_read = 0;
    for (size_t i = parent_files_find(known, part->file_size, is_whole ? part->crc : 0);
         i < known->files.count && CROSSES(COMPARISONS_MAX, comparisons < COMPARISONS_MAX) &&
         CROSSES(HEADS_READ_MAX, heads_read < HEADS_READ_MAX);
         i++) {
        parent_file *file = &known->files.items[i];
        const earlier_file read = {generation, file->id, file->size};
        bool likely = true;
        if (file->size != part->file_size || (is_whole && file->crc != part->crc)) {
            break;
        }
        TRY(by_head ? has_head(self, &read, file, head_crc, &heads_read, &likely) : COFFER_OK);
        TRY(likely ? compare(self, &read, part, equal) : COFFER_OK);
        comparisons += likely;
        if (*equal) {
            return set_version(self, read);
        }
    }
    return COFFER_OK;
}

/* A file may have come back, or gone back. Lacking an earlier version, it takes the latest one. */
static coffer_status compare_recent_versions(parent_content *self, const piece *part, bool *equal)
{
    TRY(ancestors_open_recent(&self->older));
    size_t comparisons = 0;
    for (size_t i = 0; i < self->older.recent_count && !*equal; i++) {
        earlier_file file;
        uint32_t crc = 0;
        TRY(find_by_path(self, self->older.opened[i].archive, &file, &crc));
        /* A large file that keeps its size would be compared with every version, to no end. */
        const bool is_likely = file.size == part->file_size &&
                               (is_whole_file(part) ? crc == part->crc
                                                    : file.size != self->version.file.size &&
                                                          comparisons++ < COMPARISONS_MAX);
        TRY(is_likely ? compare(self, &file, part, equal) : COFFER_OK);
        TRY(*equal || (file.generation && !self->version.file.generation) ? set_version(self, file)
                                                                          : COFFER_OK);
    }
    return COFFER_OK;
}

static uint64_t entry_count_of(const coffer_archive *generation)
{
    return generation->ends.end.roots[TABLE_ENTRIES].record_count;
}

static bool is_worth_indexing(const parent_content *self, const coffer_archive *generation)
{
    return CROSSES(INDEXED_ENTRIES_FREE,
                   entry_count_of(generation) <=
                       INDEXED_ENTRIES_FREE + self->sought_size / SOUGHT_BYTES_PER_ENTRY);
}

/*
 * Until enough content has come to pay for all of a large parent, only the directory that the
 * update was given is indexed. Its scan has cost as much.
 */
static coffer_status index_parent(parent_content *self)
{
    coffer_archive *parent = self->reader.base;
    const node *nodes = self->entries->nodes;
    uint32_t top = self->node;
    while (top != COFFER_ROOT && !nodes[nodes[top].parent].implied) {
        top = nodes[top].parent;
    }
    if (top == COFFER_ROOT || is_worth_indexing(self, parent)) {
        return parent_files_build(&self->files, parent, COFFER_ROOT);
    }
    coffer_entry scope;
    buffer path = {0};
    coffer_status status = tree_path(self->entries, top, &path);
    status = status == COFFER_OK ? coffer_resolve(parent, (const char *)path.data, &scope) : status;
    buffer_free(&path);
    return status == COFFER_OK ? parent_files_build(&self->files, parent, scope.id)
                               : ignore_damage(status);
}

static coffer_status adopt_namesake(parent_content *self, coffer_archive *generation,
                                    const parent_files *known, const piece *part)
{
    const tree *entries = self->entries;
    const node *file = &entries->nodes[part->node];
    const parent_file *namesake =
        self->version.file.generation
            ? NULL
            : parent_files_namesake(known, tree_name(entries, file),
                                    tree_name(entries, &entries->nodes[file->parent]),
                                    part->file_size);
    return namesake ? set_version(self, (earlier_file){generation, namesake->id, namesake->size})
                    : COFFER_OK;
}

static bool may_be_a_copy(const piece *part)
{
    return CROSSES(MOVED_SIZE_MIN, part->file_size >= MOVED_SIZE_MIN) &&
           part->file_offset + part->size <= part->file_size;
}

/* A file that was moved or copied, even over another, takes its original as its earlier version. */
coffer_status parent_content_find_copy(parent_content *self, const piece *part, bool *equal)
{
    ancestor *const *indexed = self->older.indexed;
    if (self->copy_sought || self->version.equal_size > 0 || !may_be_a_copy(part)) {
        return COFFER_OK;
    }
    self->copy_sought = true;
    TRY(compare_recent_versions(self, part, equal));
    TRY(*equal ? COFFER_OK : index_parent(self));
    TRY(*equal ? COFFER_OK : compare_copies(self, self->reader.base, &self->files, part, equal));
    for (size_t i = 0; i < ANCESTORS_INDEXED && indexed[i] && !*equal; i++) {
        TRY(compare_copies(self, indexed[i]->archive, &indexed[i]->files, part, equal));
    }
    TRY(adopt_namesake(self, self->reader.base, &self->files, part));
    for (size_t i = 0; i < ANCESTORS_INDEXED && indexed[i]; i++) {
        TRY(adopt_namesake(self, indexed[i]->archive, &indexed[i]->files, part));
    }
    return COFFER_OK;
}

coffer_status parent_content_reload(parent_content *self, match_window *window, const piece *part,
                                    reload_reach reach)
{
    if (!self->version.file.generation) {
        return COFFER_OK;
    }
    self->reader.damage.status = COFFER_OK;
    return tell_damage(self,
                       reach == RELOAD_NEAR
                           ? delta_base_reload_near(&self->version, &self->reader, window, part)
                           : delta_base_reload_far(&self->version, &self->reader, window, part));
}

static bool may_guess(const parent_content *self)
{
    return CROSSES(GUESSED_SIZE_FREE,
                   self->guessed_size <=
                       GUESSED_SIZE_FREE + GUESSED_PER_SOUGHT * self->sought_size);
}

/* Appends a cell of a block to the window, unless that has it. */
static coffer_status load_place(parent_content *self, match_window *window, const piece *part,
                                const hinted_place *place)
{
    const uint32_t block_size = self->reader.health->sizes[place->block];
    const uint32_t start = place->cell * (uint32_t)FEATURE_CELL_SIZE;
    const uint32_t end = min32(block_size, start + (uint32_t)FEATURE_CELL_SIZE);
    const pair_key cell = {place->block, place->cell + 1};
    const pair_key block = {place->block, 0};
    uint64_t position = 0;
    if (start >= end || !may_guess(self) ||
        (pair_map_get(&self->loaded_cells, cell, &position) &&
         window_holds(window, position, window->size / 2))) {
        return COFFER_OK;
    }
    self->guessed_size +=
        pair_map_get(&self->loaded_cells, block, &position) ? end - start : block_size;
    TRY(pair_map_put(&self->loaded_cells, block, 0));
    TRY(pair_map_put(&self->loaded_cells, cell, window->end));
    for (uint32_t offset = start; offset < end; offset += PIECE_SIZE_MAX) {
        const size_t size = min_size(end - offset, PIECE_SIZE_MAX);
        TRY(parent_read_block(&self->reader, place->block, offset, size));
        TRY(reload_stored(window, parent_buffer(&self->reader), size, &self->reader.extents, part));
    }
    return COFFER_OK;
}

/* Indexes the generation that wrote a block, whose other files may be coming back too. */
static coffer_status index_writer_of(parent_content *self, uint32_t number, ancestor **writer)
{
    block_record block;
    *writer = NULL;
    const coffer_status status = table_block(&self->reader.base->index, number, &block);
    TRY(status == COFFER_OK ? ancestors_find_writer(&self->older, block.offset, writer)
                            : ignore_damage(status));
    if (*writer && !(*writer)->files.is_built) {
        const bool is_wanted = may_guess(self) && is_worth_indexing(self, (*writer)->archive);
        self->guessed_size +=
            is_wanted ? entry_count_of((*writer)->archive) * DECODED_BYTES_PER_ENTRY : 0;
        *writer = is_wanted ? *writer : NULL;
    }
    return *writer ? ancestors_index(&self->older, *writer) : COFFER_OK;
}

/* A large file that uses the place is a better base than the block, since it has the later edits.
 */
static coffer_status adopt_user(parent_content *self, coffer_archive *generation,
                                parent_files *known, const piece *part, const hinted_place *place,
                                bool *is_adopted)
{
    const block_use *user = NULL;
    coffer_entry entry;
    TRY(parent_files_find_user(known, generation, place->block, place->cell, &user));
    const coffer_status status =
        user ? coffer_stat(generation, user->id, &entry) : COFFER_ERROR_NOT_FOUND;
    if (status != COFFER_OK) {
        return ignore_damage(status);
    }
    if (self->version.file.generation != generation || self->version.file.id != entry.id) {
        TRY(set_version(self, (earlier_file){generation, entry.id, entry.size}));
        /* The archive's own sketches will serve, so the file need not be read to sketch it. */
        self->version.is_sketched = true;
    }
    self->version.shift = user->file_offset - part->file_offset;
    *is_adopted = true;
    return COFFER_OK;
}

static coffer_status find_files_at(parent_content *self, const piece *part,
                                   const hinted_place *place, bool is_strong, bool *equal,
                                   bool *is_adopted)
{
    ancestor *writer = NULL;
    TRY(is_strong ? index_parent(self) : COFFER_OK);
    TRY(is_strong ? adopt_user(self, self->reader.base, &self->files, part, place, is_adopted)
                  : COFFER_OK);
    TRY(*is_adopted ? COFFER_OK : index_writer_of(self, place->block, &writer));
    TRY(writer && may_be_a_copy(part)
            ? compare_copies(self, writer->archive, &writer->files, part, equal)
            : COFFER_OK);
    return writer && is_strong && !*equal
               ? adopt_user(self, writer->archive, &writer->files, part, place, is_adopted)
               : COFFER_OK;
}

coffer_status parent_content_follow_hints(parent_content *self, match_window *window,
                                          const piece *part, const piece_features *features,
                                          bool may_switch, bool *equal)
{
    page_cache *index = &self->reader.base->index;
    hinted_place places[PIECE_FEATURES_MAX];
    size_t count = 0;
    TRY(self->has_runs ? COFFER_OK : feature_table_runs(index, &self->runs));
    self->has_runs = true;
    TRY(features_find_places(index, &self->runs, features, places, &count));
    if (count == 0) {
        return COFFER_OK;
    }
    /* A few features in common may be boilerplate, for which no delta base is given up. */
    const bool is_strong = may_switch && places->votes >= 2 &&
                           places->votes >= features->count / 4 &&
                           part->size >= TRACED_SIZE_MIN / 2;
    bool is_adopted = false;
    TRY(find_files_at(self, part, places, is_strong, equal, &is_adopted));
    if (*equal || is_adopted) {
        return is_adopted ? parent_content_reload(self, window, part, RELOAD_NEAR) : COFFER_OK;
    }
    /* The most likely goes last, so that its anchors take the slots that several have. */
    for (size_t i = min_size(count, PLACES_MAX); i-- > 0;) {
        TRY(load_place(self, window, part, &places[i]));
    }
    return COFFER_OK;
}

bool parent_content_is_patching(const parent_content *self)
{
    return self->version.file.generation &&
           CROSSES(PATCHED_SIZE_MIN, self->version.file.size >= PATCHED_SIZE_MIN);
}

coffer_status parent_content_bound_scatter(parent_content *self, reference_list *planned,
                                           size_t piece_size)
{
    const earlier_file *file = &self->version.file;
    if (!self->scatter.is_planned && references_size(planned) < piece_size) {
        TRY(scatter_plan(&self->scatter, self->reader.health, file->generation, file->id));
    }
    scatter_apply(&self->scatter, planned, piece_size);
    return COFFER_OK;
}

void parent_content_init(parent_content *self, const tree *entries, block_health *health)
{
    *self = (parent_content){.entries = entries,
                             .reader = {.base = health->base, .health = health},
                             .older.parent = health->base};
}

void parent_content_free(parent_content *self)
{
    parent_reader_free(&self->reader);
    parent_files_free(&self->files);
    ancestors_free(&self->older);
    free(self->runs.items);
    pair_map_free(&self->loaded_cells);
    sketches_free(&self->version.sketches);
    scatter_free(&self->scatter);
    buffer_free(&self->path);
}
