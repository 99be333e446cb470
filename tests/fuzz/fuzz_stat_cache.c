/* The stat cache, which an update takes from an archive or from an attribute of its file. */
#include "fuzz/fuzz.h"
#include "tree/fs/changes/changes.h"

#define FILE_COUNT 6

const char *fuzz_target_name(size_t target)
{
    return target == 0 ? "stat-cache" : NULL;
}

/* The files are large, so that they fall into several groups. The first is never trusted. */
static void meet_file(change_tracker *tracker, path_history directory, uint32_t directory_number,
                      uint32_t index)
{
    const char name[] = {(char)('a' + index), '\0'};
    const path_history path = change_tracker_child(tracker, directory, name);
    const struct stat status = {.st_ino = index, .st_size = 1 << 21, .st_ctim = {1 + index, 1}};
    const stamped_file file = change_stamp(path, &status);
    file_trust trust = index == 0 ? TRUST_NONE : TRUST_READ;
    if (change_tracker_may_have(tracker, path, file)) {
        change_tracker_presume(tracker, path, file);
        trust = TRUST_PRESUMED;
    }
    uint32_t number = 0;
    FUZZ_REQUIRE(change_tracker_note(tracker, path, directory_number, &status, FILE_SYSTEM_LOCAL,
                                     trust, &number) == COFFER_OK);
}

/* Runs a scan of one directory after the given stat cache, and replaces it. */
static void scan_after(buffer *cache, const char *path)
{
    change_tracker tracker;
    const coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    FUZZ_REQUIRE(change_tracker_init(&tracker, cache, &options) == COFFER_OK &&
                 change_tracker_cover(&tracker, path) == COFFER_OK);
    const path_history directory =
        change_tracker_child(&tracker, change_tracker_root(&tracker), path);
    const place met = {.path = directory.hash,
                       .birth = 1,
                       .stamp = stamp_of_hash(directory.hash),
                       .covering = (uint16_t)directory.covering,
                       .is_listed = true,
                       .is_in_base = true};
    FUZZ_REQUIRE(ARRAY_PUSH(tracker.places.all, met));
    for (uint32_t i = 0; i < FILE_COUNT; i++) {
        meet_file(&tracker, directory, 1, i);
    }
    FUZZ_REQUIRE(change_tracker_prove(&tracker) == COFFER_OK);
    FUZZ_REQUIRE(change_tracker_finish(&tracker, 0, cache) == COFFER_OK);
    change_tracker_free(&tracker);
}

void fuzz_make_seeds(size_t target)
{
    (void)target;
    buffer cache = {0};
    scan_after(&cache, "a");
    fuzz_add_seed(cache.data, cache.size);
    scan_after(&cache, "b");
    fuzz_add_seed(cache.data, cache.size);
    buffer_free(&cache);
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    (void)target;
    buffer bytes = {0};
    stat_cache cache;
    buffer_put(&bytes, data, size);
    scan_after(&bytes, "a");
    FUZZ_REQUIRE(bytes.size <= SCAN_ATTRIBUTE_SIZE);
    FUZZ_REQUIRE(stat_cache_parse(&cache, &bytes) == COFFER_OK && cache.count > 0);
    stat_cache_free(&cache);
    buffer_free(&bytes);
}
