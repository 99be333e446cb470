#include "maintain/repair/salvage.h"

#include <inttypes.h>
#include <stdlib.h>

#include "base/crc.h"
#include "base/thresholds.h"
#include "container/pages/attributes.h"
#include "container/pages/checkpoint.h"
#include "container/record.h"
#include "read/cache/block_cache.h"
#include "write/writer.h"

#define KIND_AT 7 /* in a record's header */

/* The hard links that wait for the end of the search may take this much memory. */
#define LINKS_SIZE_MAX (256 * MIB)

typedef struct {
    const salvage_request *request;
    coffer_writer *writer;
    uint64_t saved_count;
    failure stopped;                       /* by the writer or a callback, as opposed to damage */
    block_cache *blocks;                   /* by their offsets, since no index describes them */
    ARRAY_OF(coffer_attribute) attributes; /* of the entry in hand */
    buffer links; /* each a path and then its other name, which may come in a later checkpoint */
    uint8_t window[SALVAGE_SEARCH_STEP + RECORD_HEADER_SIZE];
    uint8_t record[RECORD_HEADER_SIZE + PAGE_SIZE_MAX + CODEC_PADDING];
} salvager;

/* Takes the outcome for one entry. A failure costs that entry alone, unless it is the writer's. */
static coffer_status settle(salvager *job, const char *path, coffer_status status)
{
    const coffer_repair_options *options = job->request->options;
    if (status == COFFER_ERROR_MEMORY || writer_has_failed(job->writer)) {
        failure_keep(&job->stopped, status);
    } else if (status != COFFER_OK) {
        failure lost = {0};
        failure_keep(&lost, status);
        failure_keep(&job->stopped, options->lost(options->context, path, status, lost.cause));
    }
    return job->stopped.status;
}

static coffer_status collect_attribute(void *context, const coffer_attribute *attribute)
{
    salvager *job = context;
    return ARRAY_PUSH(job->attributes, *attribute) ? COFFER_OK : FAIL_MEMORY();
}

static coffer_status add_metadata(salvager *job, const char *path, const checkpoint_entry *entry)
{
    const entry_metadata *metadata = &entry->metadata;
    const coffer_extent *last =
        entry->extent_count ? &entry->extents[entry->extent_count - 1] : NULL;
    const uint8_t *set = entry->attributes.data;
    job->attributes.count = 0;
    if (set) {
        TRY(attribute_set_parse(&(cursor){set, set + entry->attributes.size, false},
                                collect_attribute, job));
    }
    const coffer_new_entry added = {.struct_size = sizeof added,
                                    .path = path,
                                    .type = metadata->type,
                                    .mode = metadata->mode,
                                    .uid = metadata->uid,
                                    .gid = metadata->gid,
                                    .mtime = metadata->mtime,
                                    .mtime_nanoseconds = metadata->mtime_nanoseconds,
                                    .target = entry->target.text,
                                    .device_major = entry->device_major,
                                    .device_minor = entry->device_minor,
                                    .attributes = job->attributes.items,
                                    .attribute_count = job->attributes.count,
                                    .size_hint = last ? last->file_offset + last->length : 0,
                                    .implied = entry->implied,
                                    .partial = metadata->type == COFFER_TYPE_DIRECTORY &&
                                               !job->request->index};
    return coffer_writer_add(job->writer, &added);
}

static coffer_status borrow_block(salvager *job, const uint8_t *header, uint64_t key,
                                  const coffer_extent *extent, block_pin *pin)
{
    block_record block = {.offset = extent->block};
    if (!block_parse_header(header, &block) ||
        block_stored_size(&block) > job->request->input->size - block.offset) {
        return FAIL_DAMAGED("damaged: the block at byte %" PRIu64 " is lost", block.offset);
    }
    if (extent->block_offset + extent->length > block.original_size) {
        return FAIL_DAMAGED("damaged: an extent lies outside its block");
    }
    /* No use of it is the last, as far as anyone knows. */
    block.referenced = UINT64_MAX;
    return block_borrow_whole(job->blocks, key, &block, pin);
}

/* A header has no CRC of its own. Whether it was mended rightly shows when its block is checked. */
static bool is_anything(const void *context, const uint8_t *bytes, size_t size)
{
    (void)context, (void)bytes, (void)size;
    return true;
}

/* A checkpoint's extent names its block by the offset. */
static coffer_status borrow_at_offset(salvager *job, const coffer_extent *extent, block_pin *pin)
{
    source *input = job->request->input;
    uint8_t header[BLOCK_HEADER_SIZE];
    failure first = {0};
    failure_keep(&first, source_read(input, header, sizeof header, extent->block));
    failure_keep(&first, first.status == COFFER_OK
                             ? borrow_block(job, header, extent->block, extent, pin)
                             : COFFER_OK);
    const checked_read mended = {header, sizeof header, extent->block, is_anything, NULL, false};
    if ((first.status == COFFER_ERROR_DAMAGED || first.status == COFFER_ERROR_IO) &&
        extent->block < input->size && source_mend(input, &mended, COFFER_OK) == COFFER_OK) {
        return borrow_block(job, header, ~extent->block, extent, pin);
    }
    return failure_raise(&first);
}

static coffer_status add_extent(salvager *job, const coffer_extent *extent, uint32_t *crc)
{
    if (extent->block == COFFER_HOLE) {
        *crc = crc_add_zeros(*crc, extent->length);
        return coffer_writer_skip(job->writer, extent->length);
    }
    block_pin pin = {0};
    TRY(borrow_at_offset(job, extent, &pin));
    const uint8_t *data = pin.data + extent->block_offset;
    *crc = crc_update(*crc, data, (size_t)extent->length);
    const coffer_status status = coffer_writer_write(job->writer, data, (size_t)extent->length);
    block_return(job->blocks, &pin, extent->length);
    return status;
}

/* A checkpoint has no CRCs of files, so where the index still has one, that decides. */
static coffer_status check_against_index(const salvager *job, const char *path, uint32_t crc)
{
    coffer_entry listed;
    return job->request->index && coffer_resolve(job->request->index, path, &listed) == COFFER_OK &&
                   listed.crc32 != crc
               ? FAIL_DAMAGED("damaged: its content fails its CRC-32 check")
               : COFFER_OK;
}

static coffer_status add_content(salvager *job, const char *path, const checkpoint_entry *entry)
{
    failure unread = {0};
    uint32_t crc = 0;
    for (size_t i = 0; i < entry->extent_count && unread.status == COFFER_OK; i++) {
        failure_keep(&unread, add_extent(job, &entry->extents[i], &crc));
    }
    if (unread.status == COFFER_OK) {
        failure_keep(&unread, check_against_index(job, path, crc));
    }
    TRY(unread.status == COFFER_OK ? COFFER_OK : coffer_writer_abandon(job->writer));
    return failure_raise(&unread);
}

static coffer_status postpone_link(salvager *job, const char *path, name_view other)
{
    if (job->links.size > LINKS_SIZE_MAX) {
        return FAIL(COFFER_ERROR_LIMIT, "there are too many hard links to keep");
    }
    buffer_put(&job->links, path, strlen(path) + 1);
    buffer_put(&job->links, other.text, other.length + 1);
    return job->links.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* What the index gave stays, and a path that it is known to lack stays out. */
static bool is_settled_by_index(const salvager *job, const char *path)
{
    const tree *entries = writer_entries(job->writer);
    uint32_t known = 0;
    coffer_entry listed;
    return job->request->index &&
           ((tree_find(entries, path, &known) && entries->nodes[known].state != NODE_MADE) ||
            coffer_resolve(job->request->index, path, &listed) == COFFER_ERROR_NOT_FOUND);
}

/* Of several entries with one path the last counts, but a directory keeps its children. */
static coffer_status make_way(salvager *job, const char *path, bool for_directory)
{
    uint32_t known = 0;
    if (!tree_find(writer_entries(job->writer), path, &known) ||
        (for_directory && writer_reopen_directory(job->writer, path))) {
        return COFFER_OK;
    }
    return coffer_writer_remove(job->writer, path);
}

static coffer_status add_entry(salvager *job, const char *path, const checkpoint_entry *entry)
{
    const uint8_t type = entry->metadata.type;
    if (type == CHECKPOINT_PARENT || is_settled_by_index(job, path)) {
        return COFFER_OK;
    }
    TRY(make_way(job, path, type == COFFER_TYPE_DIRECTORY));
    if (type == ENTRY_HARD_LINK) {
        return postpone_link(job, path, entry->target);
    }
    TRY(add_metadata(job, path, entry));
    TRY(type == COFFER_TYPE_FILE ? add_content(job, path, entry) : COFFER_OK);
    job->saved_count += type != COFFER_TYPE_DIRECTORY;
    return COFFER_OK;
}

static coffer_status visit_entry(void *context, const char *path, const checkpoint_entry *entry)
{
    return settle(context, path, add_entry(context, path, entry));
}

static bool passes_its_crc(const void *context, const uint8_t *stored, size_t size)
{
    (void)context;
    return record_is_intact(stored, size);
}

/* A damaged checkpoint is passed over: the caller has a loss without names to tell of anyway. */
static coffer_status use_checkpoint(salvager *job, uint64_t offset, uint32_t payload_size)
{
    coffer_status status =
        source_read_intact(job->request->input, job->record, RECORD_HEADER_SIZE + payload_size,
                           offset, passes_its_crc, NULL);
    if (status == COFFER_OK) {
        status = checkpoint_parse(job->record + RECORD_HEADER_SIZE, payload_size, visit_entry, job);
    }
    TRY(failure_raise(&job->stopped));
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

/* Uses the checkpoints that start within a step of *offset, and moves past them and the step. */
static coffer_status search_step(salvager *job, uint64_t *offset)
{
    const archive_input input = source_as_input(job->request->input);
    const uint64_t start = *offset;
    const size_t size = (size_t)min64(job->request->to - start, SALVAGE_SEARCH_STEP);
    (void)CROSSES(SALVAGE_SEARCH_STEP, size == SALVAGE_SEARCH_STEP);
    input_read_leniently(&input, job->window, size + RECORD_HEADER_SIZE, start);
    for (size_t at = 0; at < size; at++) {
        uint32_t payload_size = 0;
        if (job->window[at + KIND_AT] == RECORD_CHECKPOINT &&
            record_match(job->window + at, RECORD_CHECKPOINT, (uint32_t)(start + at),
                         &payload_size) &&
            payload_size <= PAGE_SIZE_MAX) {
            TRY(use_checkpoint(job, start + at, payload_size));
            at += RECORD_HEADER_SIZE + payload_size - 1;
        }
        *offset = start + at + 1;
    }
    return COFFER_OK;
}

static coffer_status add_links(salvager *job)
{
    for (size_t at = 0; at < job->links.size;) {
        const char *path = (const char *)job->links.data + at;
        const char *other = path + strlen(path) + 1;
        const coffer_status status = coffer_writer_link(job->writer, path, other);
        job->saved_count += status == COFFER_OK;
        TRY(settle(job, path, status));
        at += strlen(path) + strlen(other) + 2;
    }
    return COFFER_OK;
}

static coffer_status search(salvager *job)
{
    const salvage_request *request = job->request;
    const coffer_repair_options *options = request->options;
    for (uint64_t offset = request->from; offset < request->to;) {
        TRY(options->progress ? options->progress(options->context, offset, request->to)
                              : COFFER_OK);
        TRY(search_step(job, &offset));
    }
    return add_links(job);
}

coffer_status salvage_checkpoints(const salvage_request *request, coffer_writer *writer,
                                  uint64_t *saved_count)
{
    salvager *job = calloc(1, sizeof *job);
    if (!job) {
        return FAIL_MEMORY();
    }
    job->request = request;
    job->writer = writer;
    const coffer_open_options exact = {.threads = 1, .access = COFFER_ACCESS_EXACT};
    coffer_status status =
        block_cache_create(request->input, LEVEL_BLOCK_SIZE_MAX, &exact, &job->blocks);
    status = status == COFFER_OK ? search(job) : status;
    *saved_count = job->saved_count;
    block_cache_destroy(job->blocks);
    free(job->attributes.items);
    buffer_free(&job->links);
    free(job);
    return status;
}
