/* list --sha256: a line a file, in the form that sha256sum writes and checks. */
#include "listing/formats.h"

#include "cli/report.h"
#include "system/array.h"
#include "terminal/escape.h"
#include "terminal/output.h"
#include "terminal/screen.h"

#include <stdio.h>
#include <string.h>

typedef struct {
    array files; /* of coffer_id */
    array paths; /* theirs, each with its NUL */
} file_list;

static coffer_status add_file(void *context, coffer_visit *visit)
{
    file_list *list = context;
    const coffer_entry *entry = visit->entry;
    return entry->type != COFFER_TYPE_FILE ||
                   (array_append(&list->paths, visit->path, visit->path_length + 1, 1) &&
                    array_append(&list->files, &entry->id, 1, sizeof entry->id))
               ? COFFER_OK
               : COFFER_ERROR_CANCELLED;
}

static void print_name(const char *path)
{
    for (; *path != '\0'; path++) {
        if (*path == '\\' || *path == '\n' || *path == '\r') {
            printf("\\%c", *path == '\n' ? 'n' : *path == '\r' ? 'r' : '\\');
        } else {
            putchar(*path);
        }
    }
}

/* A leading backslash says that the name has escapes. A bare "-" would mean standard input. */
static void print_line(const uint8_t digest[COFFER_SHA256_SIZE], const char *path)
{
    fputs(strpbrk(path, "\\\n\r") != NULL ? "\\" : "", stdout);
    for (size_t i = 0; i < COFFER_SHA256_SIZE; i++) {
        printf("%02x", digest[i]);
    }
    fputs(strcmp(path, "-") == 0 ? "  ./" : "  ", stdout);
    if (screen_is_terminal(stdout)) {
        escape_print(stdout, path);
    } else {
        print_name(path);
    }
    putchar('\n');
}

/* All files are chosen first, so that the library can plan its decoding for their order. */
void formats_print_sha256(coffer_archive *archive, const cli_arguments *arguments)
{
    file_list list = {0};
    formats_visit(archive, arguments, add_file, &list);
    const coffer_id *files = list.files.items;
    const char *path = list.paths.items;
    report_check(coffer_plan_reads(archive, files, list.files.count), NULL);
    for (size_t i = 0;
         i < list.files.count && report_status() != STATUS_FAILED && output_check() == COFFER_OK;
         i++, path += strlen(path) + 1) {
        uint8_t digest[COFFER_SHA256_SIZE];
        if (report_check(coffer_sha256(archive, files[i], digest), path)) {
            print_line(digest, path);
        }
    }
    array_free(&list.files);
    array_free(&list.paths);
}
