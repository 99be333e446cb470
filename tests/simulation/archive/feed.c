#include "feed.h"

#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "write/store_again.h"
#include "write/writer.h"

#define HOLE_SIZE_MIN 600

coffer_status feed_log_warning(void *context, coffer_severity severity, const char *path,
                               const char *text)
{
    run_log("  warning %d: %s: %s", severity, path ? path : "-", text);
    if (context && severity != COFFER_SEVERITY_NOTICE) {
        ++*(uint32_t *)context;
    }
    return COFFER_OK;
}

static size_t count_zeros(model_content content, size_t at)
{
    size_t end = at;
    while (end < content.size && content.bytes[end] == 0) {
        end++;
    }
    return end - at;
}

static coffer_status write_content(coffer_writer *writer, model_content content)
{
    size_t written = 0;
    for (size_t at = 0; at < content.size; at += HOLE_SIZE_MIN / 2) {
        const size_t zeros = count_zeros(content, at);
        if (zeros >= HOLE_SIZE_MIN) {
            TRY(coffer_writer_write(writer, content.bytes + written, at - written));
            TRY(coffer_writer_skip(writer, zeros));
            written = at += zeros;
        }
    }
    return coffer_writer_write(writer, content.bytes + written, content.size - written);
}

/* As a scan does, it reads a file unless the base is known to have it. */
static bool find_unchanged(coffer_writer *writer, const feed_request *request,
                           const model_entry *file, coffer_entry *found)
{
    const model_entry *before = request->parent ? model_find(request->parent, file->path) : NULL;
    return before && before->type == COFFER_TYPE_FILE &&
           before->content.bytes == file->content.bytes &&
           before->content.size == file->content.size && !writer_describe(writer).must_read_all &&
           !request->rescans &&
           coffer_resolve(coffer_writer_base(writer), file->path, found) == COFFER_OK;
}

static coffer_status add_entry(coffer_writer *writer, const feed_request *request,
                               const model_entry *entry)
{
    const model_entry *first = model_first_name(request->tree, entry);
    if (first != entry) {
        return coffer_writer_link(writer, entry->path, first->path);
    }
    uint8_t value[MODEL_ATTRIBUTE_SIZE_MAX];
    char target[64] = "";
    const coffer_attribute attribute = {MODEL_ATTRIBUTE, value,
                                        model_attribute_value(entry->attribute, value)};
    if (entry->type == COFFER_TYPE_SYMLINK) {
        memcpy(target, entry->content.bytes, entry->content.size);
    }
    const coffer_new_entry added = {.struct_size = sizeof added,
                                    .path = entry->path,
                                    .type = entry->type,
                                    .mode = entry->mode,
                                    .uid = geteuid(),
                                    .gid = getegid(),
                                    .mtime = entry->mtime,
                                    .target = target,
                                    .attributes = &attribute,
                                    .attribute_count = entry->attribute != 0,
                                    .size_hint = entry->content.size};
    coffer_entry unchanged;
    if (entry->type == COFFER_TYPE_FILE && find_unchanged(writer, request, entry, &unchanged)) {
        return coffer_writer_add_unchanged(writer, &added, unchanged.id);
    }
    TRY(coffer_writer_add(writer, &added));
    return entry->type == COFFER_TYPE_FILE ? write_content(writer, entry->content) : COFFER_OK;
}

/* A file that fails, perhaps after so many bytes that some are in blocks. It has another's bytes.
 */
static coffer_status add_and_abandon(coffer_writer *writer, model_content content)
{
    TRY(coffer_writer_add(
        writer, &(coffer_new_entry){.struct_size = sizeof(coffer_new_entry), .path = "failing"}));
    for (size_t size = 0; content.size > 0 && size < (content.size % 2 ? 1 : 96 * KIB);
         size += content.size) {
        TRY(coffer_writer_write(writer, content.bytes, content.size));
    }
    return coffer_writer_abandon(writer);
}

static bool reread(void *context, const char *path, uint64_t offset, void *bytes, size_t size)
{
    const model_entry *file = model_find(context, path);
    const bool has_them =
        file && file->type == COFFER_TYPE_FILE && offset + size <= file->content.size;
    if (has_them) {
        memcpy(bytes, file->content.bytes + offset, size);
    }
    return has_them;
}

static coffer_status add_all(coffer_writer *writer, const feed_request *request, uint64_t luck)
{
    const model_tree *tree = request->tree;
    const coffer_new_entry doomed = {.struct_size = sizeof doomed, .path = "doomed/file"};
    const bool has_doomed = luck % 7 == 0;
    TRY(has_doomed ? coffer_writer_add(writer, &doomed) : COFFER_OK);
    for (size_t i = 0; i < tree->count; i++) {
        const model_entry *entry = &tree->entries[i];
        if (model_is_within(entry->path, request->top)) {
            TRY((luck + i) % 61 == 0
                    ? add_and_abandon(writer, tree->entries[i - (i > 0 && luck % 2)].content)
                    : COFFER_OK);
            TRY(add_entry(writer, request, entry));
        }
    }
    return has_doomed ? coffer_writer_remove(writer, "doomed") : COFFER_OK;
}

static coffer_status feed_calls(coffer_writer *writer, const feed_request *request)
{
    void *tree = (void *)request->tree;
    const uint64_t luck = pick(UINT32_MAX);
    TRY(coffer_writer_base(writer) ? coffer_writer_remove(writer, request->top) : COFFER_OK);
    TRY(writer_set_reread(writer, reread, tree));
    TRY(add_all(writer, request, luck));
    TRY(update_store_again(writer, reread, tree, request->rescans));
    return writer_set_reread(writer, NULL, NULL);
}

static int remove_one(const char *path, const struct stat *facts, int kind, struct FTW *place)
{
    (void)facts, (void)kind, (void)place;
    return remove(path);
}

void feed_remove_directory(const char *path)
{
    REQUIRE(access(path, F_OK) != 0 || nftw(path, remove_one, 8, FTW_DEPTH | FTW_PHYS) == 0);
}

static void make_entry(int root, const model_tree *tree, const model_entry *entry)
{
    const model_entry *first = model_first_name(tree, entry);
    if (first != entry) {
        REQUIRE(linkat(root, first->path, root, entry->path, 0) == 0);
    } else if (entry->type == COFFER_TYPE_DIRECTORY) {
        REQUIRE(mkdirat(root, entry->path, entry->mode) == 0);
    } else if (entry->type == COFFER_TYPE_SYMLINK) {
        char target[64] = "";
        memcpy(target, entry->content.bytes, entry->content.size);
        REQUIRE(symlinkat(target, root, entry->path) == 0);
    } else {
        const int fd = openat(root, entry->path, O_WRONLY | O_CREAT, entry->mode);
        REQUIRE(io_write(fd, entry->content.bytes, entry->content.size) == 0 && close(fd) == 0);
    }
}

static void make_directory(const model_tree *tree)
{
    feed_remove_directory(SOURCE_DIRECTORY);
    REQUIRE(mkdir(SOURCE_DIRECTORY, 0755) == 0);
    const int root = open(SOURCE_DIRECTORY, O_RDONLY | O_DIRECTORY);
    for (size_t i = 0; i < tree->count; i++) {
        make_entry(root, tree, &tree->entries[i]);
    }
    for (const model_entry *entry = tree->entries; entry < tree->entries + tree->count; entry++) {
        const struct timespec times[] = {{entry->mtime, 0}, {entry->mtime, 0}};
        REQUIRE(utimensat(root, entry->path, times, AT_SYMLINK_NOFOLLOW) == 0);
    }
    REQUIRE(futimens(root, (struct timespec[]){{1, 0}, {1, 0}}) == 0 && close(root) == 0);
}

static int write_to_fd(void *fd, const void *data, size_t size)
{
    return io_write(*(int *)fd, data, size);
}

/* The tar is made by Coffer's own export, so that is checked too. */
static int make_tar(const model_tree *tree)
{
    const coffer_write_options plain = {
        .struct_size = sizeof plain, .algorithm = COFFER_ALGORITHM_STORE, .threads = 1};
    const int packed = memfd_create("archive", 0);
    int tar = memfd_create("tar", 0);
    coffer_writer *writer = NULL;
    coffer_archive *archive = NULL;
    REQUIRE_OK(coffer_writer_create_fd(packed, &plain, &writer));
    REQUIRE_OK(feed_calls(writer, &(feed_request){.tree = tree, .top = ""}));
    REQUIRE_OK(coffer_writer_finish(writer, NULL));
    coffer_writer_destroy(writer);
    REQUIRE_OK(coffer_open_fd(packed, NULL, &archive));
    REQUIRE_OK(coffer_export(archive, write_to_fd, &tar, NULL));
    coffer_close(archive);
    REQUIRE(close(packed) == 0 && lseek(tar, 0, SEEK_SET) == 0);
    return tar;
}

static void put_member(int tar, const model_tree *tree, const model_entry *entry)
{
    static const uint8_t zeros[512];
    const model_entry *first = model_first_name(tree, entry);
    const size_t size = entry->type == COFFER_TYPE_FILE && first == entry ? entry->content.size : 0;
    char header[sizeof zeros] = "";
    memcpy(header, entry->path, MODEL_PATH_SIZE);
    snprintf(header + 100, 57, "%07o %07o %07o %011zo %011llo         ", entry->mode, 0, 0, size,
             (long long)entry->mtime);
    header[156] = "0521"[first != entry ? 3 : entry->type];
    if (first != entry) {
        memcpy(header + 157, first->path, MODEL_PATH_SIZE);
    } else if (entry->type == COFFER_TYPE_SYMLINK) {
        memcpy(header + 157, entry->content.bytes, entry->content.size);
    }
    unsigned sum = 0;
    for (size_t i = 0; i < sizeof header; i++) {
        sum += (uint8_t)header[i];
    }
    snprintf(header + 148, 8, "%06o", sum & 0777777);
    REQUIRE(io_write(tar, header, sizeof header) == 0 &&
            io_write(tar, entry->content.bytes, size) == 0 &&
            io_write(tar, zeros, (0 - size) % sizeof zeros) == 0);
}

/* Every third entry comes first, some before their directories. Hard links come last. */
static int make_scattered_tar(const model_tree *tree)
{
    static const uint8_t end[1024];
    const int tar = memfd_create("tar", 0);
    static const model_tree root = {
        .entries = {{.path = ".", .type = COFFER_TYPE_DIRECTORY, .mode = 0755}}, .count = 1};
    put_member(tar, &root, root.entries);
    for (size_t round = 0; round < 4; round++) {
        for (size_t i = 0; i < tree->count; i++) {
            const model_entry *entry = &tree->entries[i];
            if (round == (model_first_name(tree, entry) == entry ? i % 3 : 3)) {
                put_member(tar, tree, entry);
            }
        }
    }
    REQUIRE(io_write(tar, end, sizeof end) == 0 && lseek(tar, 0, SEEK_SET) == 0);
    return tar;
}

coffer_status feed(coffer_writer *writer, const feed_request *request)
{
    coffer_tree_options options = {.struct_size = sizeof options,
                                   .events.warning = feed_log_warning,
                                   .threads = request->threads,
                                   .rescan = request->rescans};
    if (request->way == FEED_CALLS) {
        return feed_calls(writer, request);
    }
    if (request->way == FEED_DIRECTORY) {
        make_directory(request->tree);
        options.no_attributes = true;
        return coffer_writer_add_tree(writer, SOURCE_DIRECTORY, &options);
    }
    const int tar =
        request->way == FEED_TAR ? make_tar(request->tree) : make_scattered_tar(request->tree);
    coffer_status status =
        coffer_writer_base(writer) ? coffer_writer_remove(writer, "") : COFFER_OK;
    status = status == COFFER_OK ? coffer_writer_import(writer, tar, &options) : status;
    close(tar);
    return status;
}
