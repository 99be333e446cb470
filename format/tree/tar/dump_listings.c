#include "tree/tar/dump_listings.h"

#include <inttypes.h>

#include "base/path.h"
#include "tree/import/carry_over.h"

/* It stands for the directory through which a cycle of renames goes. No entry has this path. */
#define TEMPORARY_PATH ".."

static void put_text(buffer *out, const char *text)
{
    buffer_put(out, text, strlen(text) + 1);
}

static const char *text_at(const buffer *texts, size_t offset)
{
    return (const char *)texts->data + offset;
}

static const char *after_text(const char *text)
{
    return text + strlen(text) + 1;
}

/* The offset of the next directory's path, from that of one directory's. */
static size_t after_listing(const buffer *names, size_t offset)
{
    const char *item = after_text(text_at(names, offset));
    while (*item != '\0') {
        item = after_text(item);
    }
    return (size_t)(item + 1 - text_at(names, 0));
}

/* Returns where the path lies among those of the renames. */
static size_t put_rename_path(buffer *paths, const char *path)
{
    const size_t offset = paths->size;
    put_text(paths, path[0] != '\0' ? path : TEMPORARY_PATH);
    if (!paths->failed) {
        path_normalize((char *)paths->data + offset);
    }
    return offset;
}

static coffer_status add_rename(dump_listings *listings, const char *from, const char *to)
{
    dump_rename rename = {.from = put_rename_path(&listings->rename_paths, from)};
    rename.to = put_rename_path(&listings->rename_paths, to);
    return !listings->rename_paths.failed && ARRAY_PUSH(listings->renames, rename) ? COFFER_OK
                                                                                   : FAIL_MEMORY();
}

coffer_status dump_listings_fail_limit(void)
{
    return FAIL(COFFER_ERROR_LIMIT, "the dump's listings are past the limit of %zu MiB",
                DUMP_LISTINGS_SIZE_MAX / MIB);
}

coffer_status dump_listings_add(dump_listings *listings, const char *directory, const char *text,
                                size_t size)
{
    if (listings->names.size + listings->rename_paths.size + size > DUMP_LISTINGS_SIZE_MAX) {
        return dump_listings_fail_limit();
    }
    const char *renamed = NULL;
    put_text(&listings->names, directory);
    for (const char *end = text + size; text < end && *text != '\0'; text = after_text(text)) {
        if (*text == 'Y' || *text == 'D' || *text == 'N') {
            put_text(&listings->names, text);
        } else if (*text == 'T' && renamed) {
            TRY(add_rename(listings, renamed, text + 1));
        } else if (*text != 'R' && *text != 'X') {
            return FAIL_DAMAGED("a directory's listing in the dump is invalid");
        }
        renamed = *text == 'R' ? text + 1 : NULL;
    }
    put_text(&listings->names, "");
    return listings->names.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* Listed names that are not stored. There may be very many, so only the first is named. */
typedef struct {
    uint64_t count;
    buffer first;
} absent_names;

typedef struct {
    const dump_listings *listings;
    importer *import;
    carry_over carry;
    name_tree dumped; /* The directories that have a listing, also those that are excluded. */
    buffer earlier_directory; /* Where the directory at hand was before the renames. */
    buffer spelling;
    buffer path;
    absent_names promised;  /* The dump should hold them. */
    absent_names unchanged; /* The parent generation should hold them. */
} settlement;

static coffer_status join(buffer *path, const char *directory, const char *name)
{
    path->size = 0;
    buffer_put(path, directory, strlen(directory));
    buffer_put(path, "/", path->size > 0 && directory[path->size - 1] != '/');
    put_text(path, name);
    return path->failed ? FAIL_MEMORY() : COFFER_OK;
}

static coffer_status set_earlier_directory(settlement *work, const char *top, const char *rest)
{
    TRY(join(&work->path, top, rest));
    path_normalize((char *)work->path.data);
    const buffer spare = work->earlier_directory;
    work->earlier_directory = work->path;
    work->path = spare;
    return COFFER_OK;
}

/* Undoes the renames, from the last to the first. */
static coffer_status find_earlier_directory(settlement *work, const char *directory)
{
    const dump_listings *listings = work->listings;
    TRY(set_earlier_directory(work, directory, ""));
    for (size_t i = listings->renames.count; i-- > 0;) {
        const dump_rename rename = listings->renames.items[i];
        const char *path = text_at(&work->earlier_directory, 0);
        const char *to = text_at(&listings->rename_paths, rename.to);
        if (work->earlier_directory.size <= COFFER_PATH_MAX && path_is_within(path, to)) {
            TRY(set_earlier_directory(work, text_at(&listings->rename_paths, rename.from),
                                      path + strlen(to)));
        }
    }
    return COFFER_OK;
}

static coffer_status note_absent(absent_names *names, const char *spelling)
{
    if (names->count++ == 0) {
        put_text(&names->first, spelling);
    }
    return names->first.failed ? FAIL_MEMORY() : COFFER_OK;
}

/* Follows a path, as the dump spells it, among the dumped directories. */
static coffer_status follow_dumped(settlement *work, const char *spelling, uint32_t *node,
                                   const char **rest)
{
    TRY(join(&work->path, "", spelling));
    path_normalize((char *)work->path.data);
    *node = name_tree_follow(&work->dumped, text_at(&work->path, 0), rest);
    return COFFER_OK;
}

static coffer_status gather_dumped(settlement *work)
{
    const buffer *names = &work->listings->names;
    TRY(name_tree_init(&work->dumped));
    for (size_t at = 0; at < names->size; at = after_listing(names, at)) {
        uint32_t node = NAME_ROOT;
        const char *rest = NULL;
        TRY(follow_dumped(work, text_at(names, at), &node, &rest));
        TRY(work->path.size <= COFFER_PATH_MAX ? name_tree_extend(&work->dumped, rest, &node)
                                               : COFFER_OK);
    }
    return COFFER_OK;
}

static coffer_status find_whether_lacking(settlement *work, const char *spelling, bool *is_lacking)
{
    uint32_t node = NAME_ROOT;
    const char *rest = NULL;
    TRY(importer_lacks(work->import, spelling, is_lacking));
    if (*is_lacking) {
        TRY(follow_dumped(work, spelling, &node, &rest));
        *is_lacking = *rest != '\0';
    }
    return COFFER_OK;
}

static coffer_status settle_name(settlement *work, const char *directory, const char *item)
{
    bool is_lacking = false;
    bool found = false;
    TRY(join(&work->spelling, directory, item + 1));
    const char *spelling = text_at(&work->spelling, 0);
    TRY(find_whether_lacking(work, spelling, &is_lacking));
    if (!is_lacking) {
        return COFFER_OK;
    }
    TRY(join(&work->path, text_at(&work->earlier_directory, 0), item + 1));
    TRY(carry_over_entry(&work->carry, work->import, text_at(&work->path, 0), spelling, &found));
    /* Dumps of one level repeat their renames, which an earlier update may have followed. */
    if (!found && work->listings->renames.count > 0) {
        TRY(carry_over_entry(&work->carry, work->import, spelling, spelling, &found));
    }
    if (item[0] != 'N') {
        return note_absent(&work->promised, spelling);
    }
    return found ? COFFER_OK : note_absent(&work->unchanged, spelling);
}

static coffer_status warn_of_absent(const settlement *work)
{
    importer *import = work->import;
    if (work->promised.count > 0) {
        TRY(events_warn(
            import->events, COFFER_SEVERITY_INCOMPLETE, text_at(&work->promised.first, 0),
            "the dump lists it as a member, and does not hold it (%" PRIu64 " such in all)",
            work->promised.count));
    }
    if (work->unchanged.count == 0) {
        return COFFER_OK;
    }
    return events_warn(import->events, importer_severity_of_doubt(import),
                       text_at(&work->unchanged.first, 0),
                       "not stored: the dump lists it as unchanged or excluded, and the archive "
                       "has no earlier version (%" PRIu64 " such in all); take the dumps in "
                       "order from level 0 with 'coffer update', and exclude what tar excluded",
                       work->unchanged.count);
}

static coffer_status settle_all(settlement *work)
{
    const buffer *names = &work->listings->names;
    TRY(gather_dumped(work));
    for (size_t at = 0; at < names->size; at = after_listing(names, at)) {
        const char *directory = text_at(names, at);
        TRY(find_earlier_directory(work, directory));
        for (const char *item = after_text(directory); *item != '\0'; item = after_text(item)) {
            TRY(settle_name(work, directory, item));
        }
        TRY(events_advance(work->import->events, 0));
    }
    return warn_of_absent(work);
}

coffer_status dump_listings_settle(const dump_listings *listings, importer *import)
{
    settlement work = {.listings = listings, .import = import};
    const coffer_status status = settle_all(&work);
    name_tree_free(&work.dumped);
    carry_over_free(&work.carry);
    buffer_free(&work.earlier_directory);
    buffer_free(&work.spelling);
    buffer_free(&work.path);
    buffer_free(&work.promised.first);
    buffer_free(&work.unchanged.first);
    return status;
}

void dump_listings_free(dump_listings *listings)
{
    buffer_free(&listings->names);
    buffer_free(&listings->rename_paths);
    free(listings->renames.items);
}
