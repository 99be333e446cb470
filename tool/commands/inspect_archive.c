/* A whole archive's layout, from its index and its trailers. */
#include "commands/inspect.h"

#include "cli/report.h"
#include "system/array.h"
#include "terminal/chart.h"
#include "terminal/output.h"
#include "terminal/words.h"

#include <inttypes.h>
#include <stdio.h>

/* The blocks of one algorithm and filter, added up. */
typedef struct {
    coffer_algorithm algorithm;
    coffer_filter filter;
    uint64_t block_count;
    uint64_t original_size;
    uint64_t stored_size;
} total;

static void add_total(total *sum, total more)
{
    sum->block_count += more.block_count;
    sum->original_size += more.original_size;
    sum->stored_size += more.stored_size;
}

static bool count_block(array *totals, const coffer_block *block)
{
    const total one = {block->algorithm, block->filter, 1, block->original_size,
                       block->stored_size};
    total *known = totals->items;
    for (size_t i = 0; i < totals->count; i++) {
        if (known[i].algorithm == one.algorithm && known[i].filter == one.filter) {
            add_total(&known[i], one);
            return true;
        }
    }
    return array_append(totals, &one, 1, sizeof one);
}

static int compare_totals(const void *left, const void *right)
{
    const total *a = left;
    const total *b = right;
    return a->algorithm != b->algorithm ? (int)a->algorithm - (int)b->algorithm
                                        : (int)a->filter - (int)b->filter;
}

static bool gather_totals(const source *opened, uint64_t block_count, array *totals)
{
    for (uint64_t number = 0; number < block_count; number++) {
        coffer_block block;
        if (!report_check(coffer_get_block(opened->archive, number, &block), opened->name) ||
            !count_block(totals, &block)) {
            return false;
        }
    }
    array_sort(totals, sizeof(total), compare_totals);
    return true;
}

static void print_size(const char *label, uint64_t size)
{
    printf("%-15s %s", label, words_count(size, "byte", "bytes").text);
    if (size >= 1024) {
        printf(" (%s)", words_size(size).text);
    }
    putchar('\n');
}

static int print_total(const char *name, const total *row)
{
    return printf("%-20s %8" PRIu64 " %14" PRIu64 " %14" PRIu64 " %6.1f%%", name, row->block_count,
                  row->original_size, row->stored_size,
                  chart_saving((double)row->stored_size / (double)row->original_size));
}

static void print_protection(const coffer_protection *protection)
{
    printf("%-15s ", "survives");
    if (protection->tolerance == 0) {
        puts("no damage");
        return;
    }
    printf("any one lost stretch of %s", words_size(protection->tolerance).text);
    if (!protection->covers_content) {
        fputs(" in the index; some or all of the content has no parity", stdout);
    } else if (protection->group_count > 1) {
        printf(" in each of %s", words_count(protection->group_count, "group", "groups").text);
    }
    putchar('\n');
}

static void print_text(const coffer_info *info, const coffer_protection *protection,
                       const total *totals, size_t count)
{
    printf("%-15s %" PRIu32 "\n", "format version", info->format_version);
    printf("%-15s %" PRIu64 " of %" PRIu64 "\n", "generation", info->generation,
           info->generation_count);
    printf("%-15s %" PRIu64 "\n", "entries", info->entry_count - 1);
    printf("%-15s %" PRIu64 "\n", "blocks", info->block_count);
    print_size("largest block", info->largest_block);
    print_size("content size", info->content_size);
    print_size("archive size", info->archive_size);
    print_size("index size", info->index_size);
    print_size("parity size", protection->parity_size);
    if (info->unfinished_size > 0) {
        print_size("unfinished", info->unfinished_size);
    }
    print_protection(protection);
    if (count == 0) {
        return;
    }
    total sum = {0};
    printf("\n%-20s %8s %14s %14s %7s\n", "algorithm", "blocks", "original", "stored", "saving");
    for (const total *row = totals; row < totals + count; row++) {
        const int used = print_total(words_algorithm(row->algorithm, row->filter).text, row);
        chart_end_line(used, (double)row->stored_size / (double)info->archive_size);
        add_total(&sum, *row);
    }
    print_total("total", &sum);
    putchar('\n');
}

void inspect_print_block_fields(uint64_t number, const coffer_block *block)
{
    printf("\"number\": %" PRIu64 ", \"offset\": %" PRIu64
           ", \"algorithm\": \"%s\", \"filter\": \"%s\", \"original_size\": %" PRIu32
           ", \"stored_size\": %" PRIu32,
           number, block->offset, words_algorithm(block->algorithm, COFFER_FILTER_NONE).text,
           words_filter(block->filter).text, block->original_size, block->stored_size);
}

static void print_json_blocks(const source *opened, uint64_t block_count)
{
    for (uint64_t number = 0; number < block_count && output_check() == COFFER_OK; number++) {
        coffer_block block;
        if (!report_check(coffer_get_block(opened->archive, number, &block), opened->name)) {
            return;
        }
        fputs(number > 0 ? ", {" : "{", stdout);
        inspect_print_block_fields(number, &block);
        putchar('}');
    }
}

static void print_json(const source *opened, const coffer_info *info,
                       const coffer_protection *protection, const total *totals, size_t count)
{
    printf("{\"format_version\": %" PRIu32 ", \"entry_count\": %" PRIu64
           ", \"block_count\": %" PRIu64 ", \"largest_block\": %" PRIu32
           ", \"content_size\": %" PRIu64 ", \"archive_size\": %" PRIu64
           ", \"index_size\": %" PRIu64 ", \"parity_size\": %" PRIu64,
           info->format_version, info->entry_count - 1, info->block_count, info->largest_block,
           info->content_size, info->archive_size, info->index_size, protection->parity_size);
    printf(", \"generation\": %" PRIu64 ", \"generation_count\": %" PRIu64
           ", \"unfinished_size\": %" PRIu64 ", \"parity_groups\": %" PRIu64
           ", \"parity_tolerance\": %" PRIu64 ", \"parity_covers_content\": %s, \"algorithms\": {",
           info->generation, info->generation_count, info->unfinished_size, protection->group_count,
           protection->tolerance, protection->covers_content ? "true" : "false");
    for (size_t i = 0; i < count; i++) {
        printf("%s\"%s\": {\"block_count\": %" PRIu64 ", \"original_size\": %" PRIu64
               ", \"stored_size\": %" PRIu64 "}",
               i > 0 ? ", " : "", words_algorithm(totals[i].algorithm, totals[i].filter).text,
               totals[i].block_count, totals[i].original_size, totals[i].stored_size);
    }
    fputs("}, \"blocks\": [", stdout);
    print_json_blocks(opened, info->block_count);
    puts("]}");
}

void inspect_archive(const source *opened, bool json)
{
    coffer_info info;
    coffer_protection protection;
    array totals = {0};
    coffer_get_info(opened->archive, &info);
    if (!report_check(coffer_get_protection(opened->archive, &protection), opened->name)) {
        protection = (coffer_protection){.parity_size = info.parity_size};
    }
    if (gather_totals(opened, info.block_count, &totals)) {
        if (json) {
            print_json(opened, &info, &protection, totals.items, totals.count);
        } else {
            print_text(&info, &protection, totals.items, totals.count);
        }
    }
    array_free(&totals);
}
