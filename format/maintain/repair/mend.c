#include "maintain/repair/mend.h"

#include <stdlib.h>

#include "base/crc.h"
#include "base/io.h"
#include "container/record.h"
#include "index/archive.h"
#include "index/table.h"
#include "parity/group_encoder.h"
#include "parity/index_xor.h"
#include "store/generations.h"
#include "store/groups.h"

#define COPY_STEP (256 * KIB)

/* A few bytes whose right value is known without any parity. */
typedef struct {
    uint64_t offset;
    size_t size; /* 0 if they are not known after all */
    uint8_t bytes[TRAILER_SIZE_MAX];
} known_bytes;

typedef struct {
    coffer_archive *archive;
    archive_input from;
    source written; /* reads back the copy, whose size grows as it is written */
    const coffer_repair_options *options;
    mend_result *result;
    uint8_t *step;
    group_list groups;
    known_bytes opening; /* of the generation in hand: the header, or the record that begins it */
    known_bytes backup;
    trailer previous; /* the last of the copy so far; all zero at first */
} copier;

static coffer_status put(void *context, const void *data, size_t size)
{
    copier *job = context;
    const int error = io_write(job->written.fd, data, size);
    if (error != 0) {
        return FAIL_IO("cannot write the new archive", error);
    }
    job->written.size += size;
    const coffer_repair_options *options = job->options;
    const uint64_t total = trailer_archive_size(&job->archive->ends.newest);
    return options->progress ? options->progress(options->context, job->written.size, total)
                             : COFFER_OK;
}

/* Returns how many bytes it changed. */
static size_t overlay(const known_bytes *known, uint8_t *bytes, size_t size, uint64_t offset)
{
    const uint64_t end = min64(offset + size, known->offset + known->size);
    size_t changed = 0;
    for (uint64_t at = max64(offset, known->offset); at < end; at++) {
        changed += bytes[at - offset] != known->bytes[at - known->offset];
        bytes[at - offset] = known->bytes[at - known->offset];
    }
    return changed;
}

/* Goes on from where the copy ends. `findings` may be NULL. */
static coffer_status copy_to(copier *job, uint64_t end, const group_findings *findings)
{
    while (job->written.size < end) {
        const uint64_t offset = job->written.size;
        const size_t size = (size_t)min64(end - offset, COPY_STEP);
        const bool is_whole = input_read_leniently(&job->from, job->step, size, offset);
        job->result->is_proven &= is_whole || (findings && findings->unreadable);
        if (findings) {
            findings_apply(findings, job->step, size, offset);
        }
        job->result->mended_size += overlay(&job->opening, job->step, size, offset) +
                                    overlay(&job->backup, job->step, size, offset);
        TRY(put(job, job->step, size));
    }
    return COFFER_OK;
}

static coffer_status rewrite_record(copier *job, const group_findings *findings)
{
    const uint64_t offset = job->written.size;
    TRY(parity_record_write(source_read, &job->written, &findings->group, put, job));
    job->result->is_proven &= findings->data != DATA_UNCHECKED;
    job->result->mended_size += job->written.size - offset;
    return COFFER_OK;
}

static coffer_status copy_examined(copier *job, const group_findings *findings)
{
    const parity_group *group = &findings->group;
    if (findings->data == DATA_BEYOND_REPAIR) {
        return FAIL_DAMAGED("damaged beyond what the parity mends");
    }
    job->result->mended_size += (uint64_t)findings->lost_shards << group->shard_shift;
    TRY(copy_to(job, group_data_end(group), findings));
    return findings->record_damaged ? rewrite_record(job, findings)
                                    : copy_to(job, group_lay_out(group).end, NULL);
}

static coffer_status copy_groups(copier *job, const trailer *end)
{
    TRY(groups_list(&job->archive->input, end, &job->groups));
    job->result->is_proven &= groups_cover_all(&job->groups, end);
    for (size_t i = job->groups.count; i-- > 0;) {
        group_findings findings;
        coffer_status status = group_examine(&job->from, &job->groups.items[i], &findings);
        if (status == COFFER_OK) {
            status = copy_examined(job, &findings);
        }
        findings_free(&findings);
        TRY(status);
    }
    return copy_to(job, trailer_parity_offset(end), NULL);
}

typedef struct {
    page_cache *pages;
    uint8_t *index;
} index_restorer;

/* Version 1's parity mends pages, so each is read and put into the index. */
static coffer_status restore_page(void *context, const page_address *address, bool *descends)
{
    const index_restorer *restorer = context;
    uint8_t *stored = NULL;
    const coffer_status status = page_read_stored(restorer->pages, address, &stored);
    if (status == COFFER_OK) {
        memcpy(restorer->index + address->place.offset, stored, address->place.size);
    }
    free(stored);
    *descends = true;
    return status == COFFER_ERROR_IO ? COFFER_ERROR_DAMAGED : status;
}

/* `index` has room for the parity after it. */
static coffer_status copy_v1_index(copier *job, const trailer *end, uint8_t *index)
{
    const size_t size = (size_t)end->index_size;
    const size_t parity_size = (size_t)end->parity_size;
    uint8_t *parity = index + size;
    input_read_leniently(&job->from, index, size, end->index_offset);
    if (crc_update(0, index, size) != end->index_crc) {
        job->result->mended_size += size;
        for (table_kind table = 0; table < TABLE_COUNT; table++) {
            TRY(table_visit_pages(&job->archive->index, table, restore_page,
                                  &(index_restorer){&job->archive->index, index}));
        }
    }
    input_read_leniently(&job->from, parity, parity_size, trailer_parity_offset(end));
    if (parity_size > 0 && crc_update(0, parity, parity_size) != end->parity_crc) {
        job->result->mended_size += parity_size;
        index_xor_write(index, size, parity, parity_size);
    }
    TRY(put(job, index, size));
    TRY(copy_to(job, trailer_parity_offset(end), NULL));
    return put(job, parity, parity_size);
}

static coffer_status copy_version_1(copier *job, const trailer *end)
{
    const uint64_t size = end->index_size + end->parity_size;
    job->result->is_proven = false;
    TRY(copy_to(job, end->index_offset, NULL));
    uint8_t *index = size < SIZE_MAX ? malloc((size_t)size + 1) : NULL;
    const coffer_status status = index ? copy_v1_index(job, end, index) : FAIL_MEMORY();
    free(index);
    return status;
}

static void learn_frame(copier *job, const trailer *end)
{
    job->opening.offset = end->start;
    if (end->generation == 1) {
        header_write(&end->needs, job->opening.bytes);
        job->opening.size = job->archive->ends.header_damaged ? HEADER_SIZE : 0;
    } else {
        record_seal(RECORD_UPDATE, (uint32_t)end->generation, 0, job->opening.bytes);
        job->opening.size = RECORD_HEADER_SIZE;
    }
    trailer parsed;
    known_bytes *backup = &job->backup;
    input_read_leniently(&job->from, backup->bytes, end->size,
                         trailer_archive_size(end) - end->size);
    backup->offset = trailer_backup_offset(end);
    backup->size = trailer_parse(backup->bytes, end->size, &parsed) ? end->size : 0;
}

static coffer_status rewrite_stub(copier *job, trailer *stub)
{
    uint8_t bytes[STUB_SIZE_MAX];
    stub->jump = generation_jump_after(&job->written, &job->previous);
    const size_t size = stub_write(stub, bytes);
    input_read_leniently(&job->from, job->step, size, stub->start);
    for (size_t i = 0; i < size; i++) {
        job->result->mended_size += bytes[i] != job->step[i];
    }
    job->previous = *stub;
    return put(job, bytes, size);
}

static coffer_status copy_generation(copier *job, uint64_t number)
{
    trailer end;
    TRY(generation_find(&job->archive->input, &job->archive->ends.newest, (int64_t)number, &end));
    if (end.start != job->written.size) {
        return FAIL_DAMAGED("damaged: the generations overlap or leave a gap");
    }
    trailer stub = stub_after(&job->previous);
    if (trailer_is_stub(&end) && trailer_archive_size(&end) == trailer_archive_size(&stub)) {
        return rewrite_stub(job, &stub);
    }
    job->previous = end;
    learn_frame(job, &end);
    TRY(end.needs.version == 1 ? copy_version_1(job, &end) : copy_groups(job, &end));
    /* The backup in the copy is right by now, whichever of the two was damaged. */
    job->result->mended_size += job->backup.size == 0 ? end.size : 0;
    TRY(source_read(&job->written, job->step, end.size, trailer_backup_offset(&end)));
    return put(job, job->step, end.size);
}

coffer_status mend_copy(coffer_archive *archive, int to, const coffer_repair_options *options,
                        mend_result *result)
{
    *result = (mend_result){.is_proven = true};
    copier job = {.archive = archive,
                  .from = source_as_input(&archive->input),
                  .written = {.kind = SOURCE_BORROWED_FD, .fd = to},
                  .options = options,
                  .result = result,
                  .step = malloc(COPY_STEP)};
    coffer_status status = job.step ? source_prepare(&job.written) : FAIL_MEMORY();
    for (uint64_t number = 1; number <= archive->ends.end.generation && status == COFFER_OK;
         number++) {
        status = copy_generation(&job, number);
    }
    source_close(&job.written);
    free(job.step);
    free(job.groups.items);
    return status;
}
