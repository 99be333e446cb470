/* Seeded random trees with random options, through the writer and every way of reading. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <zlib.h>

#include "base/cpu.h"
#include "support/archives.h"
#include "support/random.h"
#include "support/unit.h"

#define FILES_MAX 60
#define READERS 4

typedef struct {
    char path[32];
    buffer content;
    size_t hole_at; /* the content is zero for hole_size bytes from here */
    size_t hole_size;
} model_file;

typedef struct {
    model_file files[FILES_MAX];
    size_t count;
    coffer_write_options options;
} model;

/* Text, noise, zeros, or a stretch of an earlier file. */
static void append_stretch(uint64_t *seed, const model *made, buffer *content, size_t size)
{
    const buffer *earlier = &made->files[random_below(seed, made->count + 1)].content;
    uint8_t *room = buffer_room(content, size);
    assert_non_null(room);
    const uint64_t kind = random_below(seed, 6);
    if (kind < 2 && earlier->size > 0) {
        const size_t from = kind == 0 ? 0 : random_below(seed, earlier->size);
        size = min_size(size, earlier->size - from);
        memcpy(room, earlier->data + from, size);
    } else if (kind == 2) {
        random_bytes(seed, room, size);
    } else if (kind == 3) {
        memset(room, 0, size);
    } else {
        random_text(seed, room, size);
    }
    content->size += size;
}

static void make_file(uint64_t *seed, model *made, size_t largest)
{
    model_file *file = &made->files[made->count];
    snprintf(file->path, sizeof file->path, "d%d/e%d/f%zu", (int)random_below(seed, 3),
             (int)random_below(seed, 3), made->count);
    for (uint64_t left = random_below(seed, 4); left > 0; left--) {
        append_stretch(seed, made, &file->content,
                       random_below(seed, 1 + (largest >> random_below(seed, 10))));
    }
    if (file->content.size > 0 && random_below(seed, 5) == 0) {
        file->hole_at = random_below(seed, file->content.size);
        file->hole_size = random_below(seed, file->content.size - file->hole_at + 1);
        memset(file->content.data + file->hole_at, 0, file->hole_size);
    }
    made->count++;
}

static model *make_model(uint64_t *seed, bool large)
{
    model *made = calloc(1, sizeof *made);
    assert_non_null(made);
    made->options = (coffer_write_options)COFFER_WRITE_OPTIONS_INIT;
    made->options.level = 1 + random_below(seed, large ? 3 : 9);
    made->options.block_size = COFFER_BLOCK_SIZE_MIN + random_below(seed, large ? 99999 : 9999);
    made->options.no_solid = random_below(seed, 5) == 0;
    if (!large && random_below(seed, 2) == 0) {
        made->options.algorithm = coffer_algorithm_at(random_below(seed, coffer_algorithm_count()));
    }
    for (uint64_t left = 1 + random_below(seed, large ? 8 : FILES_MAX - 1); left > 0; left--) {
        make_file(seed, made, large ? 5 * MIB : 60 * KIB);
    }
    return made;
}

static void free_model(model *made)
{
    for (size_t i = 0; i < made->count; i++) {
        buffer_free(&made->files[i].content);
    }
    free(made);
}

static void write_in_steps(uint64_t *seed, coffer_writer *writer, const buffer *content, size_t at,
                           size_t end)
{
    while (at < end) {
        const size_t step = 1 + random_below(seed, end - at);
        assert_ok(coffer_writer_write(writer, content->data + at, step));
        at += step;
    }
}

static buffer pack(uint64_t *seed, const model *made, uint32_t threads)
{
    coffer_write_options options = made->options;
    coffer_writer *writer = NULL;
    buffer out = {0};
    options.threads = threads;
    assert_ok(coffer_writer_create(archive_append, &out, &options, &writer));
    for (const model_file *file = made->files; file < made->files + made->count; file++) {
        assert_ok(archive_add_file(writer, file->path, NULL, 0));
        write_in_steps(seed, writer, &file->content, 0, file->hole_at);
        assert_ok(coffer_writer_skip(writer, file->hole_size));
        write_in_steps(seed, writer, &file->content, file->hole_at + file->hole_size,
                       file->content.size);
    }
    assert_ok(archive_finish(writer));
    return out;
}

static bool holds(const buffer *got, const buffer *content, size_t offset, size_t size)
{
    return got->size == size && (size == 0 || memcmp(got->data, content->data + offset, size) == 0);
}

static bool reads_back(uint64_t *seed, coffer_archive *archive, const model_file *file, buffer *got)
{
    const buffer *content = &file->content;
    const size_t offset = random_below(seed, content->size + 1);
    const size_t asked = random_below(seed, 200 * KIB);
    const size_t size = min_size(asked, content->size - offset);
    coffer_entry entry;
    return coffer_resolve(archive, file->path, &entry) == COFFER_OK &&
           entry.size == content->size &&
           (entry.data_size == content->size - file->hole_size ||
            (file->hole_size < 64 * KIB && entry.data_size == content->size)) &&
           entry.crc32 == crc32_z(0, content->data, content->size) &&
           archive_stream(archive, file->path, got) == COFFER_OK &&
           holds(got, content, 0, content->size) &&
           archive_borrow(archive, entry.id, offset, asked, got) == COFFER_OK &&
           holds(got, content, offset, size) && buffer_room(got, asked) &&
           coffer_read(archive, entry.id, offset, got->data, asked, &got->size) == COFFER_OK &&
           holds(got, content, offset, size);
}

typedef struct {
    pthread_t thread;
    uint64_t seed;
    const model *made;
    coffer_archive *archive;
    size_t wrong; /* cmocka's assertions are for the main thread only */
} reader;

static void *read_files(void *argument)
{
    reader *self = argument;
    const size_t start = random_below(&self->seed, self->made->count);
    buffer got = {0};
    for (size_t i = 0; i < self->made->count; i++) {
        const model_file *file = &self->made->files[(start + i) % self->made->count];
        self->wrong += !reads_back(&self->seed, self->archive, file, &got);
    }
    buffer_free(&got);
    return NULL;
}

static void read_with_many_threads(uint64_t *seed, const model *made, const buffer *packed)
{
    static const uint64_t cache_sizes[] = {0, 1, 300 * KIB, 4 * MIB};
    coffer_open_options options = COFFER_OPEN_OPTIONS_INIT;
    coffer_archive *archive = NULL;
    reader readers[READERS];
    options.cache_size = cache_sizes[random_below(seed, made->options.level < 7 ? 4 : 1)];
    options.threads = 1 + random_below(seed, 4);
    options.access = random_below(seed, 3);
    assert_ok(coffer_open_memory(packed->data, packed->size, &options, &archive));
    for (size_t i = 0; i < READERS; i++) {
        readers[i] = (reader){.seed = random_next(seed), .made = made, .archive = archive};
        assert_int_equal(pthread_create(&readers[i].thread, NULL, read_files, &readers[i]), 0);
    }
    for (size_t i = 0; i < READERS; i++) {
        assert_int_equal(pthread_join(readers[i].thread, NULL), 0);
        assert_int_equal(readers[i].wrong, 0);
    }
    assert_ok(coffer_verify(archive, NULL));
    coffer_close(archive);
}

static void run_trial(uint64_t seed, bool large)
{
    model *made = make_model(&seed, large);
    buffer packed = pack(&seed, made, 4);
    cpu_restrict(0);
    buffer again = pack(&seed, made, 1);
    cpu_restrict(CPU_EVERYTHING);
    assert_true(holds(&again, &packed, 0, packed.size));
    read_with_many_threads(&seed, made, &packed);
    buffer_free(&again);
    buffer_free(&packed);
    free_model(made);
}

TEST(trees_of_small_files)
{
    for (uint64_t seed = 1; seed <= 24; seed++) {
        run_trial(seed, false);
    }
}

TEST(trees_of_large_files)
{
    for (uint64_t seed = 101; seed <= 106; seed++) {
        run_trial(seed, true);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(trees_of_small_files),
        cmocka_unit_test(trees_of_large_files),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
