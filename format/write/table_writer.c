#include "write/table_writer.h"

#include <stdlib.h>

#include "base/error.h"
#include "container/branch.h"

/* A page ends once it weighs this much. With the largest record it is within PAGE_SIZE_MAX. */
#define PAGE_WEIGHT (256 * KIB)
#define BRANCH_RECORD_WEIGHT 32

typedef struct {
    task work;
    const index_builder *index;
    const table_source *source;
    size_t first;
    size_t count;
    buffer stored;
    coffer_status status;
} leaf;

/* The pages of one height, which the next height describes. */
typedef struct {
    branch_record *pages;
    size_t count;
    buffer names;
} tier;

static size_t leaf_records(const table_source *source, size_t first)
{
    const size_t most = min_size(source->page_records, source->record_count - first);
    size_t count = 0;
    for (size_t weight = 0; count < most && weight < PAGE_WEIGHT; count++) {
        weight += source->weight ? source->weight(source->context, first + count) : 0;
    }
    return count;
}

static void encode_leaf(task *work, region *scratch)
{
    leaf *job = (leaf *)work;
    page_builder builder = {0};
    const bool filled = job->source->fill(job->source->context, job->first, job->count, &builder);
    job->status = page_seal(&builder, job->index->level, scratch, &job->stored);
    job->status = filled ? job->status : COFFER_ERROR_MEMORY;
    pool_complete(job->index->workers, work);
}

static coffer_status plan_leaves(const index_builder *index, const table_source *source,
                                 leaf **leaves, size_t *count)
{
    size_t capacity = 0;
    for (size_t first = 0; first < source->record_count; first += (*leaves)[(*count)++].count) {
        if (!ARRAY_RESERVE(*leaves, capacity, *count + 1)) {
            return FAIL_MEMORY();
        }
        (*leaves)[*count] = (leaf){.work = {.run = encode_leaf},
                                   .index = index,
                                   .source = source,
                                   .first = first,
                                   .count = leaf_records(source, first)};
    }
    return COFFER_OK;
}

/* The place of the page that the index has gained since `start`. */
static page_place newest_page(index_builder *index, size_t start, uint64_t records, uint32_t height)
{
    const uint32_t size = (uint32_t)(index->bytes.size - start);
    index->largest_page = max32(index->largest_page, size);
    return (page_place){records, start, size, height};
}

static void append_leaf(index_builder *index, const leaf *job, tier *pages)
{
    const table_source *source = job->source;
    const name_view name =
        source->name ? source->name(source->context, job->first) : (name_view){"", 0};
    const size_t start = index->bytes.size;
    buffer_put(&index->bytes, job->stored.data, job->stored.size);
    pages->pages[pages->count++] =
        (branch_record){.place = newest_page(index, start, job->count, 0),
                        .first_name = {(uint32_t)pages->names.size, (uint32_t)name.length}};
    buffer_put(&pages->names, name.text, name.length);
}

static coffer_status write_leaves(index_builder *index, leaf *leaves, size_t count, tier *pages)
{
    bool failed = false;
    for (size_t i = 0; i < count; i++) {
        pool_submit(index->workers, &leaves[i].work);
    }
    for (size_t i = 0; i < count; i++) {
        pool_wait(index->workers, &leaves[i].work);
        failed |= leaves[i].status != COFFER_OK;
        append_leaf(index, &leaves[i], pages);
        buffer_free(&leaves[i].stored);
    }
    return failed || pages->names.failed || index->bytes.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* Replaces the tier's pages with the branches that describe them. */
static coffer_status write_branches(index_builder *index, tier *pages, region *scratch)
{
    size_t branches = 0;
    for (size_t first = 0, count = 0; first < pages->count; first += count) {
        const branch_record *children = pages->pages + first;
        const size_t most = min_size(index->branch_records, pages->count - first);
        uint64_t records = 0;
        size_t weight = 0;
        for (count = 0; count < most && weight < PAGE_WEIGHT; count++) {
            records += children[count].place.record_count;
            weight += BRANCH_RECORD_WEIGHT + children[count].first_name.length;
        }
        const size_t start = index->bytes.size;
        page_builder builder = {0};
        branch_page_write(children, count, &pages->names, &builder);
        TRY(page_seal(&builder, index->level, scratch, &index->bytes));
        pages->pages[branches++] =
            (branch_record){.place = newest_page(index, start, records, children->place.height + 1),
                            .first_name = children->first_name};
    }
    pages->count = branches;
    return COFFER_OK;
}

static coffer_status write_pages(index_builder *index, leaf *leaves, size_t count, page_place *root)
{
    tier pages = {.pages = calloc(count, sizeof *pages.pages)};
    if (!pages.pages) {
        return FAIL_MEMORY();
    }
    region scratch = {0};
    coffer_status status = write_leaves(index, leaves, count, &pages);
    while (status == COFFER_OK && pages.count > 1) {
        status = write_branches(index, &pages, &scratch);
    }
    *root = pages.pages[0].place;
    region_free(&scratch);
    buffer_free(&pages.names);
    free(pages.pages);
    return status;
}

coffer_status table_write(index_builder *index, const table_source *source, page_place *root)
{
    leaf *leaves = NULL;
    size_t count = 0;
    *root = (page_place){0};
    coffer_status status = plan_leaves(index, source, &leaves, &count);
    if (status == COFFER_OK && count > 0) {
        status = write_pages(index, leaves, count, root);
    }
    free(leaves);
    return status;
}
