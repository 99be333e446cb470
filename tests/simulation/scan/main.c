/*
 * A seeded simulation of change detection. Each run makes a tree on some kind of file system,
 * changes it, updates an archive from it, and compares that with the model after every update.
 *
 * usage: simulate_scan [--seed N] [--seconds N] [--only HAZARD] [--coverage]
 *
 * With --seconds it runs the seeds from N on for so long. Without, it replays that one seed, and
 * prints its steps. With --coverage it goes on until each threshold is met from both sides.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "check.h"
#include "coffer.h"
#include "coverage.h"
#include "steps.h"
#include "system.h"

#define ARCHIVE "a.coffer"
#define UPDATES_A_RUN 12
#define STEPS_MAX 6 /* between two updates */
#define WHOLE_TREE 0
#define EACH_DIRECTORY ROWS   /* as an input of its own */
#define ROOT_ALONE (ROWS + 1) /* without recursion */

/* In the order of their bits. */
static const char *const hazard_names[] = {"mappings",       "images",      "snapshots",
                                           "servers",        "clock-steps", "devices",
                                           "shared-numbers", "races",       "mounts"};

typedef struct {
    uint64_t seed;
    uint64_t seconds;
    const char *only; /* or NULL */
    uint32_t hazards; /* 0 lets each seed choose */
    bool checks_coverage;
} settings;

typedef struct {
    world model;
    expected_tree expected;
    bool is_told; /* the steps are printed */
    bool
        has_attributes; /* the archive's real file system, so that a stat cache can lie beside it */
    uint64_t update_count;
} simulation;

static void tell(const simulation *run, const char *step)
{
    if (run->is_told) {
        printf("%14.6f %s\n", (double)run->model.uptime / SECOND, step);
    }
}

/* With one thread, the library's calls come in the same order in every replay. */
static coffer_status store(size_t row, bool packs)
{
    coffer_write_options writing = COFFER_WRITE_OPTIONS_INIT;
    writing.threads = 1;
    writing.level = 1;
    writing.no_parity = true;
    char paths[ROWS][PLACE_PATH_SIZE];
    coffer_input inputs[ROWS];
    for (size_t i = 0; i < ROWS; i++) {
        place_path(i, COLUMNS_MAX, paths[i]);
        inputs[i] = (coffer_input){paths[i], NULL};
    }
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    options.threads = 1;
    options.inputs = &inputs[row == EACH_DIRECTORY ? 1 : row == ROOT_ALONE ? 0 : row];
    options.input_count = row == EACH_DIRECTORY ? ROWS - 1 : 1;
    options.no_recursion = row == ROOT_ALONE;

    coffer_writer *writer = NULL;
    coffer_status status = packs ? coffer_output_open(ARCHIVE, true, &options.output)
                                 : coffer_writer_update(ARCHIVE, &writing, &writer);
    if (status == COFFER_OK && packs) {
        status = coffer_writer_create(coffer_output_write, options.output, &writing, &writer);
    }
    status =
        status == COFFER_OK ? coffer_writer_add_tree(writer, SOURCE_DIRECTORY, &options) : status;
    status = status == COFFER_OK ? coffer_writer_finish(writer, NULL) : status;
    status = status == COFFER_OK && packs ? coffer_output_commit(options.output) : status;
    coffer_writer_destroy(writer);
    coffer_output_close(options.output);
    return status;
}

/* Copies the rows that an update of `updated` takes in. */
static void expect(simulation *run, size_t updated, bool is_before)
{
    const volume *shown = run->model.shown;
    for (size_t row = 0; row < ROWS; row++) {
        for (size_t column = 0; column < run->model.columns; column++) {
            expectation *place = &run->expected.places[row][column];
            if (updated == WHOLE_TREE || updated == row || (updated == EACH_DIRECTORY && row > 0)) {
                *(is_before ? &place->before : &place->after) =
                    shown->inodes[shown->rows[row].files[column]];
            }
        }
    }
}

/* This and the next functions return NULL, or what went wrong. */
static const char *update(simulation *run, size_t row, bool packs)
{
    world *model = &run->model;
    tell(run, packs                          ? "PACK"
              : row == EACH_DIRECTORY        ? "UPDATE each directory"
              : row == ROOT_ALONE            ? "UPDATE the root alone"
              : row != WHOLE_TREE            ? "UPDATE one directory"
              : model->shown == &model->live ? "UPDATE"
                                             : "UPDATE from the snapshot");
    if (!system_show(model)) {
        return "cannot lay the tree out on the disk";
    }
    memset(model->was_read, 0, sizeof model->was_read);
    memset(model->has_raced, 0, sizeof model->has_raced);
    expect(run, row, true);
    if (store(row, packs) != COFFER_OK) {
        return coffer_last_error();
    }
    expect(run, row, false);
    run->update_count++;
    const bool has_raced = memchr(model->has_raced, true, sizeof model->has_raced) != NULL;
    const bool is_one_device = world_device(model, 0) == world_device(model, 1);
    return check_archive(ARCHIVE, &run->expected, model->columns,
                         row == WHOLE_TREE && !has_raced && is_one_device);
}

/* Whether stat() alone can show that the file is unchanged. */
static bool is_knowable(const world *model, const inode *file)
{
    const file_system *kind = model->kind;
    const bool may_repeat_mtime = strcmp(kind->name, "virtiofs") == 0;
    return !kind->is_image && !kind->misses_stores &&
           !(may_repeat_mtime && file->ctime == file->mtime);
}

/* Only files that have changed since `rested` may have been read. */
static const char *check_reads(const simulation *run, int64_t rested)
{
    for (size_t i = 0; i < INODES_MAX; i++) {
        const inode *file = &run->model.live.inodes[i];
        if (run->model.was_read[i] && file->ctime < rested && is_knowable(&run->model, file)) {
            return "an unchanged file was read";
        }
    }
    return NULL;
}

/* On one mount and in one era, any number of changes costs no other reading. */
static const char *check_churn(simulation *run)
{
    world *model = &run->model;
    const bool is_steady =
        strcmp(model->kind->name, "ext4") == 0 || strcmp(model->kind->name, "btrfs") == 0;
    if (!is_steady || !model->numbers_mounts) {
        return NULL;
    }
    step_to_rest(model);
    const char *fault = update(run, WHOLE_TREE, world_below(model, 2) == 0);
    const int64_t rested = world_file_time(model) + 1;
    model->uptime += SECOND;
    tell(run, "write and remove everywhere");
    step_to_churn(model);
    model->uptime += SECOND;
    fault = fault ? fault : update(run, world_below(model, 2), false);
    return fault ? fault : check_reads(run, rested);
}

/* Once the tree is at rest, an update reads no file but one that changes. */
static const char *check_thrift(simulation *run)
{
    world *model = &run->model;
    model->hazards &= ~(uint32_t)HAZARD_RACES;
    model->shown = &model->live;
    step_to_rest(model);
    tell(run, "rest");
    const char *fault = update(run, WHOLE_TREE, false);
    fault = fault || !model->kind->is_remote ? fault : update(run, WHOLE_TREE, false);
    if (fault || !run->has_attributes) {
        return fault;
    }
    const int64_t rested = world_file_time(model);
    model->live.device += (model->hazards & HAZARD_DEVICES) != 0;
    fault = update(run, WHOLE_TREE, false);
    fault = fault ? fault : check_reads(run, rested);
    const size_t changed = model->live.rows[1].files[0];
    if (fault || changed == 0 || model->live.inodes[changed].link_count > 1) {
        return fault;
    }
    tell(run, "write one file");
    world_rewrite(model, &model->live.inodes[changed]);
    fault = update(run, WHOLE_TREE, false);
    return fault ? fault : check_reads(run, rested);
}

static const char *run_seed(simulation *run, uint64_t seed, uint32_t hazards)
{
    world *model = &run->model;
    world_init(model, seed, hazards);
    tell(run, model->kind->name);
    unlink(ARCHIVE);
    const char *fault = update(run, WHOLE_TREE, world_below(model, 2) == 0);
    for (int i = 0; i < UPDATES_A_RUN && !fault; i++) {
        for (uint64_t left = world_below(model, STEPS_MAX + 1); left > 0; left--) {
            tell(run, step_at_random(model));
        }
        const bool uses_snapshot = model->has_snapshot && world_below(model, 2) == 0;
        model->shown = uses_snapshot ? &model->snapshot : &model->live;
        fault = update(run,
                       world_below(model, 4) == 0 ? world_below(model, ROOT_ALONE + 1) : WHOLE_TREE,
                       false);
    }
    fault = fault ? fault : check_thrift(run);
    return fault || !run->has_attributes ? fault : check_churn(run);
}

static bool run_seeds(simulation *run, const settings *asked)
{
    const int64_t end = system_real_uptime() + (int64_t)asked->seconds * SECOND;
    uint64_t seed = asked->seed;
    do {
        const char *fault = run_seed(run, seed, asked->hazards);
        if (fault) {
            printf("FAILED on %s: %s\nreplay it with --seed %" PRIu64 "%s%s\n",
                   run->model.kind->name, fault, seed, asked->only ? " --only " : "",
                   asked->only ? asked->only : "");
            return false;
        }
        seed++;
    } while ((asked->checks_coverage && coverage_wants_more(COVERAGE_OF_SCAN)) ||
             system_real_uptime() < end);
    printf("%" PRIu64 " seeds and %" PRIu64 " updates passed\n", seed - asked->seed,
           run->update_count);
    return !asked->checks_coverage || coverage_report(COVERAGE_OF_SCAN);
}

static bool parse_number(const char *text, uint64_t *number)
{
    char *end = NULL;
    *number = strtoull(text, &end, 10);
    return end != text && *end == '\0';
}

static bool parse_option(const char *name, const char *value, settings *asked)
{
    if (strcmp(name, "--seed") == 0) {
        return parse_number(value, &asked->seed);
    }
    if (strcmp(name, "--seconds") == 0) {
        return parse_number(value, &asked->seconds) && asked->seconds <= UINT32_MAX;
    }
    for (size_t i = 0; i < sizeof hazard_names / sizeof *hazard_names; i++) {
        if (strcmp(name, "--only") == 0 && strcmp(value, hazard_names[i]) == 0) {
            asked->only = value;
            asked->hazards = 1U << i;
            return true;
        }
    }
    return false;
}

int main(int count, char **arguments)
{
    static simulation run;
    settings asked = {.seed = 1};
    for (int i = 1; i < count; i++) {
        if (strcmp(arguments[i], "--coverage") == 0) {
            asked.checks_coverage = true;
        } else if (i + 1 < count && parse_option(arguments[i], arguments[i + 1], &asked)) {
            i++;
        } else {
            fputs("usage: simulate_scan [--seed N] [--seconds N] [--only HAZARD] [--coverage]\n",
                  stderr);
            return 2;
        }
    }
    char scratch[] = "/tmp/coffer-simulation-XXXXXX";
    if (!mkdtemp(scratch) || chdir(scratch) != 0) {
        perror(scratch);
        return EXIT_FAILURE;
    }
    run.is_told = asked.seconds == 0;
    run.has_attributes = setxattr(".", "user.probe", "", 0, 0) == 0;
    const bool has_passed = run_seeds(&run, &asked);
    system_clear();
    unlink(ARCHIVE);
    return rmdir(scratch) == 0 && has_passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
