#include "write/read_back.h"

#include "index/archive.h"
#include "index/extents.h"
#include "index/index_check.h"
#include "parity/checksums.h"
#include "read/bulk/bulk_read.h"
#include "store/groups.h"
#include "write/state.h"

/* The last span holds the backup trailer, so its checksum shows a wrong count or size of shards. */
static coffer_status check_description(const archive_input *input, const parity_group *group,
                                       uint64_t readable_from)
{
    const uint32_t last = group_lay_out(group).span_count - 1;
    uint8_t *table = NULL;
    TRY(checksums_load(input, group, &table));
    if (!table) {
        return FAIL_DAMAGED("the parity is not as it is described");
    }
    const coffer_status status = checksums_span_range(group, last).offset >= readable_from
                                     ? checksums_check_span(input, group, table, last)
                                     : COFFER_OK;
    free(table);
    return status;
}

static coffer_status check_group_whole(const archive_input *input, const parity_group *group)
{
    group_findings found;
    const coffer_status status = group_examine(input, group, &found);
    findings_free(&found);
    TRY(status);
    return found.data == DATA_INTACT && !found.record_damaged && !found.unreadable
               ? COFFER_OK
               : FAIL_DAMAGED("the bytes do not agree with their parity");
}

static coffer_status check_parity(coffer_writer *writer, coffer_archive *archive)
{
    const archive_input input = source_as_input(&archive->input);
    const trailer *end = &archive->ends.end;
    if (end->needs.version == 1) {
        return COFFER_OK;
    }
    if (writer->archive.to.readable_fd < 0) {
        return check_description(&input, &end->last_group, end->index_offset);
    }
    const coffer_write_options *given = &writer->settings.given;
    group_list groups = {0};
    coffer_status status = groups_list(&archive->input, end, &groups);
    if (status == COFFER_OK && !given->no_parity && !groups_cover_all(&groups, end)) {
        status = FAIL_DAMAGED("some of the blocks have no parity");
    }
    for (size_t i = 0; i < groups.count && status == COFFER_OK; i++) {
        status = given->verify ? check_group_whole(&input, &groups.items[i])
                               : check_description(&input, &groups.items[i], 0);
    }
    free(groups.items);
    return status;
}

static coffer_status plan_new_file(const tree *entries, uint32_t index, coffer_archive *archive,
                                   buffer *path, bulk_plan *plan)
{
    const node *named = &entries->nodes[index];
    const node *file = &entries->nodes[named->original];
    const bool speaks_for_file = named == file || file->state == NODE_REMOVED;
    if (named->state == NODE_REMOVED || !speaks_for_file ||
        file->metadata.type != COFFER_TYPE_FILE || file->is_carried_over) {
        return COFFER_OK;
    }
    coffer_entry entry;
    TRY(tree_path(entries, index, path));
    TRY(coffer_resolve(archive, (const char *)path->data, &entry));
    return entry.size == file->size && entry.crc32 == file->crc
               ? bulk_plan_add(plan, archive, &entry, 0)
               : FAIL_DAMAGED("a file has another size or CRC-32 than was added");
}

/* A patch is the only list that the writer does not copy from the extents as they are. */
static coffer_status check_patch(coffer_writer *writer, coffer_archive *archive, const node *file,
                                 extent_list *read)
{
    if (!node_is_stored(file) || !file->has_final_list || file->list_kind != LIST_PATCH ||
        file->is_carried_over) {
        return COFFER_OK;
    }
    const coffer_status status = list_load(&archive->index, node_list(file), read);
    TRY(status == COFFER_ERROR_LIMIT ? COFFER_ERROR_DAMAGED : status);
    return extent_list_equals(read, tree_extents(&writer->entries, file), file->extent_count)
               ? COFFER_OK
               : FAIL_DAMAGED("a file has other extents than were added");
}

static coffer_status check_patches(coffer_writer *writer, coffer_archive *archive)
{
    extent_list read = {0};
    coffer_status status = COFFER_OK;
    for (size_t i = 0; i < writer->entries.node_count && status == COFFER_OK; i++) {
        status = check_patch(writer, archive, &writer->entries.nodes[i], &read);
    }
    free(read.items);
    return status;
}

static coffer_status plan_new_content(coffer_writer *writer, coffer_archive *archive,
                                      bulk_plan *plan)
{
    const block_queue *out = &writer->out;
    buffer path = {0};
    coffer_status status = COFFER_OK;
    for (uint32_t index = 0; index < writer->entries.node_count && status == COFFER_OK; index++) {
        status = plan_new_file(&writer->entries, index, archive, &path, plan);
    }
    buffer_free(&path);
    for (size_t number = 0; number < out->block_count && status == COFFER_OK; number++) {
        status = out->blocks[number].offset > writer->end.start
                     ? bulk_plan_add_block(plan, archive, number)
                     : COFFER_OK;
    }
    return status;
}

/* The progress stands still, but its callback can cancel. */
static coffer_status poll_progress(void *out, uint64_t size)
{
    (void)size;
    return block_queue_report(out);
}

static coffer_status decode_new_content(coffer_writer *writer, coffer_archive *archive,
                                        bulk_plan *plan)
{
    TRY(plan_new_content(writer, archive, plan));
    TRY(bulk_read(archive, plan,
                  &(bulk_request){NULL, bulk_threads(archive), poll_progress, &writer->out}));
    for (size_t i = 0; i < plan->steps.count; i++) {
        TRY(plan->steps.items[i].fault ? failure_raise(plan->steps.items[i].fault) : COFFER_OK);
    }
    for (uint32_t file = 0; file < plan->files.count; file++) {
        TRY(bulk_plan_verdict(plan, file));
    }
    return COFFER_OK;
}

static coffer_status check_generation(coffer_writer *writer, coffer_archive *archive)
{
    const block_queue *out = &writer->out;
    const archive_ends *ends = &archive->ends;
    if (ends->trailer_damaged || (ends->header_damaged && writer->end.start == 0)) {
        return FAIL_DAMAGED("its header or trailer is wrong");
    }
    archive->index.lost = &writer->parent.pages.lost;
    TRY(index_check_added(archive, out->workers, writer->archive.to.readable_fd >= 0));
    TRY(check_patches(writer, archive));
    TRY(check_parity(writer, archive));
    if (!out->settings->given.verify) {
        return COFFER_OK;
    }
    bulk_plan plan = {0};
    const coffer_status status = decode_new_content(writer, archive, &plan);
    bulk_plan_free(&plan);
    return status;
}

coffer_status read_back(coffer_writer *writer)
{
    const write_settings *settings = &writer->settings;
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .threads = settings->threads,
                                         .cache_size = settings->given.memory_limit / 2};
    coffer_archive *archive = NULL;
    coffer_status status =
        coffer_open_callback(appender_read_uncommitted, &writer->archive,
                             trailer_archive_size(&writer->end), &options, &archive);
    status = status == COFFER_OK ? check_generation(writer, archive) : status;
    coffer_close(archive);
    const bool is_wrong = status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO ||
                          status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_NOT_ARCHIVE;
    return is_wrong ? FAIL(COFFER_ERROR_IO,
                           "what was written does not read back, so nothing was committed (%.120s)",
                           coffer_last_error())
                    : status;
}
