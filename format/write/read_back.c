#include "write/read_back.h"

#include <errno.h>

#include "base/io.h"
#include "parity/checksums.h"
#include "read/archive.h"
#include "read/groups.h"
#include "read/index_check.h"
#include "read/sweep.h"
#include "write/share/recall.h"

/* Copies the part of the slice at *start that the read wants, and moves *start past the slice. */
static size_t copy_overlap(coffer_slice slice, uint64_t *start, uint8_t *bytes, size_t size,
                           uint64_t offset)
{
    const uint64_t from = max64(*start, offset);
    const uint64_t to = min64(*start + slice.size, offset + size);
    if (from < to) {
        memcpy(bytes + (from - offset), (const uint8_t *)slice.data + (from - *start),
               (size_t)(to - from));
    }
    *start += slice.size;
    return from < to ? (size_t)(to - from) : 0;
}

/* Without a file, the blocks read as zeros. Nothing that is checked then depends on them. */
static int read_before_ending(const uncommitted_generation *written, uint8_t *bytes, size_t size,
                              uint64_t offset)
{
    const trailer *end = written->ending->end;
    if (written->out->readable_fd >= 0) {
        const ssize_t count = io_read_at(written->out->readable_fd, bytes, size, offset);
        return count < 0 ? errno : (size_t)count == size ? 0 : EIO;
    }
    uint8_t header[HEADER_SIZE];
    header_write(&end->needs, header);
    memset(bytes, 0, size);
    copy_overlap((coffer_slice){header, sizeof header}, &(uint64_t){0}, bytes, size, offset);
    copy_overlap((coffer_slice){written->index->data, written->index->size},
                 &(uint64_t){end->index_offset}, bytes, size, offset);
    return 0;
}

static int read_as_if_committed(void *context, void *bytes, size_t size, uint64_t offset)
{
    const uncommitted_generation *written = context;
    uint64_t start = trailer_spare_offset(written->ending->end);
    size_t left = size;
    for (size_t i = 0; i < ENDING_SLICES; i++) {
        left -= copy_overlap(ending_slice(written->ending, i), &start, bytes, size, offset);
    }
    return left > 0 ? read_before_ending(written, bytes, left, offset) : 0;
}

/* The last span holds the spare trailer, so its checksum shows a wrong count or size of shards. */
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

static coffer_status check_parity(const uncommitted_generation *written, coffer_archive *archive)
{
    const archive_input input = source_as_input(&archive->input);
    const trailer *end = &archive->ends.end;
    if (end->needs.version == 1) {
        return COFFER_OK;
    }
    if (written->out->readable_fd < 0) {
        return check_description(&input, &end->last_group, end->index_offset);
    }
    const coffer_write_options *given = &written->out->settings->given;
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
                                   buffer *path, sweep_plan *plan)
{
    const node *named = &entries->nodes[index];
    const node *file = &entries->nodes[named->original];
    const bool speaks_for_file = named == file || file->state == NODE_REMOVED;
    if (named->state == NODE_REMOVED || !speaks_for_file ||
        file->metadata.type != COFFER_TYPE_FILE || file->is_carried_over) {
        return COFFER_OK;
    }
    coffer_entry entry;
    TRY(recall_path(entries, index, path));
    TRY(coffer_resolve(archive, (const char *)path->data, &entry));
    return entry.size == file->size && entry.crc32 == file->crc
               ? sweep_plan_add(plan, archive, &entry, 0)
               : FAIL_DAMAGED("a file has another size or CRC-32 than was added");
}

static coffer_status plan_new_content(const uncommitted_generation *written,
                                      coffer_archive *archive, sweep_plan *plan)
{
    const output *out = written->out;
    buffer path = {0};
    coffer_status status = COFFER_OK;
    for (uint32_t index = 0; index < written->entries->node_count && status == COFFER_OK; index++) {
        status = plan_new_file(written->entries, index, archive, &path, plan);
    }
    buffer_free(&path);
    for (size_t number = 0; number < out->block_count && status == COFFER_OK; number++) {
        status = out->blocks[number].offset > out->start
                     ? sweep_plan_add_block(plan, archive, number)
                     : COFFER_OK;
    }
    return status;
}

/* The progress stands still, but its callback can cancel. */
static coffer_status poll_progress(void *out, uint64_t size)
{
    (void)size;
    return output_report(out);
}

static coffer_status decode_new_content(const uncommitted_generation *written,
                                        coffer_archive *archive, sweep_plan *plan)
{
    TRY(plan_new_content(written, archive, plan));
    TRY(sweep_run(archive, plan,
                  &(sweep_request){NULL, sweep_threads(archive), poll_progress, written->out}));
    for (size_t i = 0; i < plan->steps.count; i++) {
        TRY(plan->steps.items[i].fault ? failure_raise(plan->steps.items[i].fault) : COFFER_OK);
    }
    for (uint32_t file = 0; file < plan->files.count; file++) {
        TRY(sweep_plan_verdict(plan, file));
    }
    return COFFER_OK;
}

static coffer_status check_generation(const uncommitted_generation *written,
                                      coffer_archive *archive)
{
    const output *out = written->out;
    const archive_ends *ends = &archive->ends;
    if (ends->trailer_damaged || (ends->header_damaged && out->start == 0)) {
        return FAIL_DAMAGED("its header or trailer is wrong");
    }
    archive->index.lost = written->lost_pages;
    TRY(index_check_added(archive, out->workers, out->readable_fd >= 0));
    TRY(check_parity(written, archive));
    if (!out->settings->given.verify) {
        return COFFER_OK;
    }
    sweep_plan plan = {0};
    const coffer_status status = decode_new_content(written, archive, &plan);
    sweep_plan_free(&plan);
    return status;
}

coffer_status read_back(const uncommitted_generation *written)
{
    const write_settings *settings = written->out->settings;
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .threads = settings->threads,
                                         .cache_size = settings->given.memory_limit / 2};
    uncommitted_generation context = *written;
    coffer_archive *archive = NULL;
    coffer_status status =
        coffer_open_callback(read_as_if_committed, &context,
                             trailer_archive_size(written->ending->end), &options, &archive);
    status = status == COFFER_OK ? check_generation(written, archive) : status;
    coffer_close(archive);
    const bool is_wrong = status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_IO ||
                          status == COFFER_ERROR_NOT_FOUND || status == COFFER_ERROR_NOT_ARCHIVE;
    return is_wrong ? FAIL(COFFER_ERROR_IO,
                           "what was written does not read back, so nothing was committed (%.120s)",
                           coffer_last_error())
                    : status;
}
