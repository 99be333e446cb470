#include "walk/walker.h"

#include "cli/report.h"
#include "system/cursor.h"
#include "system/path.h"
#include "walk/listing.h"
#include "walk/pattern.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define TOO_LONG "store a path longer than the limit of 65535 bytes"

/* A directory whose names are being visited. */
typedef struct {
    listing names;
    size_t next;
    size_t path_length;
    dev_t device;
} level;

typedef struct {
    const walk_plan *plan;
    const input *root;    /* the input that is being walked */
    size_t next_input;    /* the first that the walk has not passed */
    const char *previous; /* the path of the last input whose parents were visited */
    array levels;
    cursor at; /* its base is the root's origin */
    char path[COFFER_PATH_MAX + COFFER_NAME_MAX + 2];
    bool met[]; /* for each input: an earlier one has led to it */
} walker;

static bool miss(const walker *walk, const char *action, int number)
{
    return walk->plan->miss(walk->plan->context, walk->path, action, number) != WALK_STOP;
}

static walk_verdict visit(const walker *walk, node file, const struct stat *status, bool is_parent)
{
    return walk->plan->visit(walk->plan->context,
                             &(walk_item){walk->path, file, status, is_parent});
}

/* Inputs are sorted as the walk meets them. Tells whether the current path is one of them. */
static bool meet_inputs(walker *walk)
{
    const input *all = walk->plan->roots->list.items;
    const size_t count = walk->plan->roots->list.count;
    while (walk->next_input < count && path_compare(all[walk->next_input].path, walk->path) < 0) {
        walk->next_input++;
    }
    bool found = false;
    for (size_t i = walk->next_input; i < count && strcmp(all[i].path, walk->path) == 0; i++) {
        if (strcmp(all[i].origin, walk->root->origin) == 0) {
            walk->met[i] = found = true;
        }
    }
    return found;
}

/* A directory that can be listed but not entered would be stored as if it were empty. */
static int read_directory(int fd, struct stat *status, listing *names)
{
    const int error = fstat(fd, status) == 0 ? listing_read(names, fd) : errno;
    const bool is_open_to_all = error == 0 && (status->st_mode & 0111) == 0111;
    if (error != 0 || is_open_to_all || names->order.count == 0) {
        return error;
    }
    return faccessat(fd, ".", X_OK, AT_EACCESS) == 0 ? 0 : errno;
}

static bool enter_directory(walker *walk, node place, int open_flags)
{
    const int fd = openat(place.fd, place.name, O_RDONLY | O_DIRECTORY | O_CLOEXEC | open_flags);
    if (fd < 0) {
        return miss(walk, "open", errno);
    }
    struct stat status = {0};
    level entered = {.path_length = strlen(walk->path)};
    const int error = read_directory(fd, &status, &entered.names);
    entered.device = status.st_dev;
    walk_verdict verdict = WALK_STOP;
    if (error == 0) {
        verdict = visit(walk, (node){fd, NULL}, &status, false);
    } else if (miss(walk, "read", error)) {
        verdict = WALK_SKIP;
    }
    if (verdict == WALK_ON && !array_append(&walk->levels, &entered, 1, sizeof entered)) {
        verdict = WALK_STOP;
    }
    if (verdict != WALK_ON) {
        listing_free(&entered.names);
    }
    if (verdict == WALK_ON && entered.path_length > 0) {
        cursor_adopt(&walk->at, walk->path, entered.path_length, fd);
    } else {
        close(fd);
    }
    return verdict != WALK_STOP;
}

/* `device` is the only one whose directories may be entered, or NULL. */
static bool visit_place(walker *walk, node place, uint8_t type, const dev_t *device)
{
    if (type == DT_REG) {
        return visit(walk, place, NULL, false) != WALK_STOP;
    }
    if (type == DT_DIR && device == NULL) {
        return enter_directory(walk, place, O_NOFOLLOW);
    }
    struct stat status;
    if (fstatat(place.fd, place.name, &status, AT_SYMLINK_NOFOLLOW) != 0) {
        return miss(walk, "read", errno);
    }
    if (S_ISDIR(status.st_mode) && (device == NULL || status.st_dev == *device)) {
        return enter_directory(walk, place, O_NOFOLLOW);
    }
    return visit(walk, place, &status, false) != WALK_STOP;
}

static bool visit_next_name(walker *walk, level *directory)
{
    const char *name = listing_name(&directory->names, directory->next);
    const uint8_t type = listing_type(&directory->names, directory->next++);
    const size_t start = directory->path_length + (directory->path_length > 0);
    const size_t name_length = strnlen(name, COFFER_NAME_MAX + 1);
    if (name_length > COFFER_NAME_MAX) {
        walk->path[directory->path_length] = '\0';
        return miss(walk, "store a name in it that is longer than the limit of 1024 bytes", 0);
    }
    walk->path[directory->path_length] = '/';
    memcpy(walk->path + start, name, name_length + 1);
    const bool is_input = meet_inputs(walk);
    if (pattern_find(walk->plan->excludes, walk->path) != NULL) {
        return true;
    }
    if (start + name_length > COFFER_PATH_MAX) {
        return miss(walk, TOO_LONG, 0);
    }
    const int fd = cursor_reach(&walk->at, walk->path, directory->path_length);
    if (fd < 0) {
        return miss(walk, "open", errno);
    }
    const bool is_confined = walk->plan->one_file_system && !is_input;
    return visit_place(walk, (node){fd, name}, type, is_confined ? &directory->device : NULL);
}

static bool visit_levels(walker *walk, bool going)
{
    while (walk->levels.count > 0) {
        level *directory = (level *)walk->levels.items + walk->levels.count - 1;
        if (going && directory->next < directory->names.order.count) {
            going = visit_next_name(walk, directory);
        } else {
            listing_free(&directory->names);
            walk->levels.count--;
        }
    }
    return going;
}

/* For an input a/b/c, visits a and a/b, unless the input before it lay there too. */
static bool visit_parents(walker *walk)
{
    bool going = true;
    for (char *slash = walk->path; going && (slash = strchr(slash, '/')) != NULL; *slash++ = '/') {
        *slash = '\0';
        if (!path_is_within(walk->previous, walk->path)) {
            struct stat status;
            const int fd = cursor_reach(&walk->at, walk->path, (size_t)(slash - walk->path));
            going = fd < 0 || fstat(fd, &status) != 0
                        ? miss(walk, "read", errno)
                        : visit(walk, (node){fd, "."}, &status, true) != WALK_STOP;
        }
    }
    walk->previous = walk->root->path;
    return going;
}

static bool reach_root(walker *walk, node *place)
{
    place->fd = cursor_reach_parent(&walk->at, walk->path, &place->name);
    if (place->name[0] == '\0') {
        place->name = ".";
    }
    return place->fd >= 0;
}

static bool visit_root(walker *walk)
{
    const input *root = walk->root;
    const size_t length = strlen(root->path);
    walk->at.follow_length =
        root->is_followed ? length : (size_t)(path_last(root->path) - root->path);
    node place;
    struct stat status;
    const int flags = root->is_followed ? 0 : AT_SYMLINK_NOFOLLOW;
    if (!reach_root(walk, &place) || fstatat(place.fd, place.name, &status, flags) != 0) {
        return miss(walk, "read", errno);
    }
    if (!visit_parents(walk)) {
        return false;
    }
    if (!reach_root(walk, &place)) {
        return miss(walk, "read", errno);
    }
    return root->is_followed ? enter_directory(walk, place, 0)
                             : visit_place(walk, place, (uint8_t)IFTODT(status.st_mode), NULL);
}

static void leave_origin(walker *walk)
{
    cursor_close(&walk->at);
    if (walk->at.base >= 0) {
        close(walk->at.base);
    }
}

static bool enter_origin(walker *walk, const input *root)
{
    if (walk->at.base < 0 || strcmp(root->origin, walk->root->origin) != 0) {
        leave_origin(walk);
        const char *origin = root->origin[0] != '\0' ? root->origin : ".";
        cursor_init(&walk->at,
                    openat(walk->plan->roots->base, origin, O_PATH | O_DIRECTORY | O_CLOEXEC));
    }
    walk->root = root;
    return walk->at.base >= 0;
}

static bool walk_input(walker *walk, size_t index)
{
    const input *root = (const input *)walk->plan->roots->list.items + index;
    if (walk->met[index] || pattern_find(walk->plan->excludes, root->path) != NULL) {
        return true;
    }
    const size_t length = strnlen(root->path, COFFER_PATH_MAX + 1);
    memcpy(walk->path, root->path, length);
    walk->path[length] = '\0';
    if (length > COFFER_PATH_MAX) {
        return miss(walk, TOO_LONG, 0);
    }
    if (!enter_origin(walk, root)) {
        return miss(walk, "read", errno);
    }
    walk->next_input = index;
    meet_inputs(walk);
    return visit_levels(walk, visit_root(walk));
}

bool walker_run(const walk_plan *plan)
{
    const size_t count = plan->roots->list.count;
    walker *walk = calloc(1, sizeof *walk + count * sizeof walk->met[0]);
    if (walk == NULL) {
        return report_no_memory();
    }
    walk->plan = plan;
    walk->previous = "";
    cursor_init(&walk->at, -1);
    bool going = true;
    for (size_t i = 0; going && i < count; i++) {
        going = walk_input(walk, i);
    }
    leave_origin(walk);
    array_free(&walk->levels);
    free(walk);
    return going;
}
