#include "tree/fs/scan/walker.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/path.h"
#include "tree/fs/changes/continuity.h"
#include "tree/fs/dir_cursor.h"
#include "tree/fs/scan/included.h"
#include "tree/fs/scan/listing.h"
#include "tree/fs/tags.h"

#define TOO_LONG "store a path longer than the limit of 65535 bytes"

/* A directory on the way from the origin, which is the first, to the current path. */
typedef struct {
    listing names; /* empty if it only leads to an input */
    size_t next;   /* the first name that is not visited yet */
    bool is_listed;
    directory_tag tag; /* its own */
    bool is_tagged;    /* it or a listed directory above it has a tag, so only includes are taken */
    size_t path_length;
    pair_key inode;
    pair_key file;   /* from file_key() */
    uint32_t number; /* see scan_item */
    uint64_t mount;  /* from continuity_origin() */
    uint64_t volume; /* from continuity_volume() */
    coffer_id base_id;
    path_history history;
    size_t outer_follow_length; /* the cursor's, before it was listed */
} level;

/* How the inputs name a path. */
typedef enum {
    NAMED_NOT,
    NAMED_PLAINLY,
    NAMED_WITH_SLASH /* one of them at least, so a symlink stands for its directory */
} naming;

struct walker {
    const scan_plan *plan;
    const coffer_tree_options *options;
    scan_batch *batch;       /* that is being filled */
    const scan_input *input; /* that is being walked */
    const scan_input *top;   /* the latest input that was listed and lies within no other */
    bool is_approaching;     /* the input's parents are being visited */
    uint8_t input_type;      /* its d_type */
    naming input_naming;
    size_t next_input;   /* the first that has not been started */
    size_t next_meeting; /* the first that does not come before the current path */
    uint64_t total_size; /* of the files so far, if the options ask for it */
    pair_map counted;    /* files with several names that are in the total */
    ARRAY_OF(level) levels;
    glob_list all_but_includes; /* what is excluded below a tag */
    spelling_buffer spelling;
    spelling_buffer source;
    buffer prefixed;
    dir_cursor at;                                    /* its base is the input's origin */
    char path[COFFER_PATH_MAX + COFFER_NAME_MAX + 2]; /* without the prefix */
    bool met[]; /* for each input: an earlier one has led to it */
};

static level *deepest(walker *walk)
{
    return &walk->levels.items[walk->levels.count - 1];
}

/* Adds an item for the current path. Each step of the walk adds at most one. */
static coffer_status emit(walker *walk, scan_item item)
{
    scan_batch *batch = walk->batch;
    item.input = walk->input;
    item.path_offset = batch->paths.size;
    renaming_put(&walk->plan->inputs.names, walk->path, &batch->paths);
    if (batch->paths.failed) {
        return FAIL_MEMORY();
    }
    batch->items[batch->count++] = item;
    return COFFER_OK;
}

static coffer_status emit_failure(walker *walk, const char *action, int error)
{
    return emit(walk, (scan_item){.kind = ITEM_FAILED, .failure = {action, error}});
}

static coffer_status check_excluded(walker *walk, const glob_list *excludes, bool is_directory,
                                    bool *is_excluded)
{
    *is_excluded = false;
    if (excludes->count == 0) {
        return COFFER_OK;
    }
    const char *spelling = input_spell(walk->input, walk->path, &walk->spelling);
    const char *source = input_source_path(walk->input, walk->path, &walk->source);
    if (!spelling || !source) {
        return FAIL_MEMORY();
    }
    *is_excluded = glob_list_matches_entry(excludes, source, spelling, is_directory);
    return COFFER_OK;
}

/* Whether the current path, which is excluded, leads to an entry that an include matches. */
static bool holds_included(walker *walk, const glob_list *excludes, bool is_followed)
{
    const char *source = input_source_path(walk->input, walk->path, &walk->source);
    if (source && !glob_list_may_include_below(excludes, source)) {
        return false;
    }
    const char *name = ".";
    const int fd = is_followed ? dir_cursor_reach(&walk->at, walk->path, strlen(walk->path))
                               : dir_cursor_reach_parent(&walk->at, walk->path, &name);
    return fd < 0 || included_lies_below(walk->plan, excludes, walk->input, fd,
                                         name[0] != '\0' ? name : ".", walk->path);
}

/* Sets `met` for the inputs that are the current path: for all, or for those that end in a slash.
 */
static naming mark_inputs(walker *walk, bool only_followed, bool is_met)
{
    const scan_input *all = walk->plan->inputs.items;
    naming found = NAMED_NOT;
    for (size_t i = walk->next_meeting;
         i < walk->plan->inputs.count && strcmp(all[i].path, walk->path) == 0; i++) {
        if (strcmp(all[i].origin, walk->input->origin) == 0 &&
            (all[i].is_followed || !only_followed)) {
            walk->met[i] = is_met;
            found =
                all[i].is_followed || found == NAMED_WITH_SLASH ? NAMED_WITH_SLASH : NAMED_PLAINLY;
        }
    }
    return found;
}

/* Inputs are sorted as the walk meets them. Tells whether the current path is one of them. */
static naming meet_inputs(walker *walk)
{
    const scan_input *all = walk->plan->inputs.items;
    while (walk->next_meeting < walk->plan->inputs.count &&
           path_compare(all[walk->next_meeting].path, walk->path) < 0) {
        walk->next_meeting++;
    }
    return mark_inputs(walk, false, true);
}

/* An item that is a directory, or lies in it. */
static scan_item item_of(const level *directory, item_kind kind)
{
    return (scan_item){.kind = kind,
                       .directory = directory->inode,
                       .directory_number = directory->number,
                       .base_directory = directory->base_id};
}

static uint32_t stamp_of_level(const level *directory, int64_t birth)
{
    const uint64_t hash = stat_cache_mix(directory->history.hash, directory->volume);
    return stamp_of_hash(
        stat_cache_mix(stat_cache_mix(hash, directory->inode.low), (uint64_t)birth));
}

/* Makes an open directory the deepest level, and a place. False if memory ran out. */
static bool push_level(walker *walk, level entered, int fd, const struct stat *status,
                       bool is_followed)
{
    const scan_plan *plan = walk->plan;
    const level *parent = walk->levels.count > 0 ? deepest(walk) : NULL;
    /* Where directories merge, the files at a path have no one place. */
    const directory_origin origin = plan->keeps_stat_cache && !plan->inputs.has_several_directories
                                        ? continuity_origin(fd)
                                        : (directory_origin){NO_MOUNT, 1};
    const bool is_grafted = !parent || is_followed || origin.mount != parent->mount ||
                            status->st_dev != parent->inode.high;
    place_list *places = &plan->changes->places;
    entered.mount = origin.mount;
    entered.volume = is_grafted ? continuity_volume(fd, origin.mount, status) : parent->volume;
    entered.number = (uint32_t)places->all.count + 1;
    const bool has_stamp =
        entered.volume != NO_MOUNT && file_has_own_ctime(FILE_SYSTEM_LOCAL, status);
    const place met = {.path = entered.history.hash,
                       .ctime = time_in_nanoseconds(status->st_ctim),
                       .birth = origin.birth,
                       .stamp = has_stamp ? stamp_of_level(&entered, origin.birth) : 0,
                       .parent = parent ? parent->number : NO_PLACE,
                       .covering = (uint16_t)entered.history.covering,
                       .is_grafted = is_grafted,
                       .is_in_base = entered.base_id != NO_BASE_ID};
    return entered.number != NO_PLACE && ARRAY_PUSH(places->all, met) &&
           ARRAY_PUSH(walk->levels, entered);
}

/* The level for an open directory in the deepest one. Damage to the base only costs rereading. */
static level describe_child(walker *walk, const char *name, const struct stat *status)
{
    const level *parent = deepest(walk);
    level child = {.path_length = strlen(walk->path),
                   .inode = inode_key(status),
                   .file = file_key(status),
                   .base_id = NO_BASE_ID,
                   .history = change_tracker_child(walk->plan->changes, parent->history, name)};
    coffer_entry earlier;
    if (parent->base_id != NO_BASE_ID &&
        coffer_lookup(walk->plan->base, parent->base_id, name, &earlier) == COFFER_OK &&
        earlier.type == COFFER_TYPE_DIRECTORY) {
        child.base_id = earlier.id;
    }
    return child;
}

static void leave_level(walker *walk)
{
    level *left = &walk->levels.items[--walk->levels.count];
    listing_free(&left->names);
    if (left->is_listed) {
        walk->at.follow_length = left->outer_follow_length;
    }
}

static bool is_being_listed(const walker *walk, pair_key file)
{
    for (size_t i = 0; i < walk->levels.count; i++) {
        if (walk->levels.items[i].is_listed && same_inode(walk->levels.items[i].file, file)) {
            return true;
        }
    }
    return false;
}

/*
 * A directory that can be listed but not entered would be stored as if it were empty. Looking up
 * "." tests for that, where faccessat() is refused by some container runtimes.
 */
static scan_failure list_directory(const walker *walk, int fd, struct stat *status, listing *names)
{
    if (fstat(fd, status) != 0) {
        return (scan_failure){"read", errno};
    }
    if (walk->options->dereference && is_being_listed(walk, file_key(status))) {
        return (scan_failure){"follow it: it leads in a loop to a directory above it", 0};
    }
    int error = listing_read(names, fd);
    struct stat again;
    if (error == 0 && names->count > 0 && (status->st_mode & 0111) != 0111 &&
        fstatat(fd, ".", &again, 0) != 0) {
        error = errno;
    }
    return (scan_failure){error != 0 ? "read" : NULL, error};
}

/* Takes over the descriptor of the current path. */
static coffer_status enter_open_directory(walker *walk, int fd, const char *name, bool is_followed,
                                          directory_tag tag)
{
    const bool is_below_tag = deepest(walk)->is_listed && deepest(walk)->is_tagged &&
                              strcmp(walk->path, walk->input->path) != 0;
    struct stat status;
    listing names = {0};
    scan_failure failed = list_directory(walk, fd, &status, &names);
    const bool is_origin = walk->path[0] == '\0';
    if (!failed.action && !is_origin) {
        const level child = describe_child(walk, name, &status);
        failed = push_level(walk, child, fd, &status, is_followed) ? failed
                                                                   : (scan_failure){"read", ENOMEM};
    }
    if (failed.action || is_origin) {
        close(fd);
    } else {
        dir_cursor_adopt(&walk->at, walk->path, deepest(walk)->path_length, fd);
    }
    if (failed.action) {
        listing_free(&names);
        return emit_failure(walk, failed.action, failed.error);
    }
    level *entered = deepest(walk);
    entered->names = names;
    entered->next = 0;
    entered->is_listed = true;
    entered->tag = tag;
    entered->is_tagged = is_below_tag || tag != TAG_ABSENT;
    walk->plan->changes->places.all.items[entered->number - 1].is_listed = true;
    entered->outer_follow_length = walk->at.follow_length;
    if (is_followed) {
        walk->at.follow_length = max_size(walk->at.follow_length, entered->path_length);
    }
    return emit(walk, item_of(entered, ITEM_DIRECTORY));
}

/* For the current path, which is a directory that its tag excludes. */
static coffer_status check_included(walker *walk, int fd, bool *is_included)
{
    bool is_excluded = true;
    if (walk->all_but_includes.has_includes && walk->path[0] != '\0') {
        TRY(check_excluded(walk, &walk->all_but_includes, true, &is_excluded));
    }
    *is_included = !is_excluded || included_lies_below(walk->plan, &walk->all_but_includes,
                                                       walk->input, fd, ".", walk->path);
    return COFFER_OK;
}

static coffer_status enter_directory(walker *walk, int parent, const char *name, bool is_followed)
{
    const int flags = O_RDONLY | O_DIRECTORY | (is_followed ? 0 : O_NOFOLLOW);
    const int fd = open_without_atime(parent, name, flags);
    if (fd < 0) {
        return emit_failure(walk, "open", errno);
    }
    const directory_tag tag = tags_find(walk->options, fd);
    bool is_taken = true;
    const coffer_status status =
        tag == TAG_OF_OPTIONS ? check_included(walk, fd, &is_taken) : COFFER_OK;
    if (status == COFFER_OK && is_taken) {
        return enter_open_directory(walk, fd, name, is_followed, tag);
    }
    close(fd);
    TRY(status);
    return !walk->top && strcmp(walk->path, walk->input->path) == 0
               ? emit(walk, (scan_item){.kind = ITEM_EXCLUDED, .is_tagged = true})
               : COFFER_OK;
}

static coffer_status add_to_total(walker *walk, int parent, const char *name)
{
    struct stat status;
    uint64_t unused = 0;
    if (!walk->options->find_total || fstatat(parent, name, &status, 0) != 0 ||
        pair_map_get(&walk->counted, file_key(&status), &unused)) {
        return COFFER_OK;
    }
    walk->total_size += (uint64_t)status.st_size;
    return status.st_nlink > 1 ? pair_map_put(&walk->counted, file_key(&status), 0) : COFFER_OK;
}

/*
 * Whether a symlink stands for its target. Where inputs name it both ways, the one with the slash
 * wins, since it holds more. If that leads to no directory, it is left to fail in its own turn.
 */
static bool is_followed(walker *walk, int parent, const char *name, naming named)
{
    struct stat target;
    if (walk->options->dereference || named != NAMED_WITH_SLASH) {
        return walk->options->dereference;
    }
    if (fstatat(parent, name, &target, 0) == 0 && S_ISDIR(target.st_mode)) {
        return true;
    }
    mark_inputs(walk, true, false);
    return false;
}

/* Visits the current path, which is `name` in the deepest level. See listing.h for its type and
 * inode. */
static coffer_status visit(walker *walk, const char *name, uint8_t type, uint32_t inode,
                           naming named)
{
    const level *parent = deepest(walk);
    const int fd = dir_cursor_reach(&walk->at, walk->path, parent->path_length);
    if (fd < 0) {
        return emit_failure(walk, "open", errno);
    }
    struct stat status = {0};
    const bool is_confined = walk->options->one_file_system && named == NAMED_NOT;
    if (type == DT_UNKNOWN || (type == DT_DIR && is_confined)) {
        if (fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
            return emit_failure(walk, "read", errno);
        }
        type = (uint8_t)IFTODT(status.st_mode);
    }
    scan_item item = item_of(parent, ITEM_SPECIAL);
    item.listed_inode = inode;
    item.is_followed = type == DT_LNK && is_followed(walk, fd, name, named);
    if (item.is_followed) {
        if (fstatat(fd, name, &status, 0) != 0) {
            return emit_failure(walk, "follow the symlink", errno);
        }
        type = (uint8_t)IFTODT(status.st_mode);
    }
    const bool is_elsewhere = is_confined && status.st_dev != parent->inode.high;
    if (type == DT_DIR && !walk->options->no_recursion && !is_elsewhere) {
        return enter_directory(walk, fd, name, item.is_followed);
    }
    item.kind = type == DT_REG ? ITEM_FILE : type == DT_DIR ? ITEM_UNOPENED : ITEM_SPECIAL;
    /* The origin has no name in a parent by which to fetch it, and the prefix is not one. */
    if (walk->path[0] == '\0' && walk->plan->inputs.names.prefix_length > 0) {
        item.kind = ITEM_DIRECTORY;
    }
    if (item.kind == ITEM_FILE) {
        TRY(add_to_total(walk, fd, name));
    }
    item.history = change_tracker_child(walk->plan->changes, parent->history, name);
    return emit(walk, item);
}

/* A symlink is no directory here, even where it is followed: a glob's final slash spares it. */
static bool lists_as_directory(walker *walk, const level *parent, const char *name)
{
    if (listing_type(name) != DT_UNKNOWN || !walk->plan->excludes->tells_directories_apart) {
        return listing_type(name) == DT_DIR;
    }
    struct stat status;
    const int fd = dir_cursor_reach(&walk->at, walk->path, parent->path_length);
    return fd >= 0 && fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           S_ISDIR(status.st_mode);
}

static coffer_status visit_next_name(walker *walk, level *directory)
{
    const char *name = directory->names.names[directory->next++];
    const size_t start = directory->path_length + (directory->path_length > 0);
    const size_t name_length = strnlen(name, COFFER_NAME_MAX + 1);
    walk->path[directory->path_length] = '/';
    *(char *)mempcpy(walk->path + start, name, min_size(name_length, COFFER_NAME_MAX)) = '\0';
    if (name_length > COFFER_NAME_MAX) {
        return emit_failure(walk, "store a name that is longer than the limit of 1024 bytes", 0);
    }
    const naming named = meet_inputs(walk);
    const bool is_cache_tag = directory->tag == TAG_OF_CACHE && strcmp(name, CACHE_TAG_NAME) == 0;
    const glob_list *excludes = directory->is_tagged && !is_cache_tag && named == NAMED_NOT
                                    ? &walk->all_but_includes
                                    : walk->plan->excludes;
    bool is_excluded = false;
    TRY(check_excluded(walk, excludes, lists_as_directory(walk, directory, name), &is_excluded));
    if (is_excluded && (listing_type(name) == DT_REG || !holds_included(walk, excludes, false))) {
        return COFFER_OK;
    }
    return start + name_length > COFFER_PATH_MAX
               ? emit_failure(walk, TOO_LONG, 0)
               : visit(walk, name, listing_type(name), listing_inode(name), named);
}

/* For an input a/b/c, one step visits a, the next a/b, and the last the input itself. */
static coffer_status approach_input(walker *walk)
{
    const size_t reached = deepest(walk)->path_length;
    const size_t start = reached + (reached > 0);
    const size_t end = start + strcspn(walk->input->path + start, "/");
    const char *name = walk->path + start;
    *(char *)mempcpy(walk->path, walk->input->path, end) = '\0';
    if (walk->input->path[end] == '\0') {
        walk->is_approaching = false;
        const size_t depth = walk->levels.count;
        TRY(visit(walk, end > 0 ? name : ".", walk->input_type, 0, walk->input_naming));
        walk->top =
            !walk->top && (end == 0 || walk->levels.count > depth) && deepest(walk)->is_listed
                ? walk->input
                : walk->top;
        return COFFER_OK;
    }
    struct stat status;
    const int above = dir_cursor_reach(&walk->at, walk->path, reached);
    const bool is_plain = above >= 0 && fstatat(above, name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
                          S_ISDIR(status.st_mode);
    const int fd = dir_cursor_reach(&walk->at, walk->path, end);
    if (fd < 0 || fstat(fd, &status) != 0) {
        const int error = errno;
        walk->is_approaching = false;
        memcpy(walk->path, walk->input->path, strlen(walk->input->path) + 1);
        return emit_failure(walk, "read", error);
    }
    return push_level(walk, describe_child(walk, name, &status), fd, &status, !is_plain)
               ? emit(walk, item_of(deepest(walk), ITEM_PARENT))
               : FAIL_MEMORY();
}

static void close_origin(walker *walk)
{
    dir_cursor_close(&walk->at);
    if (walk->at.base >= 0) {
        close(walk->at.base);
    }
    dir_cursor_init(&walk->at, -1);
}

/* The origin stands for the prefix, so it has that directory's place in the base and its past. */
static level describe_origin(const walker *walk, const struct stat *status)
{
    const scan_plan *plan = walk->plan;
    const char *prefix = renaming_prefix(&plan->inputs.names);
    level origin = {.inode = inode_key(status),
                    .file = file_key(status),
                    .base_id = plan->base && prefix[0] == '\0' ? COFFER_ROOT : NO_BASE_ID,
                    .history = change_tracker_root(plan->changes)};
    coffer_entry earlier;
    if (plan->base && prefix[0] != '\0' &&
        coffer_resolve(plan->base, prefix, &earlier) == COFFER_OK &&
        earlier.type == COFFER_TYPE_DIRECTORY) {
        origin.base_id = earlier.id;
    }
    for (; prefix[0] != '\0'; prefix = renaming_strip(prefix, 1)) {
        char name[COFFER_NAME_MAX + 1];
        *(char *)mempcpy(name, prefix, strcspn(prefix, "/")) = '\0';
        origin.history = change_tracker_child(plan->changes, origin.history, name);
    }
    return origin;
}

/* Makes the input's origin the first level. Returns 0, or an errno value. */
static int open_origin(walker *walk)
{
    close_origin(walk);
    walk->at.base = input_open(&walk->plan->inputs, walk->input, "", 0, O_PATH | O_DIRECTORY);
    struct stat status;
    if (walk->at.base < 0 || fstat(walk->at.base, &status) != 0) {
        return errno;
    }
    const level origin = describe_origin(walk, &status);
    return push_level(walk, origin, walk->at.base, &status, false) ? 0 : ENOMEM;
}

/* Leaves the levels that are no parents of the next input, or all if that is NULL. */
static void leave_for(walker *walk, const scan_input *next)
{
    const bool same_origin = next && walk->input && strcmp(next->origin, walk->input->origin) == 0;
    while (walk->levels.count > 0) {
        const size_t length = deepest(walk)->path_length;
        if (same_origin && (length == 0 || (strncmp(next->path, walk->input->path, length) == 0 &&
                                            next->path[length] == '/'))) {
            break;
        }
        leave_level(walk);
    }
    if (walk->top && !(same_origin && path_is_within(next->path, walk->top->path))) {
        walk->top = NULL;
    }
    walk->input = next;
}

/* Finds the input's type before its parents are stored. Returns 0, or an errno value. */
static int probe_input(walker *walk)
{
    const scan_input *input = walk->input;
    walk->at.follow_length = walk->options->dereference ? SIZE_MAX
                             : input->is_followed       ? strlen(input->path)
                                                  : (size_t)(path_last(input->path) - input->path);
    const char *name = NULL;
    const int fd = dir_cursor_reach_parent(&walk->at, walk->path, &name);
    name = name[0] != '\0' ? name : ".";
    struct stat status;
    if (fd < 0 || fstatat(fd, name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        return errno;
    }
    walk->input_type = (uint8_t)IFTODT(status.st_mode);
    if (input->is_followed && fstatat(fd, name, &status, 0) != 0) {
        return errno;
    }
    return input->is_followed && !S_ISDIR(status.st_mode) ? ENOTDIR : 0;
}

static coffer_status cover_input(walker *walk)
{
    walk->prefixed.size = 0;
    renaming_put(&walk->plan->inputs.names, walk->input->path, &walk->prefixed);
    return walk->prefixed.failed
               ? FAIL_MEMORY()
               : change_tracker_cover(walk->plan->changes, (const char *)walk->prefixed.data);
}

static coffer_status start_input(walker *walk, size_t index)
{
    const scan_input *input = &walk->plan->inputs.items[index];
    leave_for(walk, input);
    const size_t length = strnlen(input->path, COFFER_PATH_MAX + 1);
    *(char *)mempcpy(walk->path, input->path, length) = '\0';
    if (length > COFFER_PATH_MAX) {
        return emit_failure(walk, TOO_LONG, 0);
    }
    walk->next_meeting = index;
    walk->input_naming = meet_inputs(walk);
    const glob_list *excludes = walk->plan->excludes;
    bool is_excluded = false;
    TRY(check_excluded(walk, excludes, false, &is_excluded));
    const bool is_passed = is_excluded && !glob_list_may_include_below(excludes, input->source);
    int error = input->error;
    error = !is_passed && error == 0 && walk->levels.count == 0 ? open_origin(walk) : error;
    error = is_passed || error != 0 ? error : probe_input(walk);
    if (!is_excluded && error == 0 && walk->input_type == DT_DIR) {
        TRY(check_excluded(walk, excludes, true, &is_excluded));
    }
    if (is_passed ||
        (is_excluded && error == 0 && !holds_included(walk, excludes, input->is_followed))) {
        return walk->top ? COFFER_OK : emit(walk, (scan_item){.kind = ITEM_EXCLUDED});
    }
    if (error != 0) {
        return emit(walk, (scan_item){.kind = ITEM_FAILED,
                                      .is_deleted = walk->top && error == ENOENT,
                                      .failure = {"read", error}});
    }
    walk->is_approaching = true;
    return walk->top ? COFFER_OK : cover_input(walk);
}

static coffer_status step(walker *walk, bool *is_over)
{
    if (walk->is_approaching) {
        return approach_input(walk);
    }
    level *directory = walk->levels.count > 0 ? deepest(walk) : NULL;
    if (directory && directory->is_listed) {
        if (directory->next < directory->names.count) {
            return visit_next_name(walk, directory);
        }
        leave_level(walk);
        return COFFER_OK;
    }
    if (walk->next_input < walk->plan->inputs.count) {
        const size_t index = walk->next_input++;
        return walk->met[index] ? COFFER_OK : start_input(walk, index);
    }
    *is_over = true;
    events_set_total(walk->plan->events, walk->total_size);
    leave_for(walk, NULL);
    return COFFER_OK;
}

coffer_status walker_fill(void *context, scan_batch *batch)
{
    walker *walk = context;
    walk->batch = batch;
    for (bool is_over = false; !is_over && batch->count < batch->capacity;) {
        TRY(step(walk, &is_over));
    }
    return COFFER_OK;
}

coffer_status walker_create(const scan_plan *plan, walker **created)
{
    walker *walk = calloc(1, sizeof *walk + plan->inputs.count * sizeof walk->met[0]);
    *created = walk;
    if (!walk) {
        return FAIL_MEMORY();
    }
    walk->plan = plan;
    walk->options = plan->options;
    dir_cursor_init(&walk->at, -1);
    return glob_list_add_all_but_includes(&walk->all_but_includes, &plan->options->selection);
}

void walker_destroy(walker *walk)
{
    if (!walk) {
        return;
    }
    close_origin(walk);
    for (size_t i = 0; i < walk->levels.count; i++) {
        listing_free(&walk->levels.items[i].names);
    }
    free(walk->levels.items);
    glob_list_free(&walk->all_but_includes);
    free(walk->spelling.text);
    free(walk->source.text);
    buffer_free(&walk->prefixed);
    pair_map_free(&walk->counted);
    free(walk);
}
