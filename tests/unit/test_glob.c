/* The glob matcher agrees with libc's on ASCII, and takes a character of UTF-8 as one. */
#include <fnmatch.h>

#include "base/buffer.h"
#include "support/unit.h"
#include "tree/glob.h"

#define GLOB_PARTS 4
#define PATH_PARTS 3

/* The parts that the digits of `number` choose, joined. */
static void spell(char *text, size_t number, const char *const *parts, size_t count, size_t length)
{
    for (size_t i = 0; i < length; i++, number /= count) {
        text = stpcpy(text, parts[number % count]);
    }
}

static void ascii_matches_as_in_fnmatch(void **state)
{
    (void)state;
    static const char *const globs[] = {"",      "a",     "/",   "*",           "?",
                                        "[a-c]", "[!]a]", "\\*", "[[:alpha:]-]"};
    static const char *const paths[] = {"", "a", "d", "/", "*", "]"};
    const size_t glob_count = COUNT_OF(globs) * COUNT_OF(globs) * COUNT_OF(globs) * COUNT_OF(globs);
    for (size_t i = 0; i < glob_count; i++) {
        char glob[64];
        spell(glob, i, globs, COUNT_OF(globs), GLOB_PARTS);
        for (size_t j = 0; j < COUNT_OF(paths) * COUNT_OF(paths) * COUNT_OF(paths); j++) {
            char path[PATH_PARTS + 1];
            spell(path, j, paths, COUNT_OF(paths), PATH_PARTS);
            if (glob_matches(glob, path, GLOB_PATH) != (fnmatch(glob, path, 0) == 0) ||
                glob_matches(glob, path, GLOB_PATH_OR_PARENT) !=
                    (fnmatch(glob, path, FNM_LEADING_DIR) == 0)) {
                fail_msg("'%s' against '%s'", glob, path);
            }
        }
    }
}

static void a_character_or_a_stray_byte_counts_as_one(void **state)
{
    (void)state;
    static const struct {
        const char *glob;
        const char *path;
        bool matches;
    } cases[] = {{"?", "é", true},       {"??", "é", false},       {"*??", "漢", false},
                 {"?", "𝄞", true},       {"[à-ü]", "é", true},     {"[!é]", "é", false},
                 {"[è]?", "é", false},   {"\\é", "é", true},       {"?x", "\xE9x", true},
                 {"[é]", "\xE9", false}, {"??", "\xE6\xBC", true}, {"??", "\xC0\xAF", true},
                 {"[", "[", true},       {"[a-", "[a-", true},     {"*\\", "a", false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (glob_matches(cases[i].glob, cases[i].path, GLOB_PATH) != cases[i].matches) {
            fail_msg("'%s' against '%s'", cases[i].glob, cases[i].path);
        }
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(ascii_matches_as_in_fnmatch),
                                       cmocka_unit_test(a_character_or_a_stray_byte_counts_as_one)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
