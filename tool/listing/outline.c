/* list --tree: the entries drawn as a tree, each directory with the sizes of all below it. */
#include "listing/formats.h"

#include "cli/report.h"
#include "system/array.h"
#include "terminal/output.h"
#include "terminal/words.h"

#include <langinfo.h>
#include <locale.h>
#include <stdio.h>
#include <string.h>

#define NONE SIZE_MAX

typedef struct {
    coffer_id id;
    uint64_t size;
    uint64_t stored_size;
    size_t parent;   /* its row, or NONE for a member whose parent is not listed */
    size_t top_path; /* for such a member, where its path is in `top_paths` */
    uint32_t level;  /* how many levels it is below that member */
    bool is_last;    /* it is the last child of its parent */
    bool has_last;   /* its own last child has been found */
} row;

typedef struct {
    coffer_archive *archive;
    array rows;
    array top_paths;
} outline;

typedef struct {
    const char *branch[2]; /* the line to a row, indexed by its is_last */
    const char *trunk[2];
} strokes;

static size_t find_parent_row(const outline *tree, coffer_id parent)
{
    const row *rows = tree->rows.items;
    size_t candidate = tree->rows.count > 0 ? tree->rows.count - 1 : NONE;
    while (candidate != NONE && rows[candidate].id != parent) {
        candidate = rows[candidate].parent;
    }
    return candidate;
}

static coffer_status add_row(void *context, coffer_visit *visit)
{
    outline *tree = context;
    const coffer_entry *entry = visit->entry;
    row added = {.id = entry->id,
                 .size = entry->type == COFFER_TYPE_FILE ? entry->size : 0,
                 .parent = find_parent_row(tree, entry->parent),
                 .top_path = tree->top_paths.count};
    const coffer_status result = coffer_stored_size(tree->archive, entry->id, &added.stored_size);
    if (result != COFFER_OK) {
        return result;
    }
    if (added.parent != NONE) {
        added.level = ((const row *)tree->rows.items)[added.parent].level + 1;
    } else if (!array_append(&tree->top_paths, visit->path, visit->path_length + 1, 1)) {
        return COFFER_ERROR_CANCELLED;
    }
    return array_append(&tree->rows, &added, 1, sizeof added) ? COFFER_OK : COFFER_ERROR_CANCELLED;
}

/* Children follow their parents, so going backwards each row is whole before it is added. */
static row add_up(outline *tree)
{
    row *rows = tree->rows.items;
    row total = {0};
    for (size_t i = tree->rows.count; i-- > 0;) {
        row *parent = rows[i].parent != NONE ? &rows[rows[i].parent] : &total;
        parent->size += rows[i].size;
        parent->stored_size += rows[i].stored_size;
        rows[i].is_last = !parent->has_last;
        parent->has_last = true;
    }
    return total;
}

static const strokes *choose_strokes(void)
{
    static const strokes unicode = {{"├── ", "└── "}, {"│   ", "    "}};
    static const strokes ascii = {{"|-- ", "`-- "}, {"|   ", "    "}};
    setlocale(LC_CTYPE, "");
    const bool is_utf8 = strcmp(nl_langinfo(CODESET), "UTF-8") == 0;
    setlocale(LC_CTYPE, "C");
    return is_utf8 ? &unicode : &ascii;
}

static void print_sizes(const row *line)
{
    printf("%10s %10s  ", words_size(line->size).text, words_size(line->stored_size).text);
}

/* `is_last` holds that flag for each level from the top down to the row. */
static bool print_row(const outline *tree, const row *line, const bool *is_last, const strokes *pen)
{
    coffer_entry entry;
    details more;
    if (!report_check(coffer_stat(tree->archive, line->id, &entry), NULL) ||
        !report_check(formats_read_details(tree->archive, &entry, &more), entry.name)) {
        return report_status() != STATUS_FAILED;
    }
    print_sizes(line);
    for (uint32_t level = 0; level < line->level; level++) {
        fputs(pen->trunk[is_last[level]], stdout);
    }
    fputs(pen->branch[line->is_last], stdout);
    const char *top_paths = tree->top_paths.items;
    formats_print_name(line->level == 0 ? top_paths + line->top_path : entry.name, entry.type,
                       more.target);
    putchar('\n');
    return output_check() == COFFER_OK;
}

void formats_print_tree(coffer_archive *archive, const cli_arguments *arguments, uint32_t depth)
{
    outline tree = {.archive = archive};
    formats_visit(archive, arguments, add_row, &tree);
    const row total = add_up(&tree);
    const row *rows = tree.rows.items;
    const strokes *pen = choose_strokes();
    bool is_last[COFFER_DEPTH_MAX] = {false};
    bool going = report_status() != STATUS_FAILED;
    if (going) {
        printf("%10s %10s\n", "size", "stored");
        print_sizes(&total);
        puts(".");
    }
    for (size_t i = 0; going && i < tree.rows.count; i++) {
        is_last[rows[i].level] = rows[i].is_last;
        going = rows[i].level >= depth || print_row(&tree, &rows[i], is_last, pen);
    }
    array_free(&tree.rows);
    array_free(&tree.top_paths);
}
