#include "tree/archive_source.h"

#include "base/hash_table.h"
#include "index/walk.h"
#include "tree/members.h"

typedef struct {
    coffer_archive *archive;
    tree_events *events;
    entry_sink *sink;
    entry_details details;
    pair_map first_names; /* from an inode with several names to an offset in `paths` */
    buffer paths;
    entry_filter_fn passes_over;
} archive_source;

/* Format 1 has no mark for it, but gives a root that nobody described fixed metadata. */
bool archive_source_is_mere_parent(const coffer_entry *entry)
{
    return entry->implied ||
           (entry->id == COFFER_ROOT && entry->mode == 0755 && entry->uid == 0 && entry->gid == 0 &&
            entry->mtime == 0 && entry->mtime_nanoseconds == 0 && !entry->has_attributes);
}

static coffer_status copy_attribute(void *context, const coffer_attribute *attribute)
{
    entry_details *details = context;
    buffer_put(&details->bytes, attribute->name, strlen(attribute->name) + 1);
    buffer_put(&details->bytes, attribute->value, attribute->size);
    return !details->bytes.failed && ARRAY_PUSH(details->attributes, *attribute) ? COFFER_OK
                                                                                 : FAIL_MEMORY();
}

/* The copies may move while they grow, so the pointers are set at the end. */
static coffer_status read_attributes(coffer_archive *archive, coffer_id id, entry_details *details)
{
    TRY(coffer_list_attributes(archive, id, copy_attribute, details));
    const char *next = (const char *)details->bytes.data;
    for (size_t i = 0; i < details->attributes.count; i++) {
        coffer_attribute *attribute = &details->attributes.items[i];
        attribute->name = next;
        next += strlen(next) + 1;
        attribute->value = next;
        next += attribute->size;
    }
    return COFFER_OK;
}

coffer_status archive_source_describe(coffer_archive *archive, const coffer_entry *entry,
                                      const char *path, entry_details *details,
                                      coffer_new_entry *described)
{
    const bool is_symlink = entry->type == COFFER_TYPE_SYMLINK;
    details->attributes.count = details->bytes.size = 0;
    if (entry->has_attributes) {
        TRY(read_attributes(archive, entry->id, details));
    }
    *described = (coffer_new_entry){.struct_size = sizeof *described,
                                    .path = path,
                                    .type = entry->type,
                                    .mode = entry->mode,
                                    .uid = entry->uid,
                                    .gid = entry->gid,
                                    .mtime = entry->mtime,
                                    .mtime_nanoseconds = entry->mtime_nanoseconds,
                                    .target = is_symlink ? details->target : NULL,
                                    .device_major = entry->device_major,
                                    .device_minor = entry->device_minor,
                                    .attributes = details->attributes.items,
                                    .attribute_count = details->attributes.count,
                                    .size_hint = entry->type == COFFER_TYPE_FILE ? entry->size : 0,
                                    .implied = entry->implied};
    return is_symlink ? coffer_read_link(archive, entry->id, details->target) : COFFER_OK;
}

void entry_details_free(entry_details *details)
{
    free(details->attributes.items);
    buffer_free(&details->bytes);
}

static coffer_status offer(void *context, coffer_visit *visit)
{
    archive_source *from = context;
    const coffer_entry *entry = visit->entry;
    tree_entry offered = {.archive = from->archive, .id = entry->id};
    const coffer_status described =
        archive_source_describe(from->archive, entry, visit->path, &from->details, &offered.entry);
    if (described != COFFER_OK) {
        return members_warn_of_damage(from->events, visit->path, described);
    }
    const bool is_linked = entry->type != COFFER_TYPE_DIRECTORY && entry->link_count > 1;
    const pair_key inode = {0, entry->inode};
    uint64_t first_name = 0;
    if (is_linked && pair_map_get(&from->first_names, inode, &first_name)) {
        offered.link_to = (const char *)from->paths.data + first_name;
    }
    bool taken = false;
    TRY(from->sink->add(from->sink, &offered, &taken));
    visit->skip_children = entry->type == COFFER_TYPE_DIRECTORY && from->sink->skip_children;
    if (!is_linked || !taken || offered.link_to) {
        return COFFER_OK;
    }
    first_name = from->paths.size;
    buffer_put(&from->paths, visit->path, visit->path_length + 1);
    return from->paths.failed ? FAIL_MEMORY() : pair_map_put(&from->first_names, inode, first_name);
}

static void source_free(archive_source *from)
{
    entry_details_free(&from->details);
    pair_map_free(&from->first_names);
    buffer_free(&from->paths);
}

coffer_status archive_source_run(coffer_archive *archive, const coffer_selection *selection,
                                 tree_events *events, entry_sink *sink)
{
    archive_source from = {.archive = archive, .events = events, .sink = sink};
    const coffer_status status = members_walk(archive, selection, events, offer, &from);
    source_free(&from);
    return status;
}

static bool ask_sink(void *context, coffer_id id, uint32_t depth)
{
    const archive_source *from = context;
    return from->passes_over(from->sink, id, depth);
}

static coffer_status warn_of_loss(void *context, const char *directory, coffer_status status,
                                  const char *cause)
{
    const archive_source *from = context;
    return members_warn_of_damage(from->events, directory, FAIL(status, "%s", cause));
}

static coffer_status offer_all(archive_source *from, archive_walker *walk)
{
    coffer_visit next = {0};
    archive_walker_filter(walk, ask_sink);
    TRY(archive_walker_next(walk, &next));
    while (next.entry) {
        TRY(events_stop(from->events, offer(from, &next)));
        TRY(archive_walker_next(walk, &next));
    }
    return COFFER_OK;
}

coffer_status archive_source_run_except(coffer_archive *archive, entry_filter_fn passes_over,
                                        tree_events *events, entry_sink *sink)
{
    archive_source from = {
        .archive = archive, .events = events, .sink = sink, .passes_over = passes_over};
    archive_walker *walk = NULL;
    TRY(archive_walker_create(archive, COFFER_ROOT, warn_of_loss, &from, &walk));
    const coffer_status status = members_warn_of_damage(events, "", offer_all(&from, walk));
    archive_walker_destroy(walk);
    source_free(&from);
    return status;
}

typedef struct {
    ARRAY_OF(coffer_id) files;
    pair_map linked; /* the inodes with several names that are among them */
} read_list;

static coffer_status list_read(void *context, coffer_visit *visit)
{
    read_list *reads = context;
    const coffer_entry *entry = visit->entry;
    const pair_key inode = {0, entry->inode};
    uint64_t unused = 0;
    if (entry->type != COFFER_TYPE_FILE || entry->data_size == 0 ||
        (entry->link_count > 1 && pair_map_get(&reads->linked, inode, &unused))) {
        return COFFER_OK;
    }
    if (!ARRAY_PUSH(reads->files, entry->id)) {
        return FAIL_MEMORY();
    }
    return entry->link_count > 1 ? pair_map_put(&reads->linked, inode, 0) : COFFER_OK;
}

/* The run itself gives the warnings. */
coffer_status archive_source_plan_reads(coffer_archive *archive, const coffer_selection *selection)
{
    read_list reads = {0};
    coffer_status status = coffer_walk_selection(
        archive, selection, &(coffer_events){.warning = events_ignore_warning}, list_read, &reads);
    if (status == COFFER_OK) {
        status = coffer_plan_reads(archive, reads.files.items, reads.files.count);
    }
    free(reads.files.items);
    pair_map_free(&reads.linked);
    return status;
}
