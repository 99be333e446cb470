/* The blocks that hold a member's files, each once, in the archive's order. */
#include "commands/inspect.h"

#include "archive/members.h"
#include "cli/report.h"
#include "system/array.h"
#include "terminal/escape.h"
#include "terminal/output.h"
#include "terminal/screen.h"
#include "terminal/words.h"

#include <inttypes.h>

typedef struct {
    const source *opened;
    bool found;
    uint64_t file_count;
    uint64_t size;
    array blocks; /* of their numbers, as uint64_t */
} holdings;

static coffer_status note_extent(void *context, const coffer_extent *extent)
{
    array *blocks = context;
    const uint64_t *numbers = blocks->items;
    if (extent->block == COFFER_HOLE ||
        (blocks->count > 0 && numbers[blocks->count - 1] == extent->block)) {
        return COFFER_OK;
    }
    return array_append(blocks, &extent->block, 1, sizeof extent->block) ? COFFER_OK
                                                                         : COFFER_ERROR_CANCELLED;
}

static coffer_status note_entry(void *context, coffer_visit *visit)
{
    holdings *held = context;
    held->found = true;
    if (visit->entry->type == COFFER_TYPE_FILE) {
        held->file_count++;
        held->size += visit->entry->size;
        report_check(coffer_list_extents(held->opened->archive, visit->entry->id, 0, note_extent,
                                         &held->blocks),
                     visit->path);
    }
    return report_status() == STATUS_FAILED ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

static int compare_numbers(const void *left, const void *right)
{
    const uint64_t a = *(const uint64_t *)left;
    const uint64_t b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}

static void sort_without_repeats(array *blocks)
{
    array_sort(blocks, sizeof(uint64_t), compare_numbers);
    uint64_t *numbers = blocks->items;
    size_t kept = 0;
    for (size_t i = 0; i < blocks->count; i++) {
        if (kept == 0 || numbers[kept - 1] != numbers[i]) {
            numbers[kept++] = numbers[i];
        }
    }
    blocks->count = kept;
}

static void print_heading(uint64_t number, const coffer_block *block)
{
    printf("\n%sblock %" PRIu64 "%s at offset %" PRIu64 ": %s, %s stored in %s\n",
           screen_begin(stdout, STYLE_BOLD), number, screen_end(stdout), block->offset,
           words_algorithm(block->algorithm, block->filter).text,
           words_count(block->original_size, "byte", "bytes").text,
           words_count(block->stored_size, "byte", "bytes").text);
}

/* A block whose tables cannot be read is reported, and shown without them. */
static void print_blocks(const holdings *held, const char *member, bool json)
{
    coffer_archive *archive = held->opened->archive;
    const uint64_t *numbers = held->blocks.items;
    const char *separator = "";
    for (size_t i = 0; i < held->blocks.count && report_status() != STATUS_FAILED; i++) {
        coffer_block block;
        if (!report_check(coffer_get_block(archive, numbers[i], &block), member)) {
            continue;
        }
        if (json) {
            printf("%s{", separator);
            inspect_print_block_fields(numbers[i], &block);
            fputs(", \"tables\": [", stdout);
        } else {
            print_heading(numbers[i], &block);
        }
        report_check(inspect_print_tables(archive, numbers[i], json), member);
        fputs(json ? "]}" : "", stdout);
        separator = ", ";
        output_check();
    }
}

static void print_holdings(const holdings *held, const char *member, bool json)
{
    if (json) {
        printf("{\"file_count\": %" PRIu64 ", \"size\": %" PRIu64 ", \"blocks\": [",
               held->file_count, held->size);
        print_blocks(held, member, json);
        puts("]}");
        return;
    }
    escape_print(stdout, member);
    printf(": %s, %s, in %s\n", words_count(held->file_count, "file", "files").text,
           words_count(held->size, "byte", "bytes").text,
           words_count(held->blocks.count, "block", "blocks").text);
    print_blocks(held, member, json);
}

void inspect_member(const source *opened, const char *member, bool json)
{
    holdings held = {.opened = opened};
    if (members_visit(opened->archive, &member, 1, note_entry, &held) && held.found) {
        sort_without_repeats(&held.blocks);
        print_holdings(&held, member, json);
        report_work_done();
    }
    array_free(&held.blocks);
}
