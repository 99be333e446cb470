/* coffer_review_excludes(): what excludes take out of some generations, and what they miss. */
#include "base/hash_table.h"
#include "base/options.h"
#include "index/walk.h"
#include "tree/events.h"
#include "tree/inclusion.h"

/* How many entries are visited between two chances to cancel. */
#define HEARTBEAT_ENTRIES 4096

typedef struct {
    glob_list excludes;
    inclusion_search included; /* in the generation that is being walked */
    tree_events events;
    bool *matched;       /* for each exclude; may be NULL */
    uint64_t generation; /* the one that is being walked */
    uint64_t visit_count;
    pair_map seen_paths; /* those that are counted as excluded, or named as staying */
    pair_map contents;   /* from an excluded file's size and CRC-32 to an offset in `paths` */
    pair_map inodes;     /* the same from its generation and inode, if it has several names */
    buffer paths;
    coffer_exclusion_summary summary;
} review;

static coffer_status beat(review *run)
{
    return ++run->visit_count % HEARTBEAT_ENTRIES == 0 ? events_advance(&run->events, 0)
                                                       : COFFER_OK;
}

static bool is_excluded(const review *run, const coffer_visit *visit)
{
    return visit->depth > 0 && glob_list_matches_entry(&run->excludes, visit->path, NULL,
                                                       visit->entry->type == COFFER_TYPE_DIRECTORY);
}

static bool has_content(const coffer_entry *entry)
{
    return entry->type == COFFER_TYPE_FILE && entry->size > 0;
}

static pair_key content_key(const coffer_entry *file)
{
    return (pair_key){file->size, file->crc32};
}

/* A path counts once, however many generations have it. */
static coffer_status note_path(review *run, const coffer_visit *visit, bool *is_new)
{
    const char *path = visit->path;
    const size_t length = visit->path_length;
    const pair_key key = {(uint64_t)hash_bytes(1, path, length) << 32 | length,
                          (uint64_t)hash_bytes(2, path, length) << 32 |
                              hash_bytes(3, path, length)};
    uint64_t unused = 0;
    *is_new = !pair_map_get(&run->seen_paths, key, &unused);
    return *is_new ? pair_map_put(&run->seen_paths, key, 0) : COFFER_OK;
}

static coffer_status remember(review *run, pair_map *map, pair_key key, const coffer_visit *visit)
{
    uint64_t offset = 0;
    if (pair_map_get(map, key, &offset)) {
        return COFFER_OK;
    }
    offset = run->paths.size;
    buffer_put(&run->paths, visit->path, visit->path_length + 1);
    return run->paths.failed ? FAIL_MEMORY() : pair_map_put(map, key, offset);
}

static coffer_status note_excluded(void *context, coffer_visit *visit)
{
    review *run = context;
    const coffer_entry *entry = visit->entry;
    TRY(beat(run));
    bool stays = !is_excluded(run, visit);
    if (!stays) {
        TRY(inclusion_search_below(&run->included, visit, &stays));
    }
    if (stays) {
        if (run->matched && run->excludes.has_includes && visit->depth > 0) {
            glob_list_mark(&run->excludes, visit->path, entry->type == COFFER_TYPE_DIRECTORY,
                           run->matched);
        }
        run->summary.keeps_entries |= visit->depth > 0;
        return COFFER_OK;
    }
    bool is_new = false;
    TRY(note_path(run, visit, &is_new));
    run->summary.excluded_count += is_new;
    const bool is_directory = entry->type == COFFER_TYPE_DIRECTORY;
    if (run->matched && (is_new || is_directory)) {
        glob_list_mark(&run->excludes, visit->path, is_directory, run->matched);
    }
    if (!is_directory && entry->link_count > 1) {
        TRY(remember(run, &run->inodes, (pair_key){run->generation, entry->inode}, visit));
    }
    return has_content(entry) ? remember(run, &run->contents, content_key(entry), visit)
                              : COFFER_OK;
}

static coffer_status name_if_twin(void *context, coffer_visit *visit)
{
    review *run = context;
    const coffer_entry *entry = visit->entry;
    TRY(beat(run));
    uint64_t twin = 0;
    const bool is_link =
        pair_map_get(&run->inodes, (pair_key){run->generation, entry->inode}, &twin);
    const bool is_twin =
        is_link || (has_content(entry) && pair_map_get(&run->contents, content_key(entry), &twin));
    if (!is_twin && entry->type != COFFER_TYPE_DIRECTORY) {
        return COFFER_OK;
    }
    const bool goes = is_excluded(run, visit);
    visit->skip_children = goes && !glob_list_may_include_below(&run->excludes, visit->path);
    bool is_new = false;
    if (is_twin && !goes) {
        TRY(note_path(run, visit, &is_new));
    }
    run->summary.twin_count += is_new;
    return is_new ? events_warn(&run->events, COFFER_SEVERITY_NOTICE, visit->path,
                                "it stays, and is %s the excluded '%s'; exclude it too if that "
                                "content has to go",
                                is_link ? "a hard link to" : "a copy of",
                                (const char *)run->paths.data + twin)
                  : COFFER_OK;
}

static coffer_status walk_generations(review *run, coffer_archive *archive, uint64_t first,
                                      uint64_t last, coffer_visit_fn visit)
{
    for (run->generation = first; run->generation <= last; run->generation++) {
        coffer_archive *tree = NULL;
        coffer_status status = coffer_open_generation(archive, (int64_t)run->generation, &tree);
        if (status == COFFER_ERROR_NOT_FOUND) {
            continue;
        }
        run->included = (inclusion_search){.archive = tree, .globs = &run->excludes};
        status = status == COFFER_OK ? walk_ignoring_loss(tree, visit, run) : status;
        free(run->included.found);
        coffer_close(tree);
        TRY(status == COFFER_ERROR_DAMAGED ? events_status(&run->events) : status);
    }
    return COFFER_OK;
}

/* The number from which there are `kept` generations up to `last`. Some may have been dropped. */
static uint64_t find_first(coffer_archive *archive, uint64_t last, uint64_t kept)
{
    uint64_t first = kept > 0 ? last : 1;
    for (uint64_t count = 1; count < kept && first > 1;) {
        coffer_generation unused;
        first--;
        count += coffer_get_generation(archive, (int64_t)first, &unused) != COFFER_ERROR_NOT_FOUND;
    }
    return first;
}

static coffer_status run_review(review *run, coffer_archive *archive,
                                const coffer_repack_options *options)
{
    coffer_info info;
    coffer_get_info(archive, &info);
    const uint64_t kept = options->open_generation_only ? 1 : options->keep_last;
    const uint64_t last = options->open_generation_only ? info.generation : info.generation_count;
    const uint64_t first = find_first(archive, last, kept);
    TRY(glob_list_add_excludes(&run->excludes, &options->selection));
    if (run->excludes.count == 0) {
        return COFFER_OK;
    }
    if (run->matched) {
        memset(run->matched, 0, run->excludes.count * sizeof *run->matched);
    }
    TRY(walk_generations(run, archive, first, last, note_excluded));
    return run->paths.size > 0 ? walk_generations(run, archive, first, last, name_if_twin)
                               : COFFER_OK;
}

coffer_status coffer_review_excludes(coffer_archive *archive, const coffer_repack_options *options,
                                     bool *matched, coffer_exclusion_summary *summary)
{
    coffer_repack_options given;
    TRY(options_copy(&given, sizeof given, options));
    review run = {0};
    run.matched = matched;
    events_init(&run.events, &given.events);
    const coffer_status status = run_review(&run, archive, &given);
    if (summary) {
        *summary = run.summary;
    }
    events_free(&run.events);
    glob_list_free(&run.excludes);
    pair_map_free(&run.seen_paths);
    pair_map_free(&run.contents);
    pair_map_free(&run.inodes);
    buffer_free(&run.paths);
    return status;
}
