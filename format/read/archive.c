/* Opens and closes an archive, and describes it and its generations. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>

#include "base/options.h"
#include "index/archive.h"
#include "read/cache/announced_reads.h"
#include "read/cache/read_ahead.h"
#include "store/generations.h"

/* One allocation holds the archive and what it points to. */
typedef struct {
    coffer_archive archive;
    read_ahead ahead;
    announced_reads announced;
} archive_parts;

static coffer_archive *allocate(void)
{
    archive_parts *parts = calloc(1, sizeof *parts);
    if (!parts) {
        return NULL;
    }
    parts->archive.ahead = &parts->ahead;
    parts->archive.announced = &parts->announced;
    return &parts->archive;
}

/* A copy that was cut short may end with stubs. If it has nothing else, its tree is empty. */
static coffer_status pass_last_stubs(source *input, archive_ends *ends)
{
    if (!trailer_is_stub(&ends->newest)) {
        return COFFER_OK;
    }
    const coffer_status status = generation_find_kept(input, &ends->newest, -1, &ends->end);
    if (status == COFFER_ERROR_NOT_FOUND) {
        ends->end = ends->newest;
        return COFFER_OK;
    }
    return status;
}

static coffer_status find_generation(source *input, const coffer_open_options *given,
                                     archive_ends *ends)
{
    if (input->kind == SOURCE_BORROWED_FD || input->kind == SOURCE_OWNED_FD) {
        TRY(source_measure(input));
    }
    if (given->offset > input->size) {
        return FAIL(COFFER_ERROR_NOT_ARCHIVE, "not a Coffer archive: the offset is past its end");
    }
    if (given->label && given->generation != 0) {
        return FAIL(COFFER_ERROR_ARGUMENT, "a generation is named by its number and by a label");
    }
    input->start = given->offset;
    input->size -= given->offset;
    TRY(ends_read(input, ends));
    if (given->label) {
        return generation_find_label(input, &ends->newest, given->label, &ends->end);
    }
    return given->generation == 0
               ? pass_last_stubs(input, ends)
               : generation_find_kept(input, &ends->newest, given->generation, &ends->end);
}

static coffer_status start(coffer_archive *archive, const coffer_open_options *options)
{
    coffer_open_options given;
    TRY(options_copy(&given, sizeof given, options));
    if ((uint32_t)given.access > COFFER_ACCESS_WHOLE) {
        return FAIL(COFFER_ERROR_ARGUMENT, "unknown kind of access");
    }
    TRY(find_generation(&archive->input, &given, &archive->ends));
    TRY(block_cache_create(&archive->input, archive->ends.newest.largest_block, &given,
                           &archive->blocks));
    page_cache_init(&archive->index, &archive->input, &archive->ends.end);
    read_ahead_init(archive->ahead, archive->blocks, &archive->index);
    announced_init(archive->announced, archive->blocks, &archive->index);
    return COFFER_OK;
}

/* Closes the source on failure. */
static coffer_status open_source(source input, const coffer_open_options *options,
                                 coffer_archive **archive)
{
    coffer_archive *opened = allocate();
    if (opened) {
        opened->input = input;
    }
    const coffer_status status = opened ? start(opened, options) : FAIL_MEMORY();
    if (status != COFFER_OK) {
        source_close(opened ? &opened->input : &input);
        free(opened);
        opened = NULL;
    }
    *archive = opened;
    return status;
}

coffer_status coffer_open_path(const char *path, const coffer_open_options *options,
                               coffer_archive **archive)
{
    int fd;
    do {
        /* Without blocking, so that a FIFO is refused at once. */
        fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY | O_NONBLOCK);
    } while (fd < 0 && errno == EINTR);
    if (fd < 0) {
        *archive = NULL;
        return FAIL_IO("cannot open", errno);
    }
    return open_source((source){.kind = SOURCE_OWNED_FD, .fd = fd}, options, archive);
}

coffer_status coffer_open_fd(int fd, const coffer_open_options *options, coffer_archive **archive)
{
    return open_source((source){.kind = SOURCE_BORROWED_FD, .fd = fd}, options, archive);
}

coffer_status coffer_open_memory(const void *data, size_t size, const coffer_open_options *options,
                                 coffer_archive **archive)
{
    return open_source((source){.kind = SOURCE_MEMORY, .memory = data, .size = size}, options,
                       archive);
}

coffer_status coffer_open_callback(coffer_read_at_fn read_at, void *context, uint64_t size,
                                   const coffer_open_options *options, coffer_archive **archive)
{
    const source input = {
        .kind = SOURCE_CALLBACK, .read_at = read_at, .context = context, .size = size};
    return open_source(input, options, archive);
}

coffer_status coffer_open_generation(coffer_archive *archive, int64_t number,
                                     coffer_archive **other)
{
    coffer_archive *base = archive->base ? archive->base : archive;
    archive_ends ends = base->ends;
    *other = NULL;
    TRY(generation_find_kept(&base->input, &ends.newest, number, &ends.end));
    coffer_archive *opened = allocate();
    if (!opened) {
        return FAIL_MEMORY();
    }
    opened->base = base;
    opened->input = base->input;
    opened->ends = ends;
    opened->blocks = base->blocks;
    page_cache_init(&opened->index, &base->input, &opened->ends.end);
    opened->index.shared = &base->index;
    announced_init(opened->announced, opened->blocks, &opened->index);
    *other = opened;
    return COFFER_OK;
}

void coffer_close(coffer_archive *archive)
{
    if (!archive) {
        return;
    }
    announced_free(archive->announced);
    if (!archive->base) {
        block_cache_destroy(archive->blocks);
        read_ahead_free(archive->ahead);
    }
    page_cache_free(&archive->index);
    if (!archive->base) {
        source_close(&archive->input);
    }
    free(archive);
}

void coffer_get_info(coffer_archive *archive, coffer_info *info)
{
    const archive_ends *ends = &archive->ends;
    const uint64_t size = archive->input.size;
    const uint64_t committed = trailer_archive_size(&ends->newest);
    const tail_kind tail = ends->tail.kind;
    *info = (coffer_info){
        .format_version = ends->end.needs.version,
        .largest_block = ends->end.largest_block,
        .archive_size = archive->input.size,
        .entry_count = ends->end.roots[TABLE_ENTRIES].record_count,
        .block_count = ends->end.roots[TABLE_BLOCKS].record_count,
        .content_size = ends->end.content_size,
        .index_size = ends->end.index_size,
        .parity_size = ends->end.parity_size,
        .blocks_decoded = block_cache_decoded_count(archive->blocks),
        .repaired = ends->header_damaged || (ends->trailer_damaged && !ends->tail.lacks_ending) ||
                    source_was_repaired(&archive->input),
        .cut_short = tail == TAIL_CUT,
        .end_destroyed = tail_hides_generations(&ends->tail),
        .end_uncertain = tail == TAIL_UNCERTAIN,
        .generation = ends->end.generation,
        .generation_count = ends->newest.generation,
        .unfinished_size =
            tail == TAIL_INTERRUPTED || tail == TAIL_UNCERTAIN ? size - min64(size, committed) : 0,
    };
}

coffer_status coffer_get_generation(coffer_archive *archive, int64_t number,
                                    coffer_generation *generation)
{
    trailer end;
    TRY(generation_find_kept(&archive->input, &archive->ends.newest, number, &end));
    *generation = (coffer_generation){.number = end.generation,
                                      .time = end.time,
                                      .has_time = end.has_time,
                                      .entry_count = end.roots[TABLE_ENTRIES].record_count,
                                      .content_size = end.content_size,
                                      .stored_size = trailer_archive_size(&end) - end.start};
    memcpy(generation->label, end.label, sizeof end.label);
    return COFFER_OK;
}

coffer_status coffer_list_generations(coffer_archive *archive, coffer_number_fn visit,
                                      void *context)
{
    generation_list kept = {0};
    coffer_status status = generation_list_kept(&archive->input, &archive->ends.newest, &kept);
    for (size_t i = 0; i < kept.count && status == COFFER_OK; i++) {
        status = visit(context, kept.items[i]);
    }
    free(kept.items);
    return status;
}
