/* One run of the simulation: its seed, its random numbers, its memory, and how it fails. */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_RUN_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_RUN_H

#include "base/buffer.h"

typedef struct {
    uint64_t seed;
    uint64_t random;
    uint32_t step;
    bool is_verbose;
} run_state;

extern run_state run;

/* Prints the cause and the command that replays the seed, and ends the program. */
_Noreturn void run_fail(const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
void run_log(const char *format, ...) __attribute__((format(printf, 1, 2)));

#define FAIL_RUN(...) run_fail(__FILE__, __LINE__, __VA_ARGS__)
#define REQUIRE(condition) ((condition) ? (void)0 : FAIL_RUN("expected %s", #condition))
#define REQUIRE_OK(call) run_require_ok(__FILE__, __LINE__, #call, call)
void run_require_ok(const char *file, int line, const char *call, coffer_status status);

/* From 0 to `limit` less one. */
uint64_t pick(uint64_t limit);

/* True once in so many times. */
bool one_in(uint64_t times);

/* From 0 to `most`, with each order of magnitude about as likely. */
size_t pick_size(size_t most);

/* Zeroed memory that lasts until the run ends. */
void *run_allocate(size_t size);
void run_end(void);

#endif
