#include "archive/source.h"

#include "cli/report.h"
#include "cli/values.h"
#include "system/io.h"
#include "system/path.h"
#include "terminal/words.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEBIBYTE (UINT64_C(1) << 20)
#define MEMORY_BESIDE_CACHE (8 * MEBIBYTE) /* the program, index pages and queues */
#define MEMORY_FOR_THREAD (4 * MEBIBYTE)

/* /var/tmp comes first because /tmp is often memory, and an archive may be larger than that. */
static int create_spool(const char **directory)
{
    const char *const places[] = {getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (size_t i = 0; i < sizeof places / sizeof *places; i++) {
        if (places[i] == NULL || places[i][0] == '\0') {
            continue;
        }
        char path[PATH_MAX];
        *directory = places[i];
        snprintf(path, sizeof path, "%s/.coffer-XXXXXX", *directory);
        const int fd = mkostemp(path, O_CLOEXEC);
        if (fd >= 0) {
            unlink(path);
            return fd;
        }
    }
    return -1;
}

static bool copy_to_spool(const source *opened, int spool, const char *directory)
{
    static char buffer[1 << 17];
    for (;;) {
        const ssize_t count = io_read(opened->fd, buffer, sizeof buffer);
        if (count <= 0) {
            if (count < 0) {
                report_errno(STATUS_FAILED, opened->name, "read", errno);
            }
            return count == 0;
        }
        const int error = io_write(spool, buffer, (size_t)count);
        if (error != 0) {
            report_errno(STATUS_FAILED, directory,
                         "keep a copy of the piped archive here (TMPDIR names another place)",
                         error);
            return false;
        }
    }
}

/* The index is at an archive's end, so a stream is first copied to a file that has no name. */
static bool replace_with_spool(source *opened)
{
    const char *directory = NULL;
    const int spool = create_spool(&directory);
    if (spool < 0) {
        report_errno(STATUS_FAILED, directory, "make a temporary file (set TMPDIR)", errno);
        return false;
    }
    const bool copied = copy_to_spool(opened, spool, directory);
    close(opened->fd);
    opened->fd = spool;
    return copied;
}

static bool is_stream(int fd)
{
    return lseek(fd, 0, SEEK_CUR) != 0; /* it cannot seek, or its start has been consumed */
}

static void hint_at_order(const cli_arguments *arguments)
{
    for (size_t i = 1; i < arguments->operand_count; i++) {
        struct stat found;
        if (strstr(arguments->operands[i], ".coffer") != NULL &&
            stat(arguments->operands[i], &found) == 0 && S_ISREG(found.st_mode)) {
            report(STATUS_DONE, NULL, "the archive comes first; did you mean 'coffer %s %s'?",
                   arguments->command->name, arguments->operands[i]);
            return;
        }
    }
}

/* Writes a word so that a shell reads it back as it is. Quotes in it become "'". */
static void quote_for_shell(char *quoted, size_t capacity, const char *word)
{
    const bool is_plain = word[strcspn(word, " \t\n!\"#$&'()*;<>?[\\]^`{|}~")] == '\0';
    size_t length = (size_t)snprintf(quoted, capacity, "%s", is_plain ? "" : "'");
    for (; *word != '\0' && length + sizeof "'\"'\"''" < capacity; word++) {
        length += (size_t)(*word == '\'' ? sprintf(quoted + length, "'\"'\"'")
                                         : sprintf(quoted + length, "%c", *word));
    }
    sprintf(quoted + length, "%s", is_plain ? "" : "'");
}

static void hint_at_conversion(const char *path)
{
    const char *name = strcmp(path, "-") == 0 ? "new" : path_last(path);
    const char *tar = strstr(name, ".tar.");
    const char *suffix = tar != NULL ? tar : strrchr(name, '.');
    const size_t stem = suffix != NULL && suffix != name ? (size_t)(suffix - name) : strlen(name);
    char archive[NAME_MAX + 32];
    snprintf(archive, sizeof archive, "%s%.*s%s.coffer", name[0] == '-' ? "./" : "", (int)stem,
             name, strcmp(name + stem, ".coffer") == 0 ? "-new" : "");
    char quoted[2][REPORT_TEXT_SIZE / 2 - 32];
    quote_for_shell(quoted[0], sizeof quoted[0], path);
    quote_for_shell(quoted[1], sizeof quoted[1], archive);
    report(STATUS_DONE, NULL, "to convert it: coffer pack --from %s %s", quoted[0], quoted[1]);
}

void source_report_refusal(const cli_arguments *arguments, const char *name, coffer_status result)
{
    if (result == COFFER_ERROR_NOT_FOUND) {
        report(STATUS_FAILED, name, "%s; 'coffer history' lists the generations",
               coffer_last_error());
        return;
    }
    if (result == COFFER_ERROR_DAMAGED && strstr(coffer_last_error(), "; ") == NULL) {
        report(STATUS_DAMAGED, name, "%s; 'coffer repair ARCHIVE NEW' saves what it can",
               coffer_last_error());
        return;
    }
    report_check(result, name);
    if (result == COFFER_ERROR_NOT_ARCHIVE) {
        /* The library's cause names that option for just the kinds of file that it takes. */
        if (strstr(coffer_last_error(), "--from") != NULL) {
            hint_at_conversion(arguments->operands[0]);
        }
        hint_at_order(arguments);
    }
}

bool source_open_descriptor(source *opened, const cli_arguments *arguments)
{
    const bool is_stdin = strcmp(arguments->operands[0], "-") == 0;
    opened->name = is_stdin ? "standard input" : arguments->operands[0];
    opened->fd = is_stdin ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                          : open(opened->name, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (opened->fd < 0) {
        report_errno(STATUS_FAILED, opened->name, "open", errno);
        hint_at_order(arguments);
        return false;
    }
    if (isatty(opened->fd)) {
        return cli_refuse(arguments, "an archive is not read from a terminal; name a file");
    }
    return !is_stream(opened->fd) || replace_with_spool(opened);
}

bool source_names_generation(const cli_arguments *arguments)
{
    return cli_has(arguments, "generation") || cli_has(arguments, "at");
}

static bool choose_options(const cli_arguments *arguments, coffer_open_options *options,
                           struct timespec *at)
{
    if (cli_has(arguments, "generation") && cli_has(arguments, "at")) {
        return cli_refuse(arguments, "choose one of -g and --at");
    }
    uint64_t memory = 0;
    if (!value_size(arguments, "memory", MEBIBYTE, UINT64_MAX, &memory) ||
        !value_moment(arguments, "at", MOMENT_LOCAL_DAY_END, at) ||
        !value_generation(arguments, "generation", &options->generation, &options->label)) {
        return false;
    }
    options->threads = arguments->threads;
    if (memory > 0) {
        options->cache_size = memory - MIN(MEMORY_BESIDE_CACHE, memory / 2);
        const uint64_t affordable = MAX(options->cache_size / MEMORY_FOR_THREAD, 1);
        options->threads = (uint32_t)MIN(options->threads, affordable);
    }
    return true;
}

/* Replaces the newest generation, which is open, with the one of a time. */
static coffer_status reopen_at(source *opened, coffer_open_options *options, int64_t time)
{
    coffer_info info;
    coffer_get_info(opened->archive, &info);
    const coffer_status found = coffer_find_generation(opened->archive, time, &options->generation);
    if (found == COFFER_OK && (uint64_t)options->generation == info.generation) {
        return COFFER_OK;
    }
    opened->wants_newest = false;
    coffer_close(opened->archive);
    return found == COFFER_OK ? coffer_open_fd(opened->fd, options, &opened->archive) : found;
}

bool source_open(source *opened, const cli_arguments *arguments, coffer_access access)
{
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    options.access = access;
    *opened = (source){.fd = -1};
    struct timespec at = {0};
    if (choose_options(arguments, &options, &at) && source_open_descriptor(opened, arguments)) {
        opened->threads = options.threads;
        opened->wants_newest = options.generation <= 0 && options.label == NULL;
        coffer_status result = coffer_open_fd(opened->fd, &options, &opened->archive);
        if (result == COFFER_OK && cli_has(arguments, "at")) {
            result = reopen_at(opened, &options, at.tv_sec);
        }
        if (result == COFFER_OK) {
            return true;
        }
        source_report_refusal(arguments, opened->name, result);
    }
    if (opened->fd >= 0) {
        close(opened->fd);
    }
    return false;
}

void source_note_unfinished(source *opened, bool judges_it)
{
    coffer_info info;
    coffer_get_info(opened->archive, &info);
    if (info.end_uncertain) {
        report(judges_it ? STATUS_INCOMPLETE : STATUS_DONE, opened->name,
               "it does not end with generation %" PRIu64
               ": either an update is unfinished, or this "
               "copy was cut short and has lost later generations; compare its size with the "
               "original's",
               info.generation_count);
    } else if (info.unfinished_size > 0) {
        report(STATUS_DONE, opened->name,
               "an unfinished update has left %s after the last generation; that is no damage, "
               "and the next update removes it",
               words_size(info.unfinished_size).text);
    }
    opened->end_told = true;
}

void source_close(source *opened)
{
    coffer_info info;
    coffer_get_info(opened->archive, &info);
    if (info.end_uncertain && opened->wants_newest && !opened->end_told) {
        source_note_unfinished(opened, false);
    }
    if (info.cut_short && !opened->faults_told) {
        report(STATUS_DAMAGED, opened->name,
               "the archive is cut short, but all its files remain; 'coffer repair ARCHIVE NEW' "
               "writes a whole one");
    } else if (info.end_destroyed && !opened->faults_told) {
        report(opened->wants_newest ? STATUS_DAMAGED : STATUS_DONE, opened->name,
               "its end is destroyed or cut off, and with it any generation after %" PRIu64
               "; 'coffer repair ARCHIVE NEW' saves all that it can",
               info.generation_count);
    } else if (info.repaired && !opened->faults_told) {
        report(STATUS_DONE, opened->name,
               "warning: damage was repaired while reading; 'coffer repair ARCHIVE NEW' writes a "
               "sound copy");
    }
    coffer_close(opened->archive);
    close(opened->fd);
}
