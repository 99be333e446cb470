/*
 * A fuzz program is one file, fuzz_NAME.c, that defines the first three functions below. Besides
 * libFuzzer's own options it then takes:
 *
 *   --list          print the names of its targets
 *   --target=NAME   fuzz this one; the default is the first
 *   --seeds=DIR     write the target's seeds into DIR
 */
#ifndef COFFER_TESTS_FUZZ_FUZZ_H
#define COFFER_TESTS_FUZZ_FUZZ_H

#include <stddef.h>
#include <stdint.h>

/* NULL past the last target. */
const char *fuzz_target_name(size_t target);

/* Makes valid inputs to start from, and gives each to fuzz_add_seed(). */
void fuzz_make_seeds(size_t target);

void fuzz_try(size_t target, const uint8_t *data, size_t size);

void fuzz_add_seed(const void *data, size_t size);

/* Ends the run as a finding unless the condition holds. */
#define FUZZ_REQUIRE(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *condition);

#endif
