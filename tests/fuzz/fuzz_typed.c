/* What users type or save. An input is a list of names, or a command line that is never run. */
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "archive/write_options.h"
#include "cli/moment.h"
#include "cli/name_list.h"
#include "cli/parse.h"
#include "cli/values.h"
#include "commands/commands.h"
#include "fuzz/words.h"

enum {
    TARGET_NAME_LIST,
    TARGET_ARGUMENTS
};

const char *fuzz_target_name(size_t target)
{
    return target == TARGET_NAME_LIST   ? "name-list"
           : target == TARGET_ARGUMENTS ? "arguments"
                                        : NULL;
}

void fuzz_make_seeds(size_t target)
{
    if (target == TARGET_NAME_LIST) {
        ADD_TEXT_SEED("\xEF\xBB\xBFone\r\n \"two words\"\t\n\n");
        ADD_TEXT_SEED("\xFF\xFEx\0\x3D\xD8\0\xDE\n\0");
        ADD_TEXT_SEED("\0\0\0x\0\0\0\n");
        return;
    }
    ADD_TEXT_SEED("pack\0-9qj2\0--parity=2.5%\0--block-size=1.5MiB\0-alz77\0x\0--\0-y");
    ADD_TEXT_SEED("update\0--mtime=2024-05-31T12:00:00.5+02:00\0--label\0june\0--memory=1G\0x\0y");
    ADD_TEXT_SEED("repack\0-g-2\0--format=1\0--level=3\0x\0y");
    ADD_TEXT_SEED("pack\0--mtime=@-1.25\0x\0y");
}

static void try_name_list(const uint8_t *data, size_t size)
{
    const int fd = memfd_create("list", 0);
    char path[32];
    array names = {0};
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    FUZZ_REQUIRE(write(fd, data, size) == (ssize_t)size);
    const bool is_read = name_list_read(path, false, &names);
    for (size_t offset = 0; is_read && offset < names.count;) {
        const char *name = (const char *)names.items + offset;
        size_t start = 0;
        const size_t length = name_list_trim(name, &start);
        FUZZ_REQUIRE(start + length <= strlen(name) && !strchr(name, '\n'));
        offset += strlen(name) + 1;
        FUZZ_REQUIRE(offset <= names.count);
    }
    array_free(&names);
    close(fd);
}

static void check_values(const cli_arguments *arguments)
{
    coffer_write_options options;
    struct timespec moment;
    int64_t generation = 1;
    const char *label = NULL;
    const char *mtime = cli_value(arguments, "mtime");
    if (mtime && moment_parse(mtime, MOMENT_UTC, &moment) == NULL) {
        FUZZ_REQUIRE(moment.tv_nsec >= 0 && moment.tv_nsec < 1000000000);
    }
    const char *at = cli_value(arguments, "at");
    if (at && moment_parse(at, MOMENT_LOCAL_DAY_END, &moment) == NULL) {
        FUZZ_REQUIRE(duration_parse(at, &(duration){0}) != NULL);
    }
    value_generation(arguments, "generation", &generation, &label);
    FUZZ_REQUIRE(generation != 0);
    if (write_options_parse(arguments, &options)) {
        FUZZ_REQUIRE(options.level <= 9 && options.parity <= 10000);
        FUZZ_REQUIRE(options.block_size <= COFFER_BLOCK_SIZE_MAX);
    }
}

static void try_arguments(const uint8_t *data, size_t size)
{
    word_list line = word_list_split(data, size);
    const cli_command *command = line.count > 0 ? commands_find(line.items[0]) : NULL;
    cli_arguments arguments = {0};
    if (command && cli_parse(command, line.items + 1, &arguments)) {
        check_values(&arguments);
    }
    cli_release(&arguments);
    word_list_free(&line);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (target == TARGET_NAME_LIST ? try_name_list : try_arguments)(data, size);
}
