#include "tree/fs/scan/included.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "tree/fs/scan/listing.h"

/* Each level holds a descriptor. The bound also ends a loop of symlinks that are followed. */
#define SEARCH_DEPTH_MAX 64

typedef struct {
    const scan_plan *plan;
    const glob_list *excludes;
    const scan_input *input;
    spelling_buffer spelling;
    spelling_buffer source;
    uint32_t depth;
} search;

static bool search_below(search *run, int parent, const char *name, const char *path);

static bool leads_to_included(search *run, int parent, const char *parent_path, const char *name)
{
    char *path = NULL;
    if (asprintf(&path, "%s%s%s", parent_path, parent_path[0] != '\0' ? "/" : "", name) < 0) {
        return true;
    }
    const bool is_parent = listing_is_directory(parent, name);
    const char *spelling = input_spell(run->input, path, &run->spelling);
    const char *source = input_source_path(run->input, path, &run->source);
    const bool is_found =
        !spelling || !source ||
        !glob_list_matches_entry(run->excludes, source, spelling, is_parent) ||
        ((is_parent || run->plan->options->dereference) && search_below(run, parent, name, path));
    free(path);
    return is_found;
}

static bool is_elsewhere(int parent, int directory)
{
    struct stat outer;
    struct stat inner;
    return fstat(parent, &outer) == 0 && fstat(directory, &inner) == 0 &&
           outer.st_dev != inner.st_dev;
}

static bool search_below(search *run, int parent, const char *name, const char *path)
{
    const coffer_tree_options *options = run->plan->options;
    const char *source = input_source_path(run->input, path, &run->source);
    if (source && !glob_list_may_include_below(run->excludes, source)) {
        return false;
    }
    const int fd = open_without_atime(
        parent, name, O_RDONLY | O_DIRECTORY | (options->dereference ? 0 : O_NOFOLLOW));
    if (fd < 0) {
        return errno != ENOTDIR && errno != ELOOP && errno != ENOENT;
    }
    /* An input is entered though it is a mount point. */
    const bool is_confined = options->one_file_system && strcmp(path, run->input->path) != 0;
    listing names = {0};
    bool is_found = ++run->depth > SEARCH_DEPTH_MAX ||
                    (!(is_confined && is_elsewhere(parent, fd)) && listing_read(&names, fd) != 0);
    for (size_t i = 0; !is_found && i < names.count; i++) {
        is_found = leads_to_included(run, fd, path, names.names[i]);
    }
    run->depth--;
    listing_free(&names);
    close(fd);
    return is_found;
}

bool included_lies_below(const scan_plan *plan, const glob_list *excludes, const scan_input *input,
                         int parent, const char *name, const char *path)
{
    search run = {.plan = plan, .excludes = excludes, .input = input};
    const bool is_found = search_below(&run, parent, name, path);
    free(run.spelling.text);
    free(run.source.text);
    return is_found;
}
