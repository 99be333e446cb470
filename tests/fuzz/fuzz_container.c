/* The container. An input is an archive, whose CRCs are made right before it is opened. */
#include "base/crc.h"
#include "fuzz/fuzz.h"
#include "fuzz/specimen.h"
#include "support/archives.h"
#include "support/forgery.h"
#include "support/sampler.h"
#include "support/trial.h"

/* A valid archive may be vast when unpacked, so each input gets only so much attention. */
#define STEPS_MAX 60
#define BLOCK_SIZE_MAX MIB

typedef struct {
    coffer_archive *archive;
    size_t steps;
    buffer lent;
} inspection;

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "container" : NULL;
}

static void add_seed(buffer archive)
{
    FUZZ_REQUIRE(archive_check(archive.data, archive.size) == COFFER_OK);
    fuzz_add_seed(archive.data, archive.size);
    buffer_free(&archive);
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    for (size_t i = 0; i < coffer_algorithm_count(); i++) {
        /* Small pages are mostly too short to compress, so one changed byte is one field. */
        const coffer_algorithm algorithm = coffer_algorithm_at(i);
        const uint32_t version = i % 2 == 0 && algorithm <= COFFER_ALGORITHM_LZ77_CM ? 1 : 2;
        add_seed(sampler_archive_with(
            (coffer_write_options){.algorithm = algorithm, .format_version = version}, i));
    }
    add_seed(sampler_archive(COFFER_ALGORITHM_STORE, 120));
    specimen_add_histories();
}

static coffer_status take_step(inspection *run)
{
    return ++run->steps > STEPS_MAX ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static void check_content(inspection *run, const coffer_entry *file)
{
    uint8_t bytes[300];
    size_t done = 0;
    const uint64_t offset = file->size / 2;
    const coffer_status status =
        coffer_read(run->archive, file->id, offset, bytes, sizeof bytes, &done);
    FUZZ_REQUIRE(archive_borrow(run->archive, file->id, offset, sizeof bytes, &run->lent) ==
                 status);
    if (status == COFFER_OK) {
        FUZZ_REQUIRE(done == min64(sizeof bytes, file->size - offset) && run->lent.size == done);
        FUZZ_REQUIRE(done == 0 || memcmp(bytes, run->lent.data, done) == 0);
    }
}

/* As the mount lists and looks up. */
static void check_children(inspection *run, const coffer_entry *directory)
{
    coffer_entry child;
    coffer_entry found;
    if (coffer_child(run->archive, directory->id, directory->child_count / 2, &child) ==
            COFFER_OK &&
        coffer_lookup(run->archive, directory->id, child.name, &found) == COFFER_OK) {
        FUZZ_REQUIRE(found.parent == directory->id && strcmp(found.name, child.name) == 0);
    }
}

static coffer_status check_entry(void *context, coffer_visit *visit)
{
    inspection *run = context;
    const coffer_entry *entry = visit->entry;
    coffer_entry found;
    char target[COFFER_TARGET_MAX + 1];
    uint64_t stored_size = 0;
    FUZZ_REQUIRE(strlen(entry->name) == entry->name_length && !strchr(entry->name, '/'));
    FUZZ_REQUIRE(strcmp(entry->name, "..") != 0 && strcmp(entry->name, ".") != 0);
    FUZZ_REQUIRE(strlen(visit->path) == visit->path_length && visit->path[0] != '/');
    if (coffer_resolve(run->archive, visit->path, &found) == COFFER_OK) {
        FUZZ_REQUIRE(strcmp(found.name, entry->name) == 0);
    }
    coffer_list_attributes(run->archive, entry->id, NULL, NULL);
    coffer_stored_size(run->archive, entry->id, &stored_size);
    if (entry->type == COFFER_TYPE_SYMLINK) {
        FUZZ_REQUIRE(coffer_read_link(run->archive, entry->id, target) == COFFER_OK);
        FUZZ_REQUIRE(strlen(target) == entry->size);
    } else if (entry->type == COFFER_TYPE_FILE) {
        check_content(run, entry);
    } else {
        check_children(run, entry);
    }
    visit->skip_children = entry->child_count > STEPS_MAX;
    return take_step(run);
}

static coffer_status count_progress(void *context, uint64_t done, uint64_t total)
{
    (void)total;
    return done > 8 * BLOCK_SIZE_MAX ? take_step(context) : COFFER_OK;
}

static coffer_status count_fault(void *context, const char *path, coffer_status status,
                                 const char *cause)
{
    (void)path;
    FUZZ_REQUIRE((status == COFFER_ERROR_DAMAGED || status == COFFER_ERROR_TOO_NEW) && *cause);
    return take_step(context);
}

static void inspect(inspection *run)
{
    const coffer_verify_options options = {.struct_size = sizeof options,
                                           .fault = count_fault,
                                           .progress = count_progress,
                                           .context = run};
    coffer_info info;
    coffer_get_info(run->archive, &info);
    if (info.largest_block <= BLOCK_SIZE_MAX) {
        coffer_walk(run->archive, COFFER_ROOT, check_entry, run);
        coffer_walk(run->archive, info.entry_count - 1, check_entry, run);
        coffer_list_tables(run->archive, info.block_count / 2, trial_check_table, NULL);
        coffer_verify(run->archive, &options);
        coffer_get_protection(run->archive, &(coffer_protection){0});
    }
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    const coffer_open_options options = {.struct_size = sizeof options,
                                         .threads = 1,
                                         .label =
                                             crc_update(0, data, size) % 16 == 0 ? "label" : NULL};
    inspection run = {0};
    buffer archive = {0};
    buffer_put(&archive, data, size);
    FUZZ_REQUIRE(!archive.failed);
    /* One input in sixteen keeps its wrong CRCs, and so tries the repairs. */
    if (size > 0 && data[size / 2] % 16 != 1) {
        forgery_reseal(archive.data, size);
    }
    if (coffer_open_memory(archive.data, size, &options, &run.archive) == COFFER_OK) {
        inspect(&run);
        coffer_close(run.archive);
    }
    buffer_free(&run.lent);
    buffer_free(&archive);
}
