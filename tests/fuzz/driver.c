/* Joins a fuzz program to libFuzzer, which leaves options that begin with "--" alone. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "fuzz/fuzz.h"

static size_t chosen_target;
static const char *seed_folder;

_Noreturn void fuzz_fail(const char *file, int line, const char *condition)
{
    /* Standard error is closed for the targets, since the tool's parsers write to it. */
    printf("%s:%d: not true: %s\n", file, line, condition);
    fflush(stdout);
    abort();
}

void fuzz_add_seed(const void *data, size_t size)
{
    static unsigned seed_count;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/seed-%u", seed_folder, seed_count++);
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0) {
        perror(path);
        exit(EXIT_FAILURE);
    }
}

/* What follows the prefix in the first argument that has it, or NULL. */
static const char *find_option(char **arguments, const char *prefix)
{
    for (; *arguments; arguments++) {
        if (strncmp(*arguments, prefix, strlen(prefix)) == 0) {
            return *arguments + strlen(prefix);
        }
    }
    return NULL;
}

static size_t target_named(const char *name)
{
    for (size_t target = 0; fuzz_target_name(target); target++) {
        if (strcmp(fuzz_target_name(target), name) == 0) {
            return target;
        }
    }
    fprintf(stderr, "no target is named %s: try --list\n", name);
    exit(EXIT_FAILURE);
}

int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    (void)argc;
    if (find_option(*argv, "--list")) {
        for (size_t target = 0; fuzz_target_name(target); target++) {
            puts(fuzz_target_name(target));
        }
        exit(EXIT_SUCCESS);
    }
    const char *name = find_option(*argv, "--target=");
    chosen_target = name ? target_named(name) : 0;
    seed_folder = find_option(*argv, "--seeds=");
    if (seed_folder) {
        fuzz_make_seeds(chosen_target);
        exit(EXIT_SUCCESS);
    }
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_try(chosen_target, data, size);
    return 0;
}
