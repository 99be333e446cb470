#include "tree/import/importer.h"

#include "base/path.h"
#include "base/thresholds.h"

coffer_status importer_init(importer *import, entry_sink *sink, tree_events *events,
                            const glob_list *excludes, const coffer_tree_options *options)
{
    *import = (importer){.sink = sink, .events = events, .excludes = excludes, .options = options};
    TRY(renaming_init(&import->renames, options));
    return name_tree_init(&import->names);
}

void importer_free(importer *import)
{
    charset_close(&import->names_charset);
    update_scope_free(&import->scope);
    name_tree_free(&import->names);
    sort_window_free(&import->window);
    renaming_free(&import->renames);
    member_path_free(&import->path);
    member_path_free(&import->link_to);
    buffer_free(&import->first_start);
    buffer_free(&import->previous_path);
}

coffer_status importer_write(void *import, const void *data, uint64_t size)
{
    const importer *self = import;
    TRY(self->sink->write(self->sink, data, size));
    return events_advance(self->events, size);
}

coffer_status importer_read_into_sink(importer *import, const file_input *file, uint64_t offset,
                                      uint64_t size)
{
    entry_sink *sink = import->sink;
    uint8_t own[16 * KIB];
    for (const uint64_t end = offset + size; offset < end;) {
        void *room = own;
        size_t part = sizeof own;
        TRY(sink->reserve ? sink->reserve(sink, &room, &part) : COFFER_OK);
        part = (size_t)min64(part, end - offset);
        TRY(file_input_read_at(file, room, part, offset));
        TRY(sink->reserve ? sink->commit(sink, part) : sink->write(sink, own, part));
        TRY(events_advance(import->events, part));
        offset += part;
    }
    return COFFER_OK;
}

static bool has_content(const tree_entry *offer)
{
    return offer->entry.type == COFFER_TYPE_FILE && !offer->link_to && !offer->is_unchanged;
}

/* Passes on the result of reading a file's content. A cause cannot name the file, so a warning
 * does. */
static coffer_status name_if_damaged(importer *import, const tree_entry *offer,
                                     coffer_status status)
{
    failure cause = {0};
    failure_keep(&cause, status);
    if (status == COFFER_ERROR_DAMAGED) {
        TRY(events_warn(import->events, COFFER_SEVERITY_NOTICE, offer->spelling,
                        "the input fails in or near this member"));
    }
    return failure_raise(&cause);
}

/* `content` is the captured content, or NULL to have the source send it. */
static coffer_status store(importer *import, const tree_entry *offer, uint64_t locator,
                           const uint8_t *content)
{
    bool taken = false;
    TRY(import->sink->add(import->sink, offer, &taken));
    if (!taken) {
        return update_scope_keep(&import->scope, offer->entry.path);
    }
    if (!has_content(offer)) {
        return COFFER_OK;
    }
    const uint64_t size = offer->entry.size_hint;
    TRY(content
            ? importer_write(import, content, size)
            : name_if_damaged(import, offer, import->source->send(import->source, locator, size)));
    return import->sink->end_file(import->sink, true);
}

static coffer_status store_first_held(importer *import)
{
    held_member *first = sort_window_take(&import->window);
    coffer_status status = COFFER_OK;
    for (const held_member *next = first; next && status == COFFER_OK; next = next->links) {
        if (!next->is_replaced) {
            import->names.nodes.items[next->node].held = NULL;
            status = store(import, &next->offer, next->locator, next->content);
        }
    }
    held_member_free(first);
    return status;
}

static coffer_status shrink_window(importer *import, uint64_t weight)
{
    while (import->window.weight > weight) {
        TRY(store_first_held(import));
    }
    return COFFER_OK;
}

static coffer_status fit_window(importer *import)
{
    const bool is_small = import->source->is_streamable && !import->is_scattered;
    (void)(is_small ? CROSSES(SMALL_WINDOW_WEIGHT, import->window.weight > SMALL_WINDOW_WEIGHT)
                    : CROSSES(LARGE_WINDOW_WEIGHT, import->window.weight > LARGE_WINDOW_WEIGHT));
    return shrink_window(import, is_small ? SMALL_WINDOW_WEIGHT : LARGE_WINDOW_WEIGHT);
}

/* Notes a member that returns to a directory which the one before was not in. */
static coffer_status track_order(importer *import, const char *path, size_t known_length)
{
    buffer *previous = &import->previous_path;
    import->is_scattered |= known_length > 0 && (previous->size < known_length ||
                                                 memcmp(previous->data, path, known_length) != 0);
    previous->size = 0;
    buffer_put(previous, path, strlen(path));
    buffer_put(previous, "/", 1);
    return previous->failed ? FAIL_MEMORY() : COFFER_OK;
}

/* Gets the entry that waits under this name, if one does, out of a later member's way. */
static coffer_status release_name(importer *import, uint32_t node)
{
    name_node *name = &import->names.nodes.items[node];
    if (name->held && !name->held->links) {
        name->held->is_replaced = true;
        name->held = NULL;
    }
    /* Other names need its content, so it has to be stored before it is replaced. */
    while (name->held) {
        TRY(store_first_held(import));
    }
    return COFFER_OK;
}

static coffer_status hold(importer *import, const tree_entry *offer, uint64_t locator,
                          uint32_t node)
{
    member_source *source = import->source;
    const size_t size =
        source->is_streamable && has_content(offer) ? (size_t)offer->entry.size_hint : 0;
    held_member *member = held_member_create(offer, source->capture ? size : 0);
    if (!member) {
        return FAIL_MEMORY();
    }
    member->locator = locator;
    member->node = node;
    member->weight += size;
    TRY(sort_window_add(&import->window, member));
    import->names.nodes.items[node].held = member;
    if (source->capture && size > 0) {
        TRY(name_if_damaged(import, offer, source->capture(source, member->content, size)));
    }
    return fit_window(import);
}

/* A hard link to a member that waits is stored right after that member. */
static coffer_status hold_link(importer *import, tree_entry *offer, uint32_t node,
                               held_member *original)
{
    offer->link_to = original->offer.entry.path;
    held_member *link = held_member_create(offer, 0);
    if (!link) {
        return FAIL_MEMORY();
    }
    link->node = node;
    link->links = original->links;
    original->links = link;
    original->weight += link->weight;
    import->window.weight += link->weight;
    import->names.nodes.items[node].held = original;
    return fit_window(import);
}

/* For the member being offered. Keeping the root would keep all that the input has dropped. */
static coffer_status keep_earlier_version(importer *import)
{
    const member_path *path = &import->path;
    return member_path_has_name(path) ? update_scope_keep(&import->scope, path->archive)
                                      : COFFER_OK;
}

static coffer_status warn_left_out(importer *import, const char *spelling, const char *cause)
{
    TRY(keep_earlier_version(import));
    return events_warn(import->events, COFFER_SEVERITY_INCOMPLETE, spelling, "left out: %s", cause);
}

coffer_status importer_leave_out(importer *import, const char *spelling, const char *cause)
{
    TRY(member_path_set(&import->path, &import->renames, spelling));
    return glob_list_matches(import->excludes, import->path.source, spelling)
               ? COFFER_OK
               : warn_left_out(import, spelling, cause);
}

coffer_status importer_warn_partial(importer *import, coffer_severity severity, const char *text)
{
    import->is_partial = true;
    return events_warn(import->events, severity, NULL, "%s%s", text,
                       import->scope.parent ? "; the update removes nothing" : "");
}

/* Why an archive cannot hold this normalized path, or NULL. */
static const char *fault_in_path(const char *path)
{
    if (strlen(path) > COFFER_PATH_MAX) {
        return "its path is past the limit of 65535 bytes";
    }
    for (size_t depth = 1; *path != '\0'; depth++) {
        const size_t length = strcspn(path, "/");
        if (length == 2 && path[0] == '.' && path[1] == '.') {
            return "its path has \"..\", which could lead out of the tree";
        }
        if (length > COFFER_NAME_MAX) {
            return "a name is past the limit of 1024 bytes";
        }
        if (depth > COFFER_DEPTH_MAX) {
            return "its path is deeper than the limit of 4096 levels";
        }
        path += length + (path[length] == '/');
    }
    return NULL;
}

static const char *fault_in_member(const member_path *path)
{
    const char *fault = fault_in_path(path->source);
    return fault ? fault : fault_in_path(path->archive);
}

coffer_status importer_lacks(importer *import, const char *spelling, bool *is_lacking)
{
    const member_path *path = &import->path;
    const char *rest = NULL;
    TRY(member_path_set(&import->path, &import->renames, spelling));
    name_tree_follow(&import->names, path->archive, &rest);
    *is_lacking = *rest != '\0' && member_path_has_name(path) && !fault_in_member(path) &&
                  !glob_list_matches(import->excludes, path->source, spelling);
    return COFFER_OK;
}

/* Why earlier members leave no room for this one, or NULL. `found` is what its path leads to. */
static const char *conflict_with(const name_node *found, bool is_parent, const tree_entry *offer)
{
    if (is_parent) {
        return name_is_directory(found)      ? NULL
               : found->kind == NAME_SYMLINK ? "it lies below a symlink"
                                             : "it lies below an entry that is no directory";
    }
    if (offer->entry.type == COFFER_TYPE_DIRECTORY) {
        return NULL;
    }
    return found->has_children ? "a directory that is not empty has this name already" : NULL;
}

/* Finds a hard link's other name, or gives NAME_ROOT after a warning. */
static coffer_status find_original(importer *import, const import_member *member,
                                   uint32_t *original)
{
    /* Like GNU tar, this drops the part of the name that leads out of the tree. */
    const member_path *path = &import->link_to;
    const char *rest = NULL;
    TRY(member_path_set(&import->link_to, &import->renames,
                        member->link_to + path_outside_length(member->link_to)));
    *original = name_tree_follow(&import->names, path->archive, &rest);
    if (*rest == '\0' && !name_is_directory(&import->names.nodes.items[*original])) {
        return COFFER_OK;
    }
    *original = NAME_ROOT;
    TRY(keep_earlier_version(import));
    return events_warn(import->events, COFFER_SEVERITY_INCOMPLETE, member->entry.path,
                       "left out: it is a hard link to '%s', which %s", member->link_to,
                       path->is_stripped && !member_path_has_name(path)
                           ? "has the content, and no name after stripping"
                       : *rest == '\0' ? "is a directory"
                       : glob_list_matches(import->excludes, path->source, member->link_to)
                           ? "is excluded and has the content"
                           : "is not among the entries before it");
}

/* Gives the member the name `node`, and stores or holds it. */
static coffer_status place(importer *import, const import_member *member, tree_entry *offer,
                           uint32_t node, uint32_t original)
{
    name_node *names = import->names.nodes.items;
    const coffer_type type = offer->entry.type;
    TRY(release_name(import, node));
    if (original != NAME_ROOT) {
        names[node].kind = names[original].kind;
        offer->link_to = import->link_to.archive;
        return names[original].held ? hold_link(import, offer, node, names[original].held)
                                    : store(import, offer, 0, NULL);
    }
    names[node].kind = type == COFFER_TYPE_DIRECTORY ? NAME_DIRECTORY
                       : type == COFFER_TYPE_SYMLINK ? NAME_SYMLINK
                                                     : NAME_OTHER;
    const bool is_large =
        import->source->is_streamable &&
        CROSSES(IMPORT_HELD_SIZE_MAX, offer->entry.size_hint > IMPORT_HELD_SIZE_MAX);
    return type == COFFER_TYPE_DIRECTORY || member->is_urgent || member->is_unchanged || is_large
               ? store(import, offer, member->locator, NULL)
               : hold(import, offer, member->locator, node);
}

/* A name counts only with the ID that the input gave it. */
static coffer_status note_owners(const importer *import, const import_member *member)
{
    owner_recorder *owners = import->owners;
    if (owners && !import->options->set_uid && member->values.uid == VALUE_VALID) {
        TRY(owner_recorder_note(owners, ACCOUNT_USER, member->entry.uid, member->user_name));
    }
    if (owners && !import->options->set_gid && member->values.gid == VALUE_VALID) {
        TRY(owner_recorder_note(owners, ACCOUNT_GROUP, member->entry.gid, member->group_name));
    }
    return COFFER_OK;
}

/* Also tells what of the member is stored otherwise than the input states it. */
static coffer_status complete_offer(importer *import, const import_member *member,
                                    tree_entry *offer)
{
    offer->is_unchanged = member->is_unchanged;
    offer->id = member->earlier_id;
    TRY(note_owners(import, member));
    if (member->has_stray_content) {
        TRY(events_warn(import->events, COFFER_SEVERITY_INCOMPLETE, offer->spelling,
                        "its name makes it a directory, so its content is left out"));
    }
    return member->link_to ? COFFER_OK
                           : member_values_settle(member->values, import->options, import->events,
                                                  &offer->entry);
}

/* As in tar, the later member wins. But stripping has given the two one name, so it is a loss. */
static coffer_status check_overlay(importer *import, const tree_entry *offer,
                                   const name_node *taken)
{
    const member_path *path = &import->path;
    buffer *first = &import->first_start;
    const size_t length = (size_t)(path->rest - path->source);
    if (!path->is_stripped || !member_path_has_name(path)) {
        return COFFER_OK;
    }
    if (first->size == 0) {
        buffer_put(first, path->source, length);
        return first->failed ? FAIL_MEMORY() : COFFER_OK;
    }
    import->is_overlaid |= first->size != length || memcmp(first->data, path->source, length) != 0;
    return import->is_overlaid && taken && !name_is_directory(taken)
               ? events_warn(import->events, COFFER_SEVERITY_INCOMPLETE, offer->spelling,
                             "after stripping, it replaces an earlier member of the same name")
               : COFFER_OK;
}

/* Claims the member's top-level name, unless that is among the `known_length` bytes of its path. */
static coffer_status claim_top(importer *import, size_t known_length)
{
    const size_t length = member_path_top_length(&import->path);
    const bool is_root = length == import->renames.prefix_length;
    const bool is_new = is_root ? !import->has_claimed_root : known_length < length;
    import->has_claimed_root |= is_root;
    return is_new ? update_scope_claim(&import->scope, import->path.archive, length) : COFFER_OK;
}

/* For a member that is not excluded, and that stripping has left a place for. */
static coffer_status offer_named(importer *import, const import_member *member, bool is_directory)
{
    const char *spelling = member->entry.path;
    tree_entry offer = {.entry = member->entry, .spelling = spelling};
    const char *path = offer.entry.path = import->path.archive;
    const char *rest = NULL;
    uint32_t node = name_tree_follow(&import->names, path, &rest);
    const char *fault = member->has_cut_name ? "its name or its link's has a zero byte"
                                             : fault_in_member(&import->path);
    if (!fault && !is_directory && !member_path_has_name(&import->path)) {
        fault = "only a directory can be the root";
    }
    fault = fault ? fault : conflict_with(&import->names.nodes.items[node], *rest != '\0', &offer);
    if (fault) {
        return warn_left_out(import, spelling, fault);
    }
    if (spelling[0] == '/' && import->path.source[0] != '\0' && !import->told_of_slash) {
        import->told_of_slash = true;
        TRY(events_remark(import->events, spelling,
                          "the leading '/' is removed from this and later names"));
    }
    uint32_t original = NAME_ROOT;
    if (member->link_to) {
        TRY(find_original(import, member, &original));
        /* Tar writes a link to itself for a file that was named twice. */
        if (original == NAME_ROOT || (original == node && *rest == '\0')) {
            return COFFER_OK;
        }
    }
    TRY(complete_offer(import, member, &offer));
    TRY(check_overlay(import, &offer, *rest == '\0' ? &import->names.nodes.items[node] : NULL));
    TRY(claim_top(import, (size_t)(rest - path)));
    TRY(track_order(import, path, *rest != '\0' ? (size_t)(rest - path) : 0));
    TRY(name_tree_extend(&import->names, rest, &node));
    return place(import, member, &offer, node, original);
}

coffer_status importer_offer(importer *import, const import_member *member)
{
    const char *spelling = member->entry.path;
    const member_path *path = &import->path;
    const bool is_directory = member->entry.type == COFFER_TYPE_DIRECTORY && !member->link_to;
    TRY(member_path_set(&import->path, &import->renames, spelling));
    if (path->source[0] != '\0' &&
        glob_list_matches_entry(import->excludes, path->source, spelling, is_directory)) {
        return events_status(import->events);
    }
    if (!path->rest || (path->is_stripped && !is_directory && path->rest[0] == '\0')) {
        import->nameless_count += !is_directory;
        return events_status(import->events);
    }
    return offer_named(import, member, is_directory);
}

coffer_status importer_finish(importer *import)
{
    buffer *path = &import->previous_path;
    TRY(renaming_tell_of_nameless(import->events, import->nameless_count));
    TRY(shrink_window(import, 0));
    for (uint32_t node = NAME_ROOT + 1; node < import->names.nodes.count; node++) {
        if (import->names.nodes.items[node].kind == NAME_IMPLIED) {
            TRY(name_tree_path(&import->names, node, path));
            const tree_entry parent = {.entry = {.path = (const char *)path->data,
                                                 .type = COFFER_TYPE_DIRECTORY,
                                                 .mode = IMPLIED_DIRECTORY_MODE,
                                                 .implied = true}};
            TRY(store(import, &parent, 0, NULL));
        }
    }
    return COFFER_OK;
}
