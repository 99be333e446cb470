#include "run.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "support/random.h"

run_state run;

static ARRAY_OF(void *) allocations;

void run_fail(const char *file, int line, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    printf("FAILED in step %" PRIu32 ", at %s:%d: ", run.step, strrchr(file, '/') + 1, line);
    vprintf(format, arguments);
    va_end(arguments);
    printf("\nthe library's latest error: %s\n", coffer_last_error());
    exit(1);
}

void run_log(const char *format, ...)
{
    if (run.is_verbose) {
        va_list arguments;
        va_start(arguments, format);
        printf("%3" PRIu32 ": ", run.step);
        vprintf(format, arguments);
        va_end(arguments);
        putchar('\n');
    }
}

void run_require_ok(const char *file, int line, const char *call, coffer_status status)
{
    if (status != COFFER_OK) {
        run_fail(file, line, "%s gave: %s", call, coffer_status_text(status));
    }
}

uint64_t pick(uint64_t limit)
{
    return limit > 0 ? random_below(&run.random, limit) : 0;
}

bool one_in(uint64_t times)
{
    return pick(times) == 0;
}

size_t pick_size(size_t most)
{
    return (size_t)pick((most >> pick(12)) + 1);
}

void *run_allocate(size_t size)
{
    void *memory = calloc(1, size + 1);
    REQUIRE(memory && ARRAY_PUSH(allocations, memory));
    return memory;
}

void run_end(void)
{
    while (allocations.count > 0) {
        free(allocations.items[--allocations.count]);
    }
}
