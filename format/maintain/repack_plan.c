#include "maintain/repack_plan.h"

#include "base/options.h"
#include "index/archive.h"
#include "maintain/block_choice.h"
#include "parity/parity_writer.h"
#include "write/blocks/settings.h"

/* Version 1 does not record its level. Blocks larger than this came from level 6 or above. */
#define QUICK_BLOCK_SIZE_MAX (4 * MIB)
#define LARGE_BLOCK_LEVEL 6

/* About what a generation needs for its trailers, its least parity and its first checkpoints. */
#define GENERATION_OVERHEAD (8 * KIB)

/* What the plan keeps of each generation. */
typedef struct {
    uint64_t end;
    uint64_t block_count;
    uint64_t content_size;   /* of the files that a writer would be given */
    uint64_t estimated_size; /* without its blocks */
    uint32_t parity;
} surveyed_generation;

typedef struct {
    repack_plan *plan;
    coffer_archive *viewed;
    coffer_archive *before; /* may be NULL */
    uint32_t block_size;
    surveyed_generation *generations; /* as many as the plan has numbers */
    surveyed_generation *current;
} surveyor;

coffer_write_options repack_plan_options(const repack_plan *plan, const trailer *old)
{
    const bool is_last = old->generation == plan->numbers.items[plan->numbers.count - 1];
    coffer_write_options options = plan->writing;
    options.struct_size = sizeof options;
    if (options.level == 0) {
        const uint32_t guessed =
            old->largest_block > QUICK_BLOCK_SIZE_MAX ? LARGE_BLOCK_LEVEL : CODEC_LEVEL_DEFAULT;
        options.level = old->options.level ? min32(old->options.level, CODEC_LEVEL_MAX) : guessed;
        const bool keeps_layout = !options.random_access || old->options.random_access;
        options.block_size =
            options.block_size == 0 && keeps_layout ? old->options.block_size : options.block_size;
    }
    options.random_access |=
        options.format_version != 1 && plan->writing.block_size == 0 && old->options.random_access;
    if (options.format_version != 1 && options.parity == 0 && !options.no_parity) {
        options.no_parity = old->options.parity == PARITY_SETTING_NONE;
        options.parity = options.no_parity ? 0 : old->options.parity;
    }
    if (options.format_version != 1 && old->label[0] != '\0' && !(options.label && is_last)) {
        options.label = old->label;
    } else if (!is_last) {
        options.label = NULL;
    }
    return options;
}

coffer_status repack_plan_block_size(const repack_plan *plan, const trailer *old, uint32_t *size)
{
    coffer_write_options options = repack_plan_options(plan, old);
    write_settings settings;
    options.threads = 1;
    /* An archive may state any size, and readers ignore it. */
    if (options.block_size < COFFER_BLOCK_SIZE_MIN || options.block_size > COFFER_BLOCK_SIZE_MAX) {
        options.block_size = 0;
    }
    TRY(settings_resolve(&options, &settings));
    *size = settings.block_size;
    return COFFER_OK;
}

static coffer_status survey_entry(surveyor *survey, const coffer_entry *entry)
{
    if (entry->type != COFFER_TYPE_FILE) {
        return COFFER_OK;
    }
    survey->current->content_size += entry->inode == entry->id ? entry->size : 0;
    const coffer_status status =
        survey->plan->recodes
            ? COFFER_OK
            : block_usage_note(&survey->plan->usage, survey->viewed, entry->id, survey->block_size);
    return status == COFFER_ERROR_DAMAGED ? COFFER_OK : status;
}

static coffer_status survey_visited(void *survey, coffer_visit *visit)
{
    return survey_entry(survey, visit->entry);
}

static coffer_status survey_entries(surveyor *survey, changed_entries *changes)
{
    const coffer_events silent = {.warning = events_ignore_warning};
    const repack_plan *plan = survey->plan;
    const coffer_selection *selection = &plan->options.selection;
    if (survey->before && !plan->distrusts_blocks && selection->exclude_count == 0) {
        TRY(changed_entries_find(changes, survey->before, survey->viewed));
    }
    if (changes->since == 0) {
        return coffer_walk_selection(survey->viewed, selection, &silent, survey_visited, survey);
    }
    for (size_t i = 0; i < changes->added.count; i++) {
        coffer_entry entry;
        const coffer_status status = coffer_stat(survey->viewed, changes->added.items[i], &entry);
        TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
        TRY(status == COFFER_OK ? survey_entry(survey, &entry) : COFFER_OK);
    }
    return COFFER_OK;
}

typedef struct {
    uint64_t from;
    uint64_t size;
} page_sum;

static coffer_status add_page(void *context, const page_address *address, bool *descends)
{
    page_sum *sum = context;
    *descends = address->place.offset >= sum->from;
    sum->size += *descends ? address->place.size : 0;
    return COFFER_OK;
}

/* Its index will have about the pages that the one before lacks, and parity for as much again. */
static coffer_status estimate_generation(surveyor *survey)
{
    const trailer *end = &survey->viewed->ends.end;
    const trailer none = {0};
    const trailer *before = survey->before ? &survey->before->ends.end : &none;
    const trailer stub = stub_after(before);
    page_sum pages = {.from = trailer_archive_size(before)};
    for (table_kind table = 0; table < TABLE_COUNT; table++) {
        const coffer_status status =
            table_visit_pages(&survey->viewed->index, table, add_page, &pages);
        TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
    }
    survey->current->estimated_size =
        (end->generation - stub.generation) * (trailer_archive_size(&stub) - stub.start) +
        pages.size + min64(pages.size, INDEX_STRETCH_MAX) + GENERATION_OVERHEAD;
    return COFFER_OK;
}

static coffer_status survey_viewed(surveyor *survey, changed_entries *changes)
{
    repack_plan *plan = survey->plan;
    const trailer *end = &survey->viewed->ends.end;
    *survey->current = (surveyed_generation){
        .end = trailer_archive_size(end),
        .block_count = end->roots[TABLE_BLOCKS].record_count,
        .parity = end->options.parity == PARITY_SETTING_NONE ? 0 : end->options.parity};
    plan->largest_block = max32(plan->largest_block, end->largest_block);
    plan->recodes |= (plan->writing.level != 0 && plan->writing.level != end->options.level) ||
                     (plan->writing.random_access && !end->options.random_access);
    TRY(repack_plan_block_size(plan, end, &survey->block_size));
    TRY(plan->request.kept ? estimate_generation(survey) : COFFER_OK);
    return survey_entries(survey, changes);
}

/* Damage is passed over here, and named when the generation is written. */
static coffer_status survey_generation(surveyor *survey, size_t index)
{
    repack_plan *plan = survey->plan;
    coffer_status status = coffer_open_generation(
        plan->request.archive, (int64_t)plan->numbers.items[index], &survey->viewed);
    if (status == COFFER_OK) {
        survey->current = &survey->generations[index];
        status = survey_viewed(survey, &plan->changes[index]);
        coffer_close(survey->before);
        survey->before = survey->viewed;
    }
    TRY(status == COFFER_ERROR_DAMAGED ? COFFER_OK : status);
    return events_advance(&plan->events, 0);
}

/* Takes the generations from the first on, while each of their blocks would be copied anyway. */
static void choose_copied_start(repack_plan *plan, const surveyed_generation *generations)
{
    const block_usage *usage = &plan->usage;
    uint64_t copyable = 0;
    while (copyable < usage->blocks.count && usage->blocks.items[copyable].used_size > 0 &&
           usage->blocks.items[copyable].method == MOVE_COPY) {
        copyable++;
    }
    for (const surveyed_generation *next = generations;
         plan->copied_count < plan->request.unchanged_count && next->end > 0 &&
         next->block_count <= copyable;
         next++) {
        plan->copied_count++;
        plan->copied_block_count = next->block_count;
        plan->copied_size = next->end;
    }
}

static void add_up(repack_plan *plan, const surveyed_generation *generations)
{
    uint64_t total = plan->estimated_size = plan->copied_size;
    uint64_t blocks_size = 0;
    uint32_t parity = 0;
    for (size_t i = plan->copied_count; i < plan->numbers.count; i++) {
        total += generations[i].content_size;
        plan->estimated_size += generations[i].estimated_size;
        parity = max32(parity, generations[i].parity);
    }
    for (uint64_t i = plan->copied_block_count; i < plan->usage.blocks.count; i++) {
        blocks_size += block_choice_size(&plan->usage.blocks.items[i]);
    }
    plan->estimated_size += blocks_size + blocks_size / PARITY_WHOLE * parity;
    events_set_total(&plan->events, total);
}

static coffer_status survey_all(surveyor *survey)
{
    repack_plan *plan = survey->plan;
    const size_t unchanged_count = plan->request.unchanged_count;
    for (size_t i = 0; i < plan->numbers.count; i++) {
        TRY(survey_generation(survey, i));
    }
    plan->recodes |= plan->writing.format_version == 1 && plan->usage.needs_format_2;
    block_usage_settle(&plan->usage);
    if (plan->request.kept) {
        TRY(block_choice_thrifty(
            &plan->usage,
            unchanged_count > 0 ? survey->generations[unchanged_count - 1].block_count : 0));
        choose_copied_start(plan, survey->generations);
    } else {
        block_choice_exact(&plan->usage);
    }
    add_up(plan, survey->generations);
    return COFFER_OK;
}

static coffer_status choose_generations(repack_plan *plan)
{
    coffer_archive *archive = plan->request.archive;
    const generation_list *kept = plan->request.kept;
    generation_list *numbers = &plan->numbers;
    if (plan->options.open_generation_only) {
        return ARRAY_PUSH(*numbers, archive->ends.end.generation) ? COFFER_OK : FAIL_MEMORY();
    }
    for (size_t i = 0; kept && i < kept->count; i++) {
        TRY(ARRAY_PUSH(*numbers, kept->items[i]) ? COFFER_OK : FAIL_MEMORY());
    }
    TRY(kept ? COFFER_OK : generation_list_kept(&archive->input, &archive->ends.newest, numbers));
    plan->keeps_numbers =
        kept || (plan->request.supplement && numbers->count < archive->ends.newest.generation);
    if (plan->options.keep_last > 0 && plan->options.keep_last < numbers->count) {
        const size_t count = (size_t)plan->options.keep_last;
        memmove(numbers->items, numbers->items + numbers->count - count,
                count * sizeof *numbers->items);
        numbers->count = count;
    }
    return COFFER_OK;
}

coffer_status repack_plan_make(repack_plan *plan, const repack_request *request)
{
    *plan = (repack_plan){.request = *request};
    const coffer_status copied =
        options_copy(&plan->options, sizeof plan->options, request->options);
    events_init(&plan->events, &plan->options.events);
    TRY(copied);
    TRY(options_copy(&plan->writing, sizeof plan->writing, request->writing));
    const coffer_write_options *writing = &plan->writing;
    plan->options.selection.member_count = 0;
    plan->distrusts_blocks = request->supplement != NULL || plan->options.skip_damaged;
    plan->recodes = writing->algorithm != COFFER_ALGORITHM_AUTO || writing->block_size != 0 ||
                    writing->no_solid;
    TRY(choose_generations(plan));
    if (plan->numbers.count == 0) {
        return FAIL_DAMAGED("damaged: no generation can be read");
    }
    if (plan->numbers.count > 1 && writing->format_version == 1) {
        return FAIL(COFFER_ERROR_ARGUMENT, "format 1 holds one generation; choose one");
    }
    plan->changes = calloc(plan->numbers.count, sizeof *plan->changes);
    surveyor survey = {.plan = plan,
                       .generations = calloc(plan->numbers.count, sizeof *survey.generations)};
    const coffer_status status =
        plan->changes && survey.generations ? survey_all(&survey) : FAIL_MEMORY();
    coffer_close(survey.before);
    free(survey.generations);
    return status;
}

void repack_plan_free(repack_plan *plan)
{
    for (size_t i = 0; plan->changes && i < plan->numbers.count; i++) {
        changed_entries_free(&plan->changes[i]);
    }
    free(plan->changes);
    free(plan->numbers.items);
    block_usage_free(&plan->usage);
    events_free(&plan->events);
}
