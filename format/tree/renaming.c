#include "tree/renaming.h"

#include <inttypes.h>

#include "base/path.h"

static coffer_status check_normalized(const char *prefix)
{
    size_t depth = 0;
    for (const char *name = prefix; *name != '\0'; depth++) {
        const size_t length = strcspn(name, "/");
        if (length > COFFER_NAME_MAX) {
            return FAIL(COFFER_ERROR_ARGUMENT, "a name is past the limit of %d bytes",
                        COFFER_NAME_MAX);
        }
        name += length + (name[length] == '/');
    }
    if (depth >= COFFER_DEPTH_MAX || strlen(prefix) >= COFFER_PATH_MAX) {
        return FAIL(COFFER_ERROR_ARGUMENT, "it is too long to have anything below it");
    }
    return path_outside_length(prefix) == 0
               ? COFFER_OK
               : FAIL(COFFER_ERROR_ARGUMENT,
                      "'%s' has '..'; write a directory in the archive, such as project-1.0",
                      prefix);
}

coffer_status renaming_init(renaming *names, const coffer_tree_options *options)
{
    *names = (renaming){.strip_count = options->strip_components};
    if (!options->prefix) {
        return COFFER_OK;
    }
    names->prefix = strdup(options->prefix);
    if (!names->prefix) {
        return FAIL_MEMORY();
    }
    path_normalize(names->prefix);
    names->prefix_length = strlen(names->prefix);
    return check_normalized(names->prefix);
}

void renaming_free(renaming *names)
{
    free(names->prefix);
    *names = (renaming){0};
}

coffer_status coffer_check_prefix(const char *prefix)
{
    renaming names;
    const coffer_status status = renaming_init(&names, &(coffer_tree_options){.prefix = prefix});
    renaming_free(&names);
    return status;
}

const char *renaming_strip(const char *path, uint32_t count)
{
    for (; count > 0; count--) {
        if (*path == '\0') {
            return NULL;
        }
        path += strcspn(path, "/");
        path += *path == '/';
    }
    return path;
}

void renaming_put(const renaming *names, const char *rest, buffer *out)
{
    if (names->prefix_length > 0) {
        buffer_put(out, names->prefix, names->prefix_length);
        buffer_put(out, "/", rest[0] != '\0');
    }
    buffer_put(out, rest, strlen(rest) + 1);
}

coffer_status renaming_tell_of_nameless(tree_events *events, uint64_t count)
{
    return count == 0 ? COFFER_OK
                      : events_warn(events, COFFER_SEVERITY_NOTICE, NULL,
                                    "--strip-components leaves no name for %" PRIu64 " %s", count,
                                    count == 1 ? "file" : "files");
}
