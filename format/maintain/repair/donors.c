#include "maintain/repair/donors.h"

#include "base/crc.h"
#include "index/archive.h"
#include "index/walk.h"
#include "tree/archive_source.h"
#include "write/writer.h"

#define READ_STEP (256 * KIB)

typedef enum {
    PART_INTACT,
    PART_HOLE,
    PART_LOST
} part_kind;

typedef struct {
    part_kind kind;
    uint64_t offset;
    uint64_t size;
} file_part;

typedef struct {
    coffer_archive *archive;
    coffer_id id;
} file_version;

typedef struct {
    donor_index *donors;
    coffer_archive *damaged;
    coffer_writer *writer;
    entry_details details;
    pair_map first_names; /* from an inode that was rebuilt to its path's offset */
    region step;

    /* The file in hand. */
    const char *path;
    coffer_entry entry;
    ARRAY_OF(file_part) parts;
    coffer_archive *later; /* the generation that may have it under another path */
    bool has_tried;
    uint32_t tried_crc; /* of the bytes that the latest donor gave */
} rebuilder;

/* Only a lack of memory, or the writer's failure, is more than a donor that does not help. */
static coffer_status unless_fatal(const rebuilder *job, coffer_status status)
{
    TRY(writer_failure(job->writer));
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

static coffer_status note_part(void *context, const coffer_extent *extent)
{
    rebuilder *job = context;
    file_part part = {PART_HOLE, extent->file_offset, extent->length};
    if (extent->block != COFFER_HOLE) {
        const coffer_status status =
            coffer_read(job->damaged, job->entry.id, part.offset + part.size - 1, &(uint8_t){0}, 1,
                        &(size_t){0});
        TRY(unless_fatal(job, status));
        part.kind = status == COFFER_OK ? PART_INTACT : PART_LOST;
    }
    return ARRAY_PUSH(job->parts, part) ? COFFER_OK : FAIL_MEMORY();
}

/* All of a file counts as lost if its extents are, or if it is wrong though every block reads. */
static coffer_status list_parts(rebuilder *job)
{
    job->parts.count = 0;
    const coffer_status status =
        coffer_list_extents(job->damaged, job->entry.id, 0, note_part, job);
    TRY(unless_fatal(job, status));
    for (size_t i = 0; i < job->parts.count && status == COFFER_OK; i++) {
        if (job->parts.items[i].kind == PART_LOST) {
            return COFFER_OK;
        }
    }
    job->parts.count = 0;
    return ARRAY_PUSH(job->parts, (file_part){PART_LOST, 0, job->entry.size}) ? COFFER_OK
                                                                              : FAIL_MEMORY();
}

typedef struct {
    rebuilder *job;
    file_version from;
    uint64_t offset;
    uint64_t end;
    coffer_sink_fn sink;
    void *context;
} range_reader;

/* CANCELLED ends the listing at the end of the range. */
static coffer_status read_extent(void *context, const coffer_extent *extent)
{
    range_reader *range = context;
    const uint64_t end = min64(extent->file_offset + extent->length, range->end);
    uint8_t *step = extent->block == COFFER_HOLE ? NULL : range->job->step.data;
    while (range->offset < end) {
        const uint64_t size = step ? min64(end - range->offset, READ_STEP) : end - range->offset;
        TRY(step ? coffer_read(range->from.archive, range->from.id, range->offset, step,
                               (size_t)size, &(size_t){0})
                 : COFFER_OK);
        TRY(range->sink(range->context, step, size));
        range->offset += size;
    }
    return range->offset == range->end ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static coffer_status read_parts(rebuilder *job, file_version donor, bool lost_only,
                                coffer_sink_fn sink, void *context)
{
    for (const file_part *part = job->parts.items; part < job->parts.items + job->parts.count;
         part++) {
        if (lost_only && part->kind != PART_LOST) {
            continue;
        }
        const file_version from =
            part->kind == PART_LOST ? donor : (file_version){job->damaged, job->entry.id};
        range_reader range = {job, from, part->offset, part->offset + part->size, sink, context};
        const coffer_status status =
            coffer_list_extents(from.archive, from.id, part->offset, read_extent, &range);
        if (range.offset != range.end) {
            return status != COFFER_OK ? status : FAIL_DAMAGED("the other version is shorter");
        }
    }
    return COFFER_OK;
}

static coffer_status add_to_crc(void *context, const void *data, uint64_t size)
{
    uint32_t *crc = context;
    *crc = data ? crc_update(*crc, data, (size_t)size) : crc_add_zeros(*crc, size);
    return COFFER_OK;
}

static coffer_status write_content(void *writer, const void *data, uint64_t size)
{
    return data ? coffer_writer_write(writer, data, (size_t)size)
                : coffer_writer_skip(writer, size);
}

static coffer_status add_file(rebuilder *job, file_version donor)
{
    coffer_new_entry described;
    TRY(archive_source_describe(job->damaged, &job->entry, job->path, &job->details, &described));
    TRY(coffer_writer_add(job->writer, &described));
    failure unread = {0};
    failure_keep(&unread, read_parts(job, donor, false, write_content, job->writer));
    TRY(unread.status == COFFER_OK ? COFFER_OK : coffer_writer_abandon(job->writer));
    return failure_raise(&unread);
}

/* Most generations have the same bytes as the one before, which need not be tried again. */
static coffer_status try_donor(rebuilder *job, file_version donor)
{
    uint32_t crc = 0;
    TRY(read_parts(job, donor, true, add_to_crc, &crc));
    const bool is_new = !job->has_tried || crc != job->tried_crc;
    job->has_tried = true;
    job->tried_crc = crc;
    crc = 0;
    TRY(is_new ? read_parts(job, donor, false, add_to_crc, &crc) : COFFER_ERROR_DAMAGED);
    return crc == job->entry.crc32 ? add_file(job, donor) : COFFER_ERROR_DAMAGED;
}

static coffer_status try_same_path(rebuilder *job, uint64_t generation)
{
    coffer_archive *other = NULL;
    coffer_entry found;
    TRY(coffer_open_generation(job->damaged, (int64_t)generation, &other));
    coffer_status status = coffer_resolve(other, job->path, &found);
    status = status == COFFER_OK ? try_donor(job, (file_version){other, found.id}) : status;
    coffer_close(other);
    return status;
}

static pair_key content_key(const coffer_entry *file)
{
    return (pair_key){file->size ^ (uint64_t)file->mtime << 32,
                      (uint64_t)file->mtime_nanoseconds << 32 | file->crc32};
}

typedef struct {
    donor_index *donors;
    uint64_t generation;
} indexer;

static coffer_status index_file(void *context, coffer_visit *visit)
{
    const indexer *index = context;
    const coffer_entry *entry = visit->entry;
    return entry->type == COFFER_TYPE_FILE
               ? pair_map_put(&index->donors->by_content, content_key(entry),
                              index->generation << 32 | entry->id)
               : COFFER_OK;
}

static coffer_status index_generations(donor_index *donors)
{
    for (uint64_t number = 1;
         !donors->is_indexed && number <= donors->archive->ends.newest.generation; number++) {
        coffer_archive *each = NULL;
        coffer_status status = coffer_open_generation(donors->archive, (int64_t)number, &each);
        status = status == COFFER_OK
                     ? walk_ignoring_loss(each, index_file, &(indexer){donors, number})
                     : status;
        coffer_close(each);
        TRY(status == COFFER_ERROR_MEMORY ? status : COFFER_OK);
    }
    donors->is_indexed = true;
    return COFFER_OK;
}

/*
 * Among very many files of one size, some have one CRC by chance. So a file counts as moved only
 * if it has the mtime too, and did not stand beside the lost one already.
 */
static coffer_status try_if_moved(void *context, coffer_visit *visit)
{
    rebuilder *job = context;
    coffer_entry beside;
    if (coffer_resolve(job->damaged, visit->path, &beside) == COFFER_OK &&
        beside.crc32 == job->entry.crc32) {
        return COFFER_ERROR_DAMAGED;
    }
    return try_donor(job, (file_version){job->later, visit->entry->id});
}

static coffer_status try_other_path(rebuilder *job)
{
    uint64_t place = 0;
    TRY(index_generations(job->donors));
    if (!pair_map_get(&job->donors->by_content, content_key(&job->entry), &place) ||
        place >> 32 <= job->damaged->ends.end.generation) {
        return COFFER_ERROR_DAMAGED;
    }
    TRY(coffer_open_generation(job->damaged, (int64_t)(place >> 32), &job->later));
    const coffer_status status = coffer_walk(job->later, (uint32_t)place, try_if_moved, job);
    coffer_close(job->later);
    return status;
}

/* The later generations come first, and then the earlier ones, each from the nearest on. */
static coffer_status rebuild(rebuilder *job, bool *is_rebuilt)
{
    const uint64_t own = job->damaged->ends.end.generation;
    const uint64_t newest = job->damaged->ends.newest.generation;
    coffer_status status = COFFER_ERROR_DAMAGED;
    job->has_tried = false;
    TRY(list_parts(job));
    for (uint64_t tried = 1; tried < newest && status != COFFER_OK; tried++) {
        status = try_same_path(job, own + tried <= newest ? own + tried : newest - tried);
        TRY(unless_fatal(job, status));
    }
    status = status == COFFER_OK ? status : try_other_path(job);
    *is_rebuilt = status == COFFER_OK;
    return unless_fatal(job, status);
}

static coffer_status restore_path(rebuilder *job, const buffer *paths, size_t at)
{
    job->path = (const char *)paths->data + at;
    if (tree_find(writer_entries(job->writer), job->path, &(uint32_t){0}) ||
        coffer_resolve(job->damaged, job->path, &job->entry) != COFFER_OK ||
        job->entry.type != COFFER_TYPE_FILE || job->entry.size == 0) {
        return COFFER_OK;
    }
    const pair_key inode = {0, job->entry.inode};
    uint64_t first_name = 0;
    if (pair_map_get(&job->first_names, inode, &first_name)) {
        return unless_fatal(job, coffer_writer_link(job->writer, job->path,
                                                    (const char *)paths->data + first_name));
    }
    bool is_rebuilt = false;
    TRY(rebuild(job, &is_rebuilt));
    return is_rebuilt ? pair_map_put(&job->first_names, inode, at) : COFFER_OK;
}

coffer_status donors_restore(donor_index *donors, coffer_archive *damaged, const buffer *paths,
                             coffer_writer *writer)
{
    if (damaged->ends.newest.generation == 1) {
        return COFFER_OK;
    }
    rebuilder job = {.donors = donors, .damaged = damaged, .writer = writer};
    coffer_status status = region_reserve(&job.step, READ_STEP);
    for (size_t at = 0; at < paths->size && status == COFFER_OK; at += strlen(job.path) + 1) {
        status = restore_path(&job, paths, at);
    }
    entry_details_free(&job.details);
    pair_map_free(&job.first_names);
    region_free(&job.step);
    free(job.parts.items);
    return status;
}

void donors_free(donor_index *donors)
{
    pair_map_free(&donors->by_content);
}
