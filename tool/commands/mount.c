/* coffer mount: becomes cofferfs. */
#include "commands/commands.h"

#include "archive/source.h"
#include "cli/report.h"
#include "cli/values.h"
#include "system/array.h"
#include "system/path.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#define DRIVER "cofferfs"

static bool add_word(array *words, const char *word)
{
    return array_append(words, &word, 1, sizeof word);
}

/* The mount options that stand for coffer's own, which must last until the driver runs. */
typedef struct {
    char threads[32];
    char at[32];
    char generation[sizeof "generation=" + 2 * (size_t)COFFER_LABEL_MAX];
} translated_options;

/* A label may hold commas and backslashes, which libfuse's option lists escape. */
static bool translate_generation(const cli_arguments *arguments, translated_options *texts)
{
    const char *given = cli_value(arguments, "generation");
    if (strlen(given) > COFFER_LABEL_MAX) {
        return cli_refuse(arguments, "--generation: a label has at most %d bytes",
                          COFFER_LABEL_MAX);
    }
    char *end = stpcpy(texts->generation, "generation=");
    for (; *given; given++) {
        if (*given == ',' || *given == '\\') {
            *end++ = '\\';
        }
        *end++ = *given;
    }
    *end = '\0';
    return true;
}

static bool translate_time(const cli_arguments *arguments, translated_options *texts)
{
    struct timespec at = {0};
    if (!value_moment(arguments, "at", MOMENT_LOCAL_DAY_END, &at)) {
        return false;
    }
    snprintf(texts->at, sizeof texts->at, "at=@%lld", (long long)at.tv_sec);
    return true;
}

static bool add_options(array *words, const cli_arguments *arguments, translated_options *texts)
{
    bool going = !cli_has(arguments, "foreground") || add_word(words, "-f");
    if (going && cli_has(arguments, "threads")) {
        snprintf(texts->threads, sizeof texts->threads, "threads=%u", arguments->threads);
        going = add_word(words, "-o") && add_word(words, texts->threads);
    }
    if (going && cli_has(arguments, "generation")) {
        going = translate_generation(arguments, texts) && add_word(words, "-o") &&
                add_word(words, texts->generation);
    }
    if (going && cli_has(arguments, "at")) {
        going =
            translate_time(arguments, texts) && add_word(words, "-o") && add_word(words, texts->at);
    }
    size_t position = 0;
    for (const char *value; going && (value = cli_next_value(arguments, "options", &position));) {
        going = add_word(words, "-o") && add_word(words, value);
    }
    return going;
}

/* Returns only if there is no driver to run. */
static void become_driver(char *const *words)
{
    char path[PATH_MAX + sizeof DRIVER];
    const ssize_t length = readlink("/proc/self/exe", path, PATH_MAX);
    if (length > 0 && length < PATH_MAX) {
        path[length] = '\0';
        memcpy(path + (path_last(path) - path), DRIVER, sizeof DRIVER);
        execv(path, words);
    }
    execvp(DRIVER, words);
    report(STATUS_FAILED, DRIVER,
           "cannot run it, beside coffer or from PATH: %s; it is built where libfuse3 is installed",
           strerror(errno));
}

static void mount_archive(const cli_arguments *arguments, const char *archive)
{
    translated_options texts;
    array words = {0};
    if (add_word(&words, DRIVER) && add_options(&words, arguments, &texts) &&
        add_word(&words, "--") && add_word(&words, archive) &&
        add_word(&words, arguments->operands[1]) && add_word(&words, NULL)) {
        become_driver(words.items);
    }
    array_free(&words);
}

/* The driver inherits a descriptor that can seek, and opens it by its name under /proc. */
static void mount_standard_input(const cli_arguments *arguments)
{
    source from;
    if (!source_open(&from, arguments, COFFER_ACCESS_EXACT)) {
        return;
    }
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", from.fd);
    if (fcntl(from.fd, F_SETFD, 0) == 0) {
        mount_archive(arguments, path);
    } else {
        report_errno(STATUS_FAILED, from.name, "hand it to " DRIVER, errno);
    }
    source_close(&from);
}

static void run(const cli_arguments *arguments)
{
    if (strcmp(arguments->operands[0], "-") == 0) {
        mount_standard_input(arguments);
    } else {
        mount_archive(arguments, arguments->operands[0]);
    }
}

static const cli_option options[] = {
    {"foreground", 'f', NULL, "stay in the foreground until DIR is unmounted"},
    {"options", 'o', "OPTIONS", "such as generations, allow_other or subdir=PATH"},
    CLI_OPTIONS_GENERATION,
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END};

const cli_command mount_command = {
    .name = "mount",
    .usage = "ARCHIVE DIR [-f] [-o OPTIONS]",
    .summary = "show an archive as a read-only directory",
    .description =
        "Runs cofferfs, from beside coffer or else from PATH, and returns once the mount\n"
        "is ready. Nothing is extracted. 'cofferfs --help' lists all the mount options.\n",
    .examples = "  coffer mount photos.coffer /mnt/photos\n"
                "  coffer mount releases.coffer old -o subdir=v1.2,cache=1G\n"
                "  coffer mount backup.coffer history -o generations,follow\n",
    .options = options,
    .min_operands = 2,
    .max_operands = 2,
    .run = run,
};
