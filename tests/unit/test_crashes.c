/*
 * An update never endangers what is there. This program stands in for pwrite(), ftruncate() and
 * fsync(), so that it can fail each call in turn, and can replay a log of them as a power cut
 * would.
 */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "container/trailer.h"
#include "support/archives.h"
#include "support/history.h"
#include "support/random.h"
#include "support/unit.h"

#define SECTOR 512
#define CALLS_MAX 64

/* Each trial takes twenty times as long under a sanitizer, so there are fewer. */
#define CUTS_PER_CALL (IS_SANITIZED ? 2 : 12)
#define SPARSENESS (IS_SANITIZED ? 11 : 1)

typedef enum {
    CALL_WRITE,
    CALL_TRUNCATE,
    CALL_FLUSH
} call_kind;

typedef struct {
    call_kind kind;
    size_t offset;
    buffer data;
} call;

static struct {
    bool logging;
    call calls[CALLS_MAX];
    size_t count;
    size_t first_failing;
    size_t last_failing;
} disk;

static char directory[] = "/tmp/coffer-test-XXXXXX";

static bool log_call(call_kind kind, size_t offset, const void *data, size_t size)
{
    if (!disk.logging) {
        return true;
    }
    assert_true(disk.count < CALLS_MAX);
    disk.calls[disk.count] = (call){kind, offset, {0}};
    buffer_put(&disk.calls[disk.count].data, data, size);
    errno = ENOSPC;
    disk.count++;
    return disk.count <= disk.first_failing || disk.count > disk.last_failing + 1;
}

/* A write that fails has written half of its bytes. */
ssize_t pwrite(int fd, const void *buf, size_t nbytes, off_t offset)
{
    const bool works = log_call(CALL_WRITE, offset, buf, nbytes);
    assert_int_equal(lseek(fd, offset, SEEK_SET), offset);
    const ssize_t written = write(fd, buf, works ? nbytes : nbytes / 2);
    errno = ENOSPC;
    return works ? written : -1;
}

int ftruncate(int fd, off_t length)
{
    (void)fd;
    return log_call(CALL_TRUNCATE, length, NULL, 0) ? truncate("archive", length) : -1;
}

int fsync(int fd)
{
    (void)fd;
    return log_call(CALL_FLUSH, 0, NULL, 0) ? 0 : -1;
}

static void forget_calls(void)
{
    while (disk.count > 0) {
        buffer_free(&disk.calls[--disk.count].data);
    }
}

/* An update keeps a copy of a tail that no note explains. */
#define TAIL_COPY "archive.tail-1"

static coffer_status logged_update(const buffer *before, uint32_t generation, size_t first_failing,
                                   size_t last_failing)
{
    assert_true(file_save("archive", before));
    forget_calls();
    disk.first_failing = first_failing;
    disk.last_failing = last_failing;
    disk.logging = true;
    const coffer_status status = history_update("archive", generation);
    disk.logging = false;
    unlink(TAIL_COPY);
    return status;
}

/* Every generation is whole, nothing is called damage, and the next update goes on. */
static uint32_t assert_sound(const buffer *image, uint32_t at_least)
{
    const uint32_t count = history_count_whole(image);
    assert_in_range(count, at_least, at_least + 1);
    assert_ok(archive_check(image->data, image->size));
    assert_true(file_save("archive", image));
    assert_ok(history_update("archive", count + 1));
    unlink(TAIL_COPY);
    buffer next = file_load("archive");
    assert_int_equal(history_count_whole(&next), count + 1);
    assert_ok(archive_check(next.data, next.size));
    buffer_free(&next);
    return count;
}

/* Two generations, and then the third as far as an interrupted update got. */
static buffer make_start(int32_t cut_from_end)
{
    unlink("archive");
    for (uint32_t generation = 1; generation <= (cut_from_end > 0 ? 3 : 2); generation++) {
        assert_ok(history_update("archive", generation));
    }
    buffer start = file_load("archive");
    start.size -= cut_from_end;
    return start;
}

/* Nothing cut; within the trailer; within the parity; within the blocks. */
static const int32_t earlier_interruptions[] = {0, 50, 2000, 20000};

/* A reader may have seen a generation from then on, so it is never taken back. */
static bool has_written_spare(const buffer *left)
{
    for (size_t i = 0; i < disk.first_failing; i++) {
        const call *made = &disk.calls[i];
        if (made->data.size > MAGIC_SIZE && made->offset < left->size &&
            memcmp(made->data.data, trailer_magic, MAGIC_SIZE) == 0) {
            return true;
        }
    }
    return false;
}

TEST(a_failing_call_costs_nothing_and_neither_do_failures_of_all_later_ones)
{
    for (size_t i = 0; i < COUNT_OF(earlier_interruptions); i++) {
        buffer start = make_start(earlier_interruptions[i]);
        const uint32_t count = history_count_whole(&start);
        assert_ok(logged_update(&start, count + 1, CALLS_MAX, CALLS_MAX));
        for (size_t trial = 0, trials = 2 * disk.count; trial < trials; trial++) {
            const bool once = trial % 2 == 0;
            assert_int_equal(
                logged_update(&start, count + 1, trial / 2, once ? trial / 2 : CALLS_MAX),
                COFFER_ERROR_IO);
            buffer left = file_load("archive");
            const uint32_t found = assert_sound(&left, count);
            assert_true(found == count || !once || has_written_spare(&left));
            buffer_free(&left);
        }
        buffer_free(&start);
    }
}

static void resize(buffer *image, size_t size)
{
    if (size > image->size) {
        memset(buffer_room(image, size - image->size), 0, size - image->size);
    }
    image->size = size;
}

/* With a generator, each sector reaches the disk or not by chance, and so does the file's size. */
static void replay(const call *made, buffer *image, uint64_t *luck)
{
    if (made->kind == CALL_TRUNCATE && (!luck || random_below(luck, 2))) {
        resize(image, made->offset);
    }
    const uint32_t in_four = luck ? random_below(luck, 5) : 4;
    for (size_t done = 0, size = 0; done < made->data.size; done += size) {
        const size_t offset = made->offset + done;
        size = min_size(made->data.size - done, SECTOR - offset % SECTOR);
        if (!luck || random_below(luck, 4) < in_four) {
            resize(image, max_size(image->size, offset + size));
            memcpy(image->data + offset, made->data.data + done, size);
        }
    }
    if (luck && made->kind == CALL_WRITE && random_below(luck, 2)) {
        resize(image, max_size(image->size, made->offset + made->data.size));
    }
}

static buffer after_power_cut(const buffer *start, size_t calls_made, uint64_t *luck)
{
    size_t flushed = calls_made;
    while (flushed > 0 && disk.calls[flushed - 1].kind != CALL_FLUSH) {
        flushed--;
    }
    buffer image = {0};
    buffer_put(&image, start->data, start->size);
    for (size_t i = 0; i < calls_made; i++) {
        replay(&disk.calls[i], &image, i < flushed ? NULL : luck);
    }
    return image;
}

TEST(a_power_cut_costs_nothing_whichever_unflushed_sectors_are_lost)
{
    uint64_t luck = 1;
    for (size_t i = 0; i < COUNT_OF(earlier_interruptions); i++) {
        buffer start = make_start(earlier_interruptions[i]);
        const uint32_t count = history_count_whole(&start);
        assert_ok(logged_update(&start, count + 1, CALLS_MAX, CALLS_MAX));
        assert_int_equal(disk.calls[disk.count - 1].kind, CALL_FLUSH);
        for (size_t trial = 0; trial < disk.count * CUTS_PER_CALL; trial++) {
            const size_t calls_made = trial / CUTS_PER_CALL + 1;
            buffer image =
                after_power_cut(&start, calls_made, trial % CUTS_PER_CALL ? &luck : NULL);
            const uint32_t found = assert_sound(&image, count);
            assert_true(found > count || calls_made < disk.count);
            buffer_free(&image);
        }
        buffer_free(&start);
    }
}

TEST(an_update_that_is_cut_at_any_length_is_whole_or_absent)
{
    buffer whole = make_start(0);
    const size_t start = whole.size;
    buffer_free(&whole);
    assert_ok(history_update("archive", 3));
    whole = file_load("archive");
    for (buffer cut = whole; cut.size > start;
         cut.size -= whole.size - cut.size < 300 ? 7 * SPARSENESS : 211 * SPARSENESS) {
        assert_sound(&cut, 2);
    }
    buffer_free(&whole);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failing_call_costs_nothing_and_neither_do_failures_of_all_later_ones),
        cmocka_unit_test(a_power_cut_costs_nothing_whichever_unflushed_sectors_are_lost),
        cmocka_unit_test(an_update_that_is_cut_at_any_length_is_whole_or_absent)};
    if (!mkdtemp(directory) || chdir(directory) != 0) {
        return 1;
    }
    const int failures = cmocka_run_group_tests(tests, NULL, NULL);
    forget_calls();
    return unlink("archive") != 0 || rmdir(directory) != 0 || failures != 0;
}
