/* What mends and salvages: repair of any bytes, a parity group, and a checkpoint's parser. */
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/crc.h"
#include "container/pages/checkpoint.h"
#include "container/record.h"
#include "fuzz/fuzz.h"
#include "fuzz/specimen.h"
#include "parity/mender.h"
#include "support/archives.h"
#include "support/forgery.h"
#include "support/sampler.h"

/* A few bytes can describe any amount of content, so a run stops after this many reports. */
#define PROGRESS_CALLS_MAX 2000

enum {
    TARGET_REPAIR,
    TARGET_GROUP,
    TARGET_CHECKPOINT
};

const char *fuzz_target_name(size_t target)
{
    static const char *const names[] = {"repair", "parity-group", "checkpoint"};
    return target < COUNT_OF(names) ? names[target] : NULL;
}

/* Small, since it compresses well, but with enough content for checkpoints. */
static buffer archive_with_checkpoints(void)
{
    const coffer_write_options options = {.struct_size = sizeof options, .block_size = 16 * KIB};
    static uint8_t content[30000];
    coffer_writer *writer = NULL;
    buffer out = {0};
    FUZZ_REQUIRE(coffer_writer_create(archive_append, &out, &options, &writer) == COFFER_OK);
    FUZZ_REQUIRE(sampler_add(writer, 0) == COFFER_OK);
    for (char name[] = "d/a"; name[2] < 'g'; name[2]++) {
        memset(content, name[2], sizeof content);
        FUZZ_REQUIRE(archive_add_file(writer, name, content, sizeof content) == COFFER_OK);
    }
    FUZZ_REQUIRE(archive_finish(writer) == COFFER_OK);
    return out;
}

static void add_archive_seeds(size_t target, buffer archive)
{
    trailer end;
    FUZZ_REQUIRE(trailer_parse_last(archive.data, archive.size, &end));
    if (target == TARGET_REPAIR) {
        fuzz_add_seed(archive.data, archive.size);
        fuzz_add_seed(archive.data, (size_t)end.index_offset);
    } else {
        /* The descriptor takes the header's place, which is damage to mend as well. */
        group_write(&end.last_group, archive.data);
        fuzz_add_seed(archive.data, archive.size);
    }
    buffer_free(&archive);
}

/* The columns are too short to be compressed, so one changed byte is one changed field. */
static void add_checkpoint_seed(uint8_t type)
{
    static const coffer_extent extents[] = {{0, 5, 1, 7}, {5, 9, COFFER_HOLE, 0}, {14, 2, 0, 0}};
    static const uint8_t set[] = {1, 'u', 0, 1, 'v'};
    checkpoint_builder builder = {0};
    region scratch = {0};
    buffer record = {0};
    checkpoint_add(&builder,
                   &(checkpoint_entry){.metadata.type = CHECKPOINT_PARENT, .name = {"", 0}});
    checkpoint_add(&builder, &(checkpoint_entry){.metadata = {.type = type, .attribute_set = 1},
                                                 .depth = 1,
                                                 .name = {"name", 4},
                                                 .attributes = {set, sizeof set},
                                                 .target = {"other", 5},
                                                 .extents = extents,
                                                 .extent_count = COUNT_OF(extents)});
    FUZZ_REQUIRE(checkpoint_seal(&builder, 1, &scratch, &record) == COFFER_OK);
    fuzz_add_seed(record.data + RECORD_HEADER_SIZE, record.size - RECORD_HEADER_SIZE - 4);
    checkpoint_free(&builder);
    region_free(&scratch);
    buffer_free(&record);
}

void fuzz_make_seeds(size_t target)
{
    if (target == TARGET_CHECKPOINT) {
        for (uint8_t type = 0; type <= CHECKPOINT_PARENT; type++) {
            add_checkpoint_seed(type);
        }
        return;
    }
    for (size_t kind = 0; kind < 4; kind++) {
        const coffer_write_options options = {
            .parity = kind == 1 ? 3000 : 0, .no_parity = kind == 2, .format_version = kind == 3};
        add_archive_seeds(target, sampler_archive_with(options, 0));
        add_archive_seeds(target, sampler_archive_with(options, 200));
    }
    add_archive_seeds(target, archive_with_checkpoints());
    if (target == TARGET_REPAIR) {
        specimen_add_histories();
    }
}

static int read_slice(void *context, void *bytes, size_t size, uint64_t offset)
{
    const coffer_slice *input = context;
    FUZZ_REQUIRE(offset <= input->size && size <= input->size - offset);
    memcpy(bytes, (const uint8_t *)input->data + offset, size);
    return 0;
}

static coffer_status limit_work(void *calls, uint64_t done, uint64_t total)
{
    (void)done;
    (void)total;
    return ++*(size_t *)calls < PROGRESS_CALLS_MAX ? COFFER_OK : COFFER_ERROR_CANCELLED;
}

/* The result must be sound, unless the parity restores bytes that were forged to begin with. */
static void try_repair(coffer_slice input, bool is_forged)
{
    size_t calls = 0;
    const coffer_repair_options options = {
        .struct_size = sizeof options, .progress = limit_work, .context = &calls, .threads = 1};
    coffer_repair_summary summary;
    coffer_archive *archive = NULL;
    const int fd = memfd_create("repaired", 0);
    if (coffer_repair_callback(read_slice, &input, input.size, fd, &options, &summary) ==
        COFFER_OK) {
        FUZZ_REQUIRE(coffer_open_fd(fd, NULL, &archive) == COFFER_OK);
        FUZZ_REQUIRE(coffer_verify(archive, NULL) != COFFER_ERROR_DAMAGED ||
                     (is_forged && summary.mended_size > 0));
        coffer_close(archive);
    }
    close(fd);
}

/* A third of the inputs keep their wrong CRCs. The rest forge the checkpoints or the index. */
static void try_forged_repair(const uint8_t *data, size_t size)
{
    const uint32_t choice = crc_update(0, data, size) % 3;
    buffer archive = {0};
    buffer_put(&archive, data, size);
    FUZZ_REQUIRE(!archive.failed);
    if (choice > 0) {
        (choice == 1 ? forgery_reseal_front : forgery_reseal)(archive.data, size);
    }
    try_repair((coffer_slice){archive.data, size}, choice > 0);
    buffer_free(&archive);
}

static coffer_status read_input(void *context, void *bytes, size_t size, uint64_t offset)
{
    return read_slice(context, bytes, size, offset) == 0 ? COFFER_OK : COFFER_ERROR_IO;
}

/* Any descriptor, with every tag made right for it, so that the table and the rows are believed. */
static void try_group(const uint8_t *data, size_t size)
{
    parity_group group;
    if (size < GROUP_DESCRIPTOR_SIZE || !group_parse(data, &group) ||
        group_lay_out(&group).end > size) {
        return;
    }
    const group_layout layout = group_lay_out(&group);
    uint8_t *bytes = malloc(size);
    memcpy(bytes, data, size);
    for (uint32_t number = data[size - 1] & 1; number < layout.slice_count + group.table_row_count;
         number++) {
        uint8_t *tag = bytes + group_tag_offset(&layout, number);
        group_tag_write(
            &(group_tag){group, number, crc_update(0, tag + GROUP_TAG_SIZE, layout.slice_size)},
            tag);
    }
    group_findings findings;
    coffer_slice input = {bytes, size};
    FUZZ_REQUIRE(group_examine(&(archive_input){read_input, &input, size}, &group, &findings) ==
                 COFFER_OK);
    findings_apply(&findings, bytes, size, 0);
    findings_free(&findings);
    free(bytes);
}

static coffer_status check_entry(void *context, const char *path, const checkpoint_entry *entry)
{
    (void)context;
    FUZZ_REQUIRE(path[0] != '/' && !strstr(path, "/../") && strncmp(path, "../", 3) != 0);
    FUZZ_REQUIRE((path[0] == '\0') == (entry->depth == 0));
    return COFFER_OK;
}

static void try_checkpoint(const uint8_t *data, size_t size)
{
    uint8_t *payload = calloc(1, size + 4 + CODEC_PADDING);
    memcpy(payload, data, size);
    store32(payload + size, crc_update(0, data, size));
    checkpoint_parse(payload, size + 4, check_entry, NULL);
    free(payload);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    if (target == TARGET_REPAIR) {
        try_forged_repair(data, size);
    } else if (target == TARGET_GROUP) {
        try_group(data, size);
    } else {
        try_checkpoint(data, size);
    }
}
