/* The archives that spec/format.md and format-1.md explain are, byte for byte, what the writer
 * makes. */
#include <stdio.h>
#include <stdlib.h>

#include "support/archives.h"
#include "support/unit.h"

static buffer write_example(uint32_t version)
{
    coffer_write_options options = COFFER_WRITE_OPTIONS_INIT;
    options.format_version = version;
    coffer_new_entry entry = COFFER_NEW_ENTRY_INIT;
    coffer_writer *writer = NULL;
    buffer out = {0};
    assert_ok(coffer_writer_create(archive_append, &out, &options, &writer));
    entry.path = "hi.txt";
    entry.mode = 0644;
    entry.uid = entry.gid = 1000;
    entry.mtime = 1700000000;
    assert_ok(coffer_writer_add(writer, &entry));
    assert_ok(coffer_writer_write(writer, "hello\n", 6));
    assert_ok(archive_finish(writer));
    return out;
}

/* Takes the bytes from a line of the form "OFFSET | HEX BYTES | MEANING". */
static void parse_line(const char *line, buffer *bytes)
{
    char *next = NULL;
    const unsigned long offset = strtoul(line, &next, 10);
    if (next == line || strncmp(next, " | ", 3) != 0) {
        return;
    }
    assert_int_equal(offset, bytes->size);
    if (strncmp(next, " | = ", 5) == 0) {
        const unsigned long from = strtoul(next + 5, &next, 10);
        const unsigned long size = strtoul(next + strlen(" to"), NULL, 10) + 1 - from;
        assert_non_null(buffer_room(bytes, size));
        buffer_put(bytes, bytes->data + from, size);
        return;
    }
    for (const char *at = next + 2;; at = next) {
        const uint8_t byte = strtoul(at, &next, 16);
        if (next == at) {
            return;
        }
        buffer_put(bytes, &byte, 1);
    }
}

static buffer read_example(const char *name)
{
    const char *root = getenv("COFFER_SOURCE");
    char line[4096];
    buffer bytes = {0};
    snprintf(line, sizeof line, "%s/spec/%s", root ? root : ".", name);
    FILE *page = fopen(line, "r");
    assert_non_null(page);
    while (fgets(line, sizeof line, page)) {
        parse_line(line, &bytes);
    }
    assert_int_equal(fclose(page), 0);
    return bytes;
}

static void assert_documented(uint32_t version, const char *page)
{
    buffer written = write_example(version);
    buffer documented = read_example(page);
    assert_int_equal(written.size, documented.size);
    assert_memory_equal(written.data, documented.data, written.size);
    assert_ok(archive_check(documented.data, documented.size));
    buffer_free(&written);
    buffer_free(&documented);
}

TEST(the_writer_makes_the_documented_bytes)
{
    assert_documented(1, "format-1.md");
    assert_documented(2, "format.md");
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_writer_makes_the_documented_bytes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
