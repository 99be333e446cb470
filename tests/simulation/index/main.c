/*
 * Updates small parts of a deep tree, with pages so small that the index is several levels high.
 * Most of each generation's pages are then carried over unread. Every entry is compared with a
 * model, and so are the changes that the update reports.
 *
 *     simulate_index FIRST_SEED COUNT
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "model.h"
#include "support/random.h"
#include "write/writer.h"

#define UPDATES_A_SEED 60
#define REQUIRE(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))
#define REQUIRE_OK(call) REQUIRE((call) == COFFER_OK)

static uint64_t seed;
static model before;
static model now;

static _Noreturn void fail(const char *expected, int line)
{
    printf("line %d: expected %s (%s)\nto replay it: simulate_index %" PRIu64 " 1\n", line,
           expected, coffer_last_error(), seed);
    exit(EXIT_FAILURE);
}

static bool one_in(uint64_t times)
{
    return random_below(&now.random, times) == 0;
}

static const model_entry *first_name(const model *tree, const model_entry *entry, const char *top)
{
    const model_entry *first = tree->entries;
    while (first->inode != entry->inode || (top && !is_within(first->path, top))) {
        first++;
    }
    return first;
}

static uint32_t count_names(const model *tree, const model_entry *entry)
{
    uint32_t count = 0;
    for (size_t i = 0; i < tree->count; i++) {
        count += tree->entries[i].inode == entry->inode;
    }
    return count;
}

static bool is_unchanged(const model_entry *entry)
{
    const model_entry *old = model_find(&before, entry->path);
    return old && old->inode == entry->inode;
}

/* Whether nothing at or below the path has changed, or has another name. */
static bool can_keep(const char *top)
{
    size_t balance = 0;
    for (const model_entry *each = now.entries; each < now.entries + now.count; each++) {
        if (is_within(each->path, top) && (!is_unchanged(each) || count_names(&now, each) > 1)) {
            return false;
        }
        balance += is_within(each->path, top);
    }
    for (size_t i = 0; i < before.count; i++) {
        balance -= is_within(before.entries[i].path, top);
    }
    return balance == 0;
}

static void add_entry(coffer_writer *writer, const model_entry *entry, const char *top)
{
    const model_entry *first = first_name(&now, entry, top);
    const coffer_new_entry added = {.struct_size = sizeof added,
                                    .path = entry->path,
                                    .type = entry->type,
                                    .mode = 0755,
                                    .mtime = entry->inode,
                                    .target = "target"};
    coffer_entry old;
    if (first != entry) {
        REQUIRE_OK(coffer_writer_link(writer, entry->path, first->path));
    } else if (entry->type == COFFER_TYPE_FILE && is_unchanged(entry) && !one_in(8)) {
        REQUIRE_OK(coffer_resolve(coffer_writer_base(writer), entry->path, &old));
        REQUIRE_OK(coffer_writer_add_unchanged(writer, &added, old.id));
        if (one_in(16)) {
            REQUIRE(coffer_writer_add_unchanged(writer, &added, old.id) == COFFER_ERROR_EXISTS);
        }
    } else {
        REQUIRE_OK(coffer_writer_add(writer, &added));
        if (entry->type == COFFER_TYPE_FILE) {
            REQUIRE_OK(coffer_writer_write(writer, &entry->inode, sizeof entry->inode));
        }
    }
}

static void add_within(coffer_writer *writer, const char *top, bool may_keep)
{
    const char *kept = NULL;
    for (const model_entry *each = now.entries; each < now.entries + now.count; each++) {
        if (!is_within(each->path, top) || (kept && is_within(each->path, kept))) {
            continue;
        }
        if (may_keep && one_in(4) && can_keep(each->path)) {
            kept = each->path;
            REQUIRE_OK(coffer_writer_keep(writer, kept));
        } else {
            add_entry(writer, each, top);
        }
    }
}

/* Sometimes all is added, taken out and added again, as a scan does with what it cannot prove. */
static void feed(coffer_writer *writer, const char *top)
{
    if (!model_find(&now, top)) {
        REQUIRE(!coffer_writer_base(writer) || coffer_writer_remove(writer, top) == COFFER_OK);
        return;
    }
    if (one_in(8)) {
        add_within(writer, top, false);
        REQUIRE_OK(coffer_writer_remove(writer, top));
    }
    add_within(writer, top, true);
}

typedef struct {
    coffer_archive *archive;
    size_t count;
    uint64_t content_size;
} comparison;

static coffer_status compare_entry(void *context, coffer_visit *visit)
{
    comparison *state = context;
    const coffer_entry *entry = visit->entry;
    if (visit->depth == 0) {
        return COFFER_OK;
    }
    REQUIRE(state->count < now.count);
    const model_entry *expected = &now.entries[state->count++];
    REQUIRE(strcmp(visit->path, expected->path) == 0 && entry->type == expected->type &&
            entry->mtime == expected->inode);
    if (entry->type != COFFER_TYPE_DIRECTORY) {
        coffer_entry first;
        REQUIRE_OK(coffer_resolve(state->archive, first_name(&now, expected, NULL)->path, &first));
        REQUIRE(entry->inode == first.inode && entry->link_count == count_names(&now, expected));
    }
    if (entry->type == COFFER_TYPE_FILE) {
        uint32_t content = 0;
        REQUIRE_OK(
            coffer_read(state->archive, entry->id, 0, &content, sizeof content, &(size_t){0}));
        REQUIRE(content == expected->inode);
        state->content_size += entry->inode == entry->id ? entry->size : 0;
    }
    return COFFER_OK;
}

static void compare_newest(int fd, bool verifies)
{
    comparison state = {0};
    coffer_info info;
    REQUIRE_OK(coffer_open_fd(fd, &(coffer_open_options){sizeof(coffer_open_options), .threads = 1},
                              &state.archive));
    REQUIRE_OK(coffer_walk(state.archive, COFFER_ROOT, compare_entry, &state));
    coffer_get_info(state.archive, &info);
    REQUIRE(state.count == now.count && info.entry_count == now.count + 1 &&
            info.content_size == state.content_size);
    REQUIRE(!verifies || coffer_verify(state.archive, NULL) == COFFER_OK);
    coffer_close(state.archive);
}

static void check_changes(const coffer_update_summary *told)
{
    uint64_t added = 0;
    uint64_t changed = 0;
    for (const model_entry *each = now.entries; each < now.entries + now.count; each++) {
        const model_entry *old = model_find(&before, each->path);
        added += !old;
        changed += old && (old->inode != each->inode ||
                           count_names(&before, old) != count_names(&now, each));
    }
    REQUIRE(told->added == added && told->changed == changed &&
            told->removed == before.count + added - now.count);
}

static void update(int fd)
{
    const coffer_write_options options = {
        .struct_size = sizeof options, .threads = 1, .no_parity = true};
    char tops[2][PATH_SIZE];
    coffer_writer *writer = NULL;
    coffer_update_summary changes;
    before = now;
    model_pick_path(&now, tops[0]);
    model_pick_path(&now, tops[1]);
    /* A second path must neither overlap the first, nor be an older name of a file that it links.
     */
    const size_t top_count = one_in(2) || tops[0][0] == tops[1][0] ? 1 : 2;
    for (size_t i = 0; i < top_count; i++) {
        model_edit(&now, tops[i]);
    }
    REQUIRE_OK(writer_create_update((update_target){.fd = fd}, &options, &writer));
    for (size_t i = 0; i < top_count; i++) {
        feed(writer, tops[i]);
    }
    REQUIRE_OK(coffer_writer_finish(writer, NULL));
    coffer_writer_get_changes(writer, &changes);
    coffer_writer_destroy(writer);
    check_changes(&changes);
}

int main(int count, char **words)
{
    REQUIRE(count == 3);
    const uint64_t first = strtoull(words[1], NULL, 10);
    const uint64_t end = first + strtoull(words[2], NULL, 10);
    for (seed = first; seed < end; seed++) {
        const int fd = memfd_create("archive", 0);
        now = (model){.random = seed};
        for (uint32_t number = 1; number <= UPDATES_A_SEED; number++) {
            update(fd);
            compare_newest(fd, number == UPDATES_A_SEED);
        }
        REQUIRE(close(fd) == 0);
    }
    printf("seeds %" PRIu64 " to %" PRIu64 " passed\n", first, end - 1);
    return EXIT_SUCCESS;
}
