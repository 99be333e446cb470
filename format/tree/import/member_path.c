#include "tree/import/member_path.h"

#include "base/path.h"

/* GNU tar counts a "." among the components that it strips, and a normalized path has none. */
static uint32_t count_stripped_names(const char *spelling, uint32_t strip_count)
{
    uint32_t dots = 0;
    for (uint32_t i = 0; i < strip_count && *spelling != '\0'; i++) {
        spelling += strspn(spelling, "/");
        const size_t length = strcspn(spelling, "/");
        dots += length == 1 && *spelling == '.';
        spelling += length;
    }
    return strip_count - dots;
}

coffer_status member_path_set_like(member_path *path, const renaming *names, const char *name,
                                   const char *spelling)
{
    path->source_text.size = path->archive_text.size = 0;
    buffer_put(&path->source_text, name, strlen(name) + 1);
    if (path->source_text.failed) {
        return FAIL_MEMORY();
    }
    path_normalize((char *)path->source_text.data);
    const uint32_t count = count_stripped_names(spelling, names->strip_count);
    path->source = (const char *)path->source_text.data;
    path->rest = renaming_strip(path->source, count);
    path->is_stripped = count > 0;
    renaming_put(names, path->rest ? path->rest : "", &path->archive_text);
    path->archive = (const char *)path->archive_text.data;
    return path->archive_text.failed ? FAIL_MEMORY() : COFFER_OK;
}

coffer_status member_path_set(member_path *path, const renaming *names, const char *spelling)
{
    return member_path_set_like(path, names, spelling, spelling);
}

size_t member_path_top_length(const member_path *path)
{
    const char *rest = path->rest ? path->rest : "";
    const size_t start = strlen(path->archive) - strlen(rest);
    return path->is_stripped ? start - (start > 0 && rest[0] != '\0') : start + strcspn(rest, "/");
}

void member_path_free(member_path *path)
{
    buffer_free(&path->source_text);
    buffer_free(&path->archive_text);
}
