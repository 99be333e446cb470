/*
 * A seeded simulation of an archive's life, over the library with its small thresholds and a
 * simulated disk. It holds a model of every generation, and compares all of them after each step.
 *
 *     simulate --seed N                  replays one seed, and tells each step
 *     simulate --seed N --seconds S      runs the seeds from N on
 *     simulate ... --coverage            goes on until each threshold is met from both sides
 */
#include <inttypes.h>
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "coverage.h"
#include "history.h"
#include "steps.h"

#define STEPS_A_SEED 24

static const struct {
    const char *name;
    void (*take)(void);
    uint32_t weight;
} steps[] = {
    {"update", step_update, 10},
    {"update with a fault", step_update_with_fault, 6},
    {"update with a fault and a reader", step_update_with_reader, 4},
    {"verify during an update", step_verify_with_update, 2},
    {"two updates", step_update_with_rival, 1},
    {"update of an archive that is replaced", step_update_while_replaced, 1},
    {"pack", step_pack, 1},
    {"repack", step_repack, 2},
    {"prune", step_prune, 3},
    {"prune during an update", step_prune_with_rival, 1},
    {"power cut", step_power_cut, 2},
    {"mendable damage", step_mendable_damage, 3},
    {"heavy damage", step_heavy_damage, 3},
    {"damaged end", step_damaged_end, 2},
    {"shift", step_shift, 2},
    {"an ending at an edge", step_ending_at_an_edge, 1},
    {"faults in a row", step_faults_in_a_row, 3},
    {"a dying disk", step_dying_disk, 1},
    {"content that returns", step_content_returns, 2},
};

static char directory[64];
static char replay[64];

static void take_step(void)
{
    uint64_t total = 0;
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        total += steps[i].weight;
    }
    size_t chosen = 0;
    for (uint64_t left = pick(total); left >= steps[chosen].weight; chosen++) {
        left -= steps[chosen].weight;
    }
    run_log("%s, on %d generations",
            history.count < GENERATIONS_MAX ? steps[chosen].name : "repack", (int)history.count);
    (history.count < GENERATIONS_MAX ? steps[chosen].take : step_repack)();
    disk_tidy();
    history_check();
}

static void run_seed(uint64_t seed)
{
    run.seed = run.random = seed;
    snprintf(replay, sizeof replay, "to replay it: simulate --seed %" PRIu64 "\n", seed);
    disk_kind kind = {.has_attributes = !one_in(4)};
    kind.has_flush = !one_in(8);
    kind.has_locks = !one_in(10);
    kind.is_smb = one_in(8);
    kind.has_nameless_files = !one_in(4);
    run.step = 0;
    run_log("attributes %d, flush %d, locks %d, SMB %d, nameless files %d", kind.has_attributes,
            kind.has_flush, kind.has_locks, kind.is_smb, kind.has_nameless_files);
    disk_start(kind);
    history = (model_history){0};
    source_tree.count = 0;
    for (run.step = 1; run.step <= STEPS_A_SEED; run.step++) {
        take_step();
    }
    run_end();
    replay[0] = '\0';
}

static void tell_seed(void)
{
    if (write(STDOUT_FILENO, replay, strlen(replay)) < 0) {
        _exit(2);
    }
}

/* A broken invariant aborts, and so does a sanitizer. */
static void on_crash(int number)
{
    tell_seed();
    signal(number, SIG_DFL);
    raise(number);
}

static void clean_up(void)
{
    tell_seed();
    faults = (disk_faults){0};
    feed_remove_directory(directory);
}

static double seconds_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static void enter_directory(void)
{
    /* No file on tmpfs is taken for unchanged, so no real clock or inode number steers the run. */
    snprintf(directory, sizeof directory, "%s/coffer-simulation-XXXXXX",
             access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
    REQUIRE(mkdtemp(directory) && chdir(directory) == 0 && atexit(clean_up) == 0);
    umask(0);
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGABRT, on_crash);
    signal(SIGSEGV, on_crash);
}

int main(int count, char **words)
{
    uint64_t first = 1;
    double seconds = 0;
    bool checks_coverage = false;
    for (int i = 1; i < count; i++) {
        if (strcmp(words[i], "--seed") == 0 && i + 1 < count) {
            first = strtoull(words[++i], NULL, 10);
        } else if (strcmp(words[i], "--seconds") == 0 && i + 1 < count) {
            seconds = strtod(words[++i], NULL);
        } else if (strcmp(words[i], "--coverage") == 0) {
            checks_coverage = true;
        } else {
            fputs("usage: simulate [--seed N] [--seconds S] [--coverage]\n", stderr);
            return 2;
        }
    }
    enter_directory();
    run.is_verbose = seconds == 0;
    const double deadline = seconds_now() + seconds;
    uint64_t seed = first;
    do {
        run_seed(seed++);
    } while ((checks_coverage && coverage_wants_more(COVERAGE_OF_ARCHIVE)) ||
             seconds_now() < deadline);
    printf("seeds %" PRIu64 " to %" PRIu64 " passed, in %" PRIu64 " steps\n", first, seed - 1,
           (seed - first) * STEPS_A_SEED);
    return checks_coverage && !coverage_report(COVERAGE_OF_ARCHIVE);
}
