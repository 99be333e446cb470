#include "index/build/table_writer.h"

#include <stdlib.h>

#include "base/error.h"
#include "base/thresholds.h"
#include "container/pages/branch.h"

#define BRANCH_RECORD_WEIGHT 48

/* A page that is ready for the index. `stored` is empty if the archive has it already. */
typedef struct {
    page_place place;
    buffer stored;
} sealed_page;

typedef struct {
    task work;
    const index_builder *index;
    const table_source *source;
    size_t first;
    size_t count;
    const reused_page *reused; /* or NULL for a leaf that is encoded */
    sealed_page sealed;
    coffer_status status;
} leaf;

/* The pages of one height, which the next height describes. */
typedef struct {
    branch_record *pages;
    size_t count;
    buffer names;
} page_level;

static coffer_status seal(const index_builder *index, page_builder *builder, region *scratch,
                          sealed_page *sealed)
{
    if (parent_pages_find(index->parent, builder, &sealed->place)) {
        page_discard(builder);
        return COFFER_OK;
    }
    return page_seal(builder, index->layout->level, scratch, &sealed->stored);
}

/* `stored` is empty for a page that the archive has already. */
static coffer_status place_page(const index_builder *index, const buffer *stored, page_place *place)
{
    return stored->size > 0 ? appender_add_page(index->out, stored, place) : COFFER_OK;
}

static bool is_heavy(const table_source *source, size_t weight)
{
    return source->name ? CROSSES(ENTRY_PAGE_WEIGHT, weight >= ENTRY_PAGE_WEIGHT)
                        : CROSSES(PAGE_WEIGHT, weight >= PAGE_WEIGHT);
}

static size_t leaf_records(const table_source *source, size_t first, size_t end)
{
    const size_t wanted =
        source->leaf_size ? source->leaf_size(source->context, first) : source->page_records;
    const size_t most = min_size(wanted, end - first);
    size_t count = 0;
    for (size_t weight = 0; count < most && !is_heavy(source, weight); count++) {
        weight += source->weight ? source->weight(source->context, first + count) : 0;
    }
    return count;
}

static void encode_leaf(task *work, region *scratch)
{
    leaf *job = (leaf *)work;
    page_builder builder = {0};
    const bool filled = job->source->fill(job->source->context, job->first, job->count, &builder);
    job->sealed.place.record_count = job->count;
    job->status = seal(job->index, &builder, scratch, &job->sealed);
    job->status = filled ? job->status : COFFER_ERROR_MEMORY;
    pool_complete(job->index->workers, work);
}

static coffer_status plan_leaves(const index_builder *index, const table_source *source,
                                 leaf **leaves, size_t *count)
{
    const size_t reused_count = source->reused ? source->reused->count : 0;
    size_t capacity = 0;
    size_t passed = 0;
    for (size_t first = 0; first < source->record_count; first += (*leaves)[(*count)++].count) {
        if (!ARRAY_RESERVE(*leaves, capacity, *count + 1)) {
            return FAIL_MEMORY();
        }
        const reused_page *next = passed < reused_count ? &source->reused->items[passed] : NULL;
        const size_t end = next ? (size_t)next->first : source->record_count;
        const reused_page *reused = first == end ? next : NULL;
        passed += reused != NULL;
        (*leaves)[*count] = (leaf){.work = {.run = encode_leaf},
                                   .index = index,
                                   .source = source,
                                   .first = first,
                                   .count = reused ? (size_t)reused->place.record_count
                                                   : leaf_records(source, first, end),
                                   .reused = reused};
    }
    return COFFER_OK;
}

static coffer_status append_leaf(const index_builder *index, const leaf *job, page_level *pages)
{
    const table_source *source = job->source;
    const name_view name =
        source->name ? source->name(source->context, job->first) : (name_view){"", 0};
    branch_record *added = &pages->pages[pages->count++];
    *added = (branch_record){.place = job->reused ? job->reused->place : job->sealed.place,
                             .first_name = {(uint32_t)pages->names.size, (uint32_t)name.length},
                             .origin = source->origin ? source->origin(source->context, job->first)
                                                      : (page_origin){0}};
    buffer_put(&pages->names, name.text, name.length);
    TRY(job->status != COFFER_OK || pages->names.failed ? FAIL_MEMORY() : COFFER_OK);
    return place_page(index, job->reused ? &job->reused->stored : &job->sealed.stored,
                      &added->place);
}

static coffer_status write_leaves(const index_builder *index, leaf *leaves, size_t count,
                                  page_level *pages)
{
    coffer_status status = buffer_room(&pages->names, 1) ? COFFER_OK : FAIL_MEMORY();
    for (size_t i = 0; i < count; i++) {
        if (!leaves[i].reused) {
            pool_submit(index->workers, &leaves[i].work);
        }
    }
    for (size_t i = 0; i < count; i++) {
        if (!leaves[i].reused) {
            pool_wait(index->workers, &leaves[i].work);
        }
        status = status == COFFER_OK ? append_leaf(index, &leaves[i], pages) : status;
        buffer_free(&leaves[i].sealed.stored);
    }
    return status;
}

/*
 * Replaces the level's pages of this height with the branches that describe them. A reused page may
 * be higher, and then waits for its turn.
 */
static coffer_status write_branches(const index_builder *index, page_level *pages, uint32_t height,
                                    region *scratch)
{
    size_t branches = 0;
    for (size_t first = 0, count = 0; first < pages->count; first += count) {
        const branch_record *children = pages->pages + first;
        const size_t most = min_size(index->layout->branch_records, pages->count - first);
        sealed_page sealed = {.place.height = height + 1};
        size_t weight = 0;
        for (count = 0;
             count < most && weight < PAGE_WEIGHT && children[count].place.height == height;
             count++) {
            sealed.place.record_count += children[count].place.record_count;
            weight += BRANCH_RECORD_WEIGHT + children[count].first_name.length;
        }
        if (count == 0) {
            pages->pages[branches++] = children[count++];
            continue;
        }
        page_builder builder = {0};
        branch_page_write(children, count, &pages->names, index->layout->version, &builder);
        coffer_status status = seal(index, &builder, scratch, &sealed);
        status = status == COFFER_OK ? place_page(index, &sealed.stored, &sealed.place) : status;
        buffer_free(&sealed.stored);
        pages->pages[branches++] = (branch_record){
            .place = sealed.place, .first_name = children->first_name, .origin = children->origin};
        TRY(status);
    }
    (void)CROSSES(BRANCH_RECORDS, branches > 1);
    pages->count = branches;
    return COFFER_OK;
}

static coffer_status write_pages(const index_builder *index, leaf *leaves, size_t count,
                                 page_place *root)
{
    page_level pages = {.pages = calloc(count, sizeof *pages.pages)};
    if (!pages.pages) {
        return FAIL_MEMORY();
    }
    region scratch = {0};
    coffer_status status = write_leaves(index, leaves, count, &pages);
    for (uint32_t height = 0; status == COFFER_OK && pages.count > 1; height++) {
        status = write_branches(index, &pages, height, &scratch);
    }
    *root = pages.pages[0].place;
    region_free(&scratch);
    buffer_free(&pages.names);
    free(pages.pages);
    return status;
}

coffer_status table_write(const index_builder *index, const table_source *source, page_place *root)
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
