/* coffer analyze: what each algorithm makes of some files, or how one of them goes about it. */
#include "commands/commands.h"

#include "cli/report.h"
#include "cli/values.h"
#include "commands/analyze_print.h"
#include "system/array.h"
#include "system/io.h"
#include "terminal/escape.h"
#include "terminal/json.h"
#include "terminal/output.h"
#include "terminal/progress.h"
#include "terminal/words.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* More than an explanation covers, so that the library can tell when it leaves some out. */
#define PIECE_SIZE (128 * 1024)

typedef struct {
    const char *path;
    int fd;
    size_t size; /* of the piece; less than PIECE_SIZE only at the end */
    unsigned char piece[PIECE_SIZE];
} input;

typedef struct {
    const cli_arguments *arguments;
    bool json;
    coffer_algorithm explained; /* AUTO if none */
    uint64_t file_count;        /* printed so far */
    uint64_t total_size;
    double total_bits[3];
    array totals; /* of coffer_measure */
} session;

static bool read_piece(input *file)
{
    for (file->size = 0; file->size < PIECE_SIZE;) {
        const ssize_t count = io_read(file->fd, file->piece + file->size, PIECE_SIZE - file->size);
        if (count < 0) {
            report_errno(STATUS_INCOMPLETE, file->path, "read", errno);
            return false;
        }
        if (count == 0) {
            break;
        }
        file->size += (size_t)count;
    }
    return true;
}

static void begin_output(session *run)
{
    report_work_done();
    if (run->file_count++ > 0 && !run->json) {
        putchar('\n');
    }
}

static coffer_status print_line(void *context, const char *line)
{
    (void)context;
    puts(line);
    return output_check();
}

static coffer_status print_json_line(void *context, const char *line)
{
    const char **separator = context;
    fputs(*separator, stdout);
    json_string(line);
    *separator = ", ";
    return output_check();
}

static void explain_file(session *run, input *file)
{
    const char *separator = "";
    if (!read_piece(file)) {
        return;
    }
    begin_output(run);
    if (run->json) {
        putchar('{');
        json_name("path", file->path);
        printf(", \"algorithm\": \"%s\", \"explanation\": [",
               coffer_algorithm_name(run->explained));
    } else {
        escape_print(stdout, file->path);
        fputs(": ", stdout);
    }
    report_check(coffer_explain(run->explained, file->piece, file->size,
                                run->json ? print_json_line : print_line, &separator),
                 file->path);
    if (run->json) {
        puts("]}");
    }
}

static void add_to_totals(session *run, const coffer_analysis_result *result)
{
    run->total_size += result->size;
    for (size_t order = 0; order < 3; order++) {
        run->total_bits[order] += result->entropy[order] * (double)result->size;
    }
    if (run->totals.count == 0) {
        array_append(&run->totals, result->measures, result->measure_count, sizeof(coffer_measure));
        return;
    }
    coffer_measure *totals = run->totals.items;
    for (size_t i = 0; i < result->measure_count; i++) {
        totals[i].stored_size += result->measures[i].stored_size;
    }
}

/* The entropies are the files' own, weighted by their sizes. */
static void print_totals(const session *run)
{
    coffer_analysis_result sum = {
        .size = run->total_size, .measures = run->totals.items, .measure_count = run->totals.count};
    for (size_t order = 0; order < 3 && sum.size > 0; order++) {
        sum.entropy[order] = run->total_bits[order] / (double)sum.size;
    }
    printf("\ntotal of ");
    analyze_print_table(words_count(run->file_count, "file", "files").text, &sum);
}

static bool feed_file(coffer_analysis *analysis, input *file)
{
    do {
        if (!read_piece(file) ||
            !report_check(coffer_analysis_feed(analysis, file->piece, file->size), file->path)) {
            return false;
        }
        progress_add(file->size);
    } while (file->size == PIECE_SIZE);
    return true;
}

static void analyze_file(session *run, input *file)
{
    coffer_analysis *analysis = NULL;
    coffer_analysis_result result;
    const bool done =
        report_check(coffer_analysis_create(run->arguments->threads, &analysis), file->path) &&
        feed_file(analysis, file) &&
        report_check(coffer_analysis_finish(analysis, &result), file->path);
    progress_stop();
    if (done) {
        begin_output(run);
        (run->json ? analyze_print_json : analyze_print_table)(file->path, &result);
        add_to_totals(run, &result);
    }
    coffer_analysis_destroy(analysis);
}

static void take_file(session *run, const char *path)
{
    static input file;
    struct stat status;
    file.path = path;
    file.fd = strcmp(path, "-") == 0 ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                                     : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    if (file.fd < 0 || fstat(file.fd, &status) != 0) {
        report_errno(STATUS_INCOMPLETE, path, "open", errno);
    } else if (S_ISDIR(status.st_mode)) {
        report(STATUS_INCOMPLETE, path, "is a directory; name the files in it");
    } else if (run->explained != COFFER_ALGORITHM_AUTO) {
        explain_file(run, &file);
    } else {
        analyze_file(run, &file);
    }
    if (file.fd >= 0) {
        close(file.fd);
    }
}

static void start_progress(const cli_arguments *arguments)
{
    uint64_t total = 0;
    progress_start(arguments, "analyzing", stderr);
    for (size_t i = 0; i < arguments->operand_count && progress_is_shown(); i++) {
        struct stat status;
        if (stat(arguments->operands[i], &status) == 0 && S_ISREG(status.st_mode)) {
            total += (uint64_t)status.st_size;
        }
    }
    progress_set_total(total);
}

static void run_analyze(const cli_arguments *arguments)
{
    session run = {.arguments = arguments, .json = cli_has(arguments, "json")};
    const char *name = cli_value(arguments, "explain");
    if (name != NULL && !value_algorithm(arguments, name, false, &run.explained)) {
        return;
    }
    start_progress(arguments);
    for (size_t i = 0; i < arguments->operand_count && report_status() != STATUS_FAILED; i++) {
        take_file(&run, arguments->operands[i]);
        fflush(stdout);
        output_check();
    }
    if (!run.json && name == NULL && run.file_count > 1 && report_status() != STATUS_FAILED) {
        print_totals(&run);
    }
    array_free(&run.totals);
}

static const cli_option options[] = {
    {"json", 0, NULL, "print an object a file"},
    {"explain", 0, "ALGORITHM", "show this algorithm's steps on a small file"},
    CLI_OPTION_THREADS,
    CLI_OPTION_QUIET,
    CLI_OPTIONS_END,
};

const cli_command analyze_command = {
    .name = "analyze",
    .usage = "[OPTIONS] FILE...",
    .summary = "measure files' entropy, and what each algorithm makes of them",
    .description =
        "Shows each FILE's entropy, given none, one and two bytes before each byte, and\n"
        "its size under every algorithm, in blocks of 1 MiB at the default level. Sizes\n"
        "and bits a byte count block headers and tables. FILE \"-\" is standard input.\n",
    .examples = "  coffer analyze notes.txt photo.bmp\n"
                "  coffer analyze --json logs/*\n"
                "  printf abracadabra | coffer analyze --explain huffman -\n",
    .options = options,
    .min_operands = 1,
    .max_operands = CLI_UNLIMITED,
    .run = run_analyze,
};
