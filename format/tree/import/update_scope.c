#include "tree/import/update_scope.h"

coffer_status update_scope_claim(update_scope *scope, const char *path, size_t length)
{
    if (!scope->parent) {
        return COFFER_OK;
    }
    const size_t start = scope->claimed.size;
    buffer_put(&scope->claimed, path, length);
    buffer_put(&scope->claimed, "", 1);
    if (scope->claimed.failed) {
        return FAIL_MEMORY();
    }
    const char *name = (const char *)scope->claimed.data + start;
    /* A removal would also take out what an earlier input of this update has added. */
    const bool is_added = name[0] != '\0' && writer_sink_has(scope->sink, name);
    return is_added || scope->has_listings ? COFFER_OK
                                           : coffer_writer_remove(scope->sink->writer, name);
}

coffer_status update_scope_keep(update_scope *scope, const char *path)
{
    if (scope->parent) {
        buffer_put(&scope->kept, path, strlen(path) + 1);
    }
    return scope->kept.failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status keep_each(update_scope *scope, const buffer *paths)
{
    for (size_t at = 0; at < paths->size;) {
        const char *path = (const char *)paths->data + at;
        TRY(scope->sink->sink.miss(&scope->sink->sink, path));
        at += strlen(path) + 1;
    }
    return COFFER_OK;
}

coffer_status update_scope_finish(update_scope *scope, bool is_partial)
{
    TRY(keep_each(scope, &scope->kept));
    if (is_partial && scope->parent && scope->sink->options.exact) {
        TRY(scope->sink->sink.miss(&scope->sink->sink, ""));
    }
    return is_partial ? keep_each(scope, &scope->claimed) : COFFER_OK;
}

void update_scope_free(update_scope *scope)
{
    buffer_free(&scope->claimed);
    buffer_free(&scope->kept);
}
