/* The tar and the zip source. An input is the archive, whose tar checksums are put right first. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/crc.h"
#include "base/io.h"
#include "base/path.h"
#include "fuzz/fuzz.h"
#include "support/deflate_streams.h"
#include "tree/import/decompressor.h"
#include "tree/tar/header.h"
#include "tree/tar/tar_source.h"
#include "tree/zip/zip_source.h"
#include "write/writer.h"

enum {
    TARGET_TAR,
    TARGET_ZIP,
    TARGET_UPDATE /* Any input, through the public call, as an update of a small archive. */
};

const char *fuzz_target_name(size_t target)
{
    static const char *const names[] = {"tar", "zip", "import-update"};
    return target < COUNT_OF(names) ? names[target] : NULL;
}

/*
 * Returns the header, which lasts until the next member. `text` is the content or a link's target.
 */
static tar_header *put_member(buffer *out, tar_type type, const char *name, const char *text)
{
    const bool is_link = type == TAR_HARD_LINK || type == TAR_SYMLINK;
    const size_t size = is_link ? 0 : strlen(text);
    const size_t total = TAR_BLOCK_SIZE + size + tar_padding(size);
    tar_header *header = memset(buffer_room(out, total), 0, total);
    out->size += total;
    header->type = (char)type;
    snprintf(header->name, sizeof header->name, "%s", name);
    snprintf(header->magic, sizeof header->magic, TAR_USTAR_MAGIC);
    TAR_FORMAT(header->size, size);
    memcpy(is_link ? header->link_name : (char *)(header + 1), text, strlen(text));
    return header;
}

/* Each record has a length of two digits. The list ends with NULL. */
static void put_records(buffer *out, tar_type type, const char *const *records)
{
    char text[TAR_BLOCK_SIZE] = "";
    for (size_t size = 0; *records; records++) {
        size +=
            snprintf(text + size, sizeof text - size, "%zu %s\n", strlen(*records) + 4, *records);
    }
    put_member(out, type, "x", text);
}

static void add_seed(buffer *seed)
{
    fuzz_add_seed(seed->data, seed->size);
    buffer_free(seed);
}

/* In `listing`, a bar stands for each terminator. */
static void put_dumped_directory(buffer *out, const char *name, const char *listing)
{
    char *text = (char *)(put_member(out, TAR_GNU_DUMPED_DIRECTORY, name, listing) + 1);
    while ((text = strchr(text, '|')) != NULL) {
        *text++ = '\0';
    }
}

static void make_dump_seeds(void)
{
    buffer seed = {0};
    put_member(&seed, TAR_GNU_VOLUME_LABEL, "a Volume 1", "");
    put_dumped_directory(&seed, "./", "Ng|Nl|Yn|De|X.|Rd|T|R|Te||");
    put_dumped_directory(&seed, "./e/", "Nf|Ns|Yx||");
    put_member(&seed, TAR_FILE, "n", "new");
    memset(buffer_room(&seed, 2 * sizeof(tar_header)), 0, 2 * sizeof(tar_header));
    seed.size += 2 * sizeof(tar_header);
    buffer_put(&seed, "07070", 5);
    add_seed(&seed);
    put_records(&seed, TAR_PAX_EXTENDED, (const char *[]){"GNU.dumpdir=Nf", NULL});
    put_member(&seed, TAR_DIRECTORY, "d/", "");
    add_seed(&seed);
}

static void make_tar_seeds(void)
{
    static const char *const records[][5] = {
        {"path=a/b/c", "mtime=-1.25", "uid=4000000", "linkpath=e"},
        {"SCHILY.xattr.user.a%3D=b", "LIBARCHIVE.xattr.user.%41=YWI", "RHT.security.selinux=c"},
        {"SCHILY.acl.access=user::rw-,user:a:r--:7,group::r--,group:8:r-x,other::---"},
        {"uid=-1", "gid=x123", "mtime=1e+99", "SCHILY.devmajor=-"},
        {"GNU.volume.filename=f"},
        {"GNU.sparse.size=99", "GNU.sparse.offset=7", "GNU.sparse.numbytes=4"},
        {"GNU.sparse.size=99", "GNU.sparse.map=1,2,50,2", "GNU.sparse.name=s"},
        {"GNU.sparse.major=1", "GNU.sparse.realsize=99", "size=512"}};
    buffer seed = {0};
    for (size_t i = 0; i < 2 * COUNT_OF(records); i++) {
        put_records(&seed, i % 2 ? TAR_PAX_EXTENDED : TAR_PAX_GLOBAL, records[i / 2]);
        put_member(&seed, TAR_FILE, "f", i / 2 + 1 < COUNT_OF(records) ? "text" : "1\n99\n0\n");
        add_seed(&seed);
    }
    put_member(&seed, TAR_DIRECTORY, "d/", "");
    put_member(&seed, TAR_FILE, "d/f", "one");
    put_member(&seed, TAR_HARD_LINK, "g", "d/f");
    put_member(&seed, TAR_SYMLINK, "l", "d");
    put_member(&seed, TAR_GNU_LONG_NAME, "", "d/f");
    put_member(&seed, TAR_FILE, "", "two");
    add_seed(&seed);
    tar_header *sparse = put_member(&seed, TAR_GNU_SPARSE, "s", "text");
    TAR_FORMAT(sparse->gnu.regions[0].size, 4);
    TAR_FORMAT(sparse->gnu.real_size, UINT64_C(1) << 40);
    add_seed(&seed);
    make_dump_seeds();
}

static void put_words(buffer *out, const uint32_t *words, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        buffer_put_u32(out, words[i]);
    }
}

/* Appends an entry that is named by two letters, and its record in the central directory. */
static void put_zip_entry(buffer *out, buffer *directory, const char *name, uint32_t mode,
                          uint32_t method)
{
    static const char text[] = "to be or not to be";
    static const char extra[] = "UT\5\0\1abcdux\5\0\1\1a\1b\1\0\x08\0\x12\0\0\0\0\0\0\0"
                                "\x0A\0\x10\0\0\0\0\0\1\0\x08\0abcdef\xD0";
    buffer content = {0};
    if (method == 0) {
        buffer_put(&content, text, strlen(text));
    } else {
        stream_by_zlib(&content, text, strlen(text), STREAM_RAW, 6, 0);
    }
    const uint32_t crc = crc_update(0, (const uint8_t *)text, strlen(text));
    const uint32_t sizes = 2 | sizeof extra << 16;
    const uint32_t record[] = {0x02014B50,   mode ? 0x300 : 0, method << 16, 0x50210000, crc,
                               content.size, UINT32_MAX,       sizes,        0};
    put_words(directory, record, COUNT_OF(record));
    buffer_put(directory, "\0", 2);
    put_words(directory, (const uint32_t[]){mode << 16, out->size}, 2);
    buffer_put(directory, name, 2);
    buffer_put(directory, extra, sizeof extra);
    buffer_put(out, "PK\3\4\0", 6);
    put_words(out, (const uint32_t[]){method << 16, 0, crc, 0, 0, 2}, 6);
    buffer_put(out, name, 2);
    buffer_put(out, content.data, content.size);
    buffer_free(&content);
}

static void make_zip_seeds(void)
{
    for (int is_zip64 = 0; is_zip64 <= 1; is_zip64++) {
        buffer seed = {0};
        buffer directory = {0};
        put_zip_entry(&seed, &directory, "ab", 0100644, 8 + is_zip64);
        put_zip_entry(&seed, &directory, "ln", 0120777, 0);
        put_zip_entry(&seed, &directory, "\x82\\", 0, 0);
        const uint32_t offset = seed.size;
        const uint32_t size = directory.size;
        const uint32_t end64[] = {
            0x06064B50,    44, 0, 0, 0, 0, 3, 0, 3, 0, size, 0, offset, 0, 0x07064B50, 0,
            offset + size, 0,  1};
        buffer_put(&seed, directory.data, size);
        put_words(&seed, end64, is_zip64 ? COUNT_OF(end64) : 0);
        put_words(&seed, (const uint32_t[]){0x06054B50, 0, 0x30003, size, offset}, 5);
        buffer_put(&seed, "\0", 2);
        buffer_free(&directory);
        add_seed(&seed);
    }
}

void fuzz_make_seeds(size_t target)
{
    if (target != TARGET_ZIP) {
        make_tar_seeds();
    }
    if (target != TARGET_TAR) {
        make_zip_seeds();
    }
}

/* Checks what a source promises, and sums up all that it is given. */
typedef struct {
    entry_sink sink;
    uint64_t owed; /* The content that the open file has yet to get. */
    uint32_t crc;
} checking_sink;

static void sum_text(checking_sink *check, const char *text)
{
    check->crc = text ? crc_update(check->crc, (const uint8_t *)text, strlen(text)) : check->crc;
}

static coffer_status add(entry_sink *self, const tree_entry *offered, bool *taken)
{
    checking_sink *check = (checking_sink *)self;
    const coffer_new_entry *entry = &offered->entry;
    FUZZ_REQUIRE(check->owed == 0 && path_outside_length(entry->path) == 0);
    FUZZ_REQUIRE(entry->mtime_nanoseconds < 1000000000 && entry->mode <= 07777);
    FUZZ_REQUIRE(entry->uid != UINT32_MAX && entry->gid != UINT32_MAX);
    sum_text(check, entry->path);
    sum_text(check, entry->target);
    sum_text(check, offered->link_to);
    for (size_t i = 0; i < entry->attribute_count; i++) {
        sum_text(check, entry->attributes[i].name);
        check->crc = crc_update(check->crc, entry->attributes[i].value, entry->attributes[i].size);
    }
    check->owed = entry->size_hint;
    *taken = true;
    return COFFER_OK;
}

static coffer_status take_content(entry_sink *self, const void *data, uint64_t size)
{
    checking_sink *check = (checking_sink *)self;
    FUZZ_REQUIRE(size <= check->owed);
    check->owed -= size;
    check->crc = data ? crc_update(check->crc, data, size) : crc_add_zeros(check->crc, size);
    return COFFER_OK;
}

static coffer_status end_file(entry_sink *self, bool is_whole)
{
    FUZZ_REQUIRE(is_whole && ((checking_sink *)self)->owed == 0);
    return COFFER_OK;
}

static coffer_status ignore_warning(void *context, coffer_severity severity, const char *path,
                                    const char *text)
{
    (void)context;
    (void)path;
    FUZZ_REQUIRE(severity < COFFER_SEVERITY_DAMAGED && text[0] != '\0');
    return COFFER_OK;
}

/* The sum of what the source gave, or -1 if it failed. `file` is NULL for a pipe. */
static int64_t run_source(size_t target, byte_input *input, file_input *file)
{
    checking_sink check = {.sink = {.add = add, .write = take_content, .end_file = end_file}};
    const glob_list excludes = {0};
    const coffer_tree_options options = {0};
    tree_events events;
    importer import;
    events_init(&events, &(coffer_events){.warning = ignore_warning});
    FUZZ_REQUIRE(importer_init(&import, &check.sink, &events, &excludes, &options) == COFFER_OK);
    const coffer_status status =
        target == TARGET_TAR ? tar_source_run(&import, input, file) : zip_source_run(&import, file);
    FUZZ_REQUIRE(status == COFFER_OK || status == COFFER_ERROR_DAMAGED ||
                 status == COFFER_ERROR_LIMIT || status == COFFER_ERROR_NOT_ARCHIVE);
    importer_free(&import);
    events_free(&events);
    return status == COFFER_OK ? (int64_t)check.crc : -1;
}

static const coffer_write_options quick_writing = {.struct_size = sizeof quick_writing,
                                                   .algorithm = COFFER_ALGORITHM_STORE,
                                                   .threads = 1,
                                                   .no_parity = true};

/* The parent has what the dumps among the seeds list, and "other", which no seed names. */
static void write_parent(int fd)
{
    coffer_writer *writer = NULL;
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    FUZZ_REQUIRE(writer_create_update((update_target){.fd = fd}, &quick_writing, &writer) ==
                 COFFER_OK);
    static const char *const files[] = {"d/f", "d/s/f", "other"};
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        entry.path = files[i];
        FUZZ_REQUIRE(coffer_writer_add(writer, &entry) == COFFER_OK);
        FUZZ_REQUIRE(coffer_writer_write(writer, "text", 4) == COFFER_OK);
    }
    entry.path = "l";
    entry.type = COFFER_TYPE_SYMLINK;
    entry.target = "d";
    FUZZ_REQUIRE(coffer_writer_add(writer, &entry) == COFFER_OK);
    FUZZ_REQUIRE(coffer_writer_link(writer, "g", "d/f") == COFFER_OK);
    FUZZ_REQUIRE(coffer_writer_finish(writer, NULL) == COFFER_OK);
    coffer_writer_destroy(writer);
}

static coffer_status note_promise(void *is_promised, coffer_severity severity, const char *path,
                                  const char *text)
{
    *(bool *)is_promised |= strstr(text, "the update removes nothing") != NULL && !path;
    return ignore_warning(NULL, severity, path, text);
}

/* An input may be a bomb, whose content is of no interest here. */
static coffer_status limit_content(void *context, uint64_t done, uint64_t total)
{
    (void)context;
    (void)total;
    return done > MIB ? COFFER_ERROR_CANCELLED : COFFER_OK;
}

/* Whatever is imported gives a whole generation, which keeps "other" if a warning promises that. */
static void run_update(int input, const char *charset_name)
{
    const int fd = memfd_create("archive", 0);
    bool is_promised = false;
    coffer_writer *writer = NULL;
    coffer_tree_options options = COFFER_TREE_OPTIONS_INIT;
    options.events = (coffer_events){
        .warning = note_promise, .progress = limit_content, .context = &is_promised};
    options.charset = charset_name;
    write_parent(fd);
    FUZZ_REQUIRE(writer_create_update((update_target){.fd = fd}, &quick_writing, &writer) ==
                 COFFER_OK);
    if (coffer_writer_import(writer, input, &options) == COFFER_OK) {
        coffer_archive *archive = NULL;
        coffer_entry other;
        FUZZ_REQUIRE(coffer_writer_finish(writer, NULL) == COFFER_OK);
        FUZZ_REQUIRE(coffer_open_fd(fd, NULL, &archive) == COFFER_OK);
        FUZZ_REQUIRE(coffer_verify(archive, NULL) == COFFER_OK);
        FUZZ_REQUIRE(!is_promised || coffer_resolve(archive, "other", &other) == COFFER_OK);
        coffer_close(archive);
    }
    coffer_writer_destroy(writer);
    close(fd);
}

static void compare_file_and_pipe(size_t target, int fd, const buffer *bytes)
{
    static file_input file;
    FUZZ_REQUIRE(file_input_start(&file, fd) == COFFER_OK);
    const int64_t from_file = run_source(target, &file.bytes, &file);
    if (target == TARGET_TAR) {
        portioned_input piped;
        portioned_input_start(&piped, bytes->data, bytes->size, 700);
        FUZZ_REQUIRE(run_source(target, &piped.bytes, NULL) == from_file);
        portioned_input_free(&piped);
    }
}

void fuzz_try(size_t target, const uint8_t *data, size_t size)
{
    /* The fuzzer is not to start other programs. */
    if (size == 0 || decompressor_for(&(byte_input){.next = data, .end = data + size})) {
        return;
    }
    buffer copy = {0};
    buffer_put(&copy, data, size);
    for (size_t at = 0; target != TARGET_ZIP && size - at >= TAR_BLOCK_SIZE; at += TAR_BLOCK_SIZE) {
        tar_header *header = (tar_header *)(copy.data + at);
        if (header->magic[0] == 'u') {
            tar_set_checksum(header);
        }
    }
    const int fd = memfd_create("input", 0);
    FUZZ_REQUIRE(io_write(fd, copy.data, size) == 0 && lseek(fd, 0, SEEK_SET) == 0);
    if (target == TARGET_UPDATE) {
        run_update(fd, size % 2 ? "cp932" : NULL);
    } else {
        compare_file_and_pipe(target, fd, &copy);
    }
    close(fd);
    buffer_free(&copy);
}
