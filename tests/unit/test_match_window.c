/* The window's search for spans, whose hints must never change its answer. */
#include "dedup/match_window.h"
#include "support/random.h"
#include "support/unit.h"

static void assert_every_span_is_found(const match_window *window)
{
    uint64_t gap_start = 0;
    for (size_t i = 0; i < window->spans.count; i++) {
        const span *each = &window->spans.items[i];
        assert_int_equal(window_find_span(window, gap_start), i);
        gap_start = each->position + each->length;
        assert_int_equal(window_find_span(window, each->position), i);
        assert_int_equal(window_find_span(window, gap_start - 1), i);
    }
    assert_int_equal(window_find_span(window, gap_start), window->spans.count);
}

/* The spans cover over a gigabyte, so most hints are overwritten, and thinning outdates the rest.
 */
TEST(spans_are_found_whatever_the_hints_say)
{
    match_window window = {.size = window_size_for(1)};
    uint64_t seed = 1;
    uint64_t position = 0;
    assert_every_span_is_found(&window);
    for (uint32_t i = 0; i < 20000; i++) {
        const uint64_t longest = (uint64_t)1 << random_below(&seed, 22);
        const span added = {position,
                            .length = (1 + random_below(&seed, longest)) & SPAN_LENGTH_MAX};
        assert_ok(window_add_span(&window, added));
        position += added.length + (i % 7 == 0 ? random_below(&seed, 30000) : 0);
    }
    assert_every_span_is_found(&window);
    window_thin_spans(&window);
    assert_every_span_is_found(&window);
    window_free(&window);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spans_are_found_whatever_the_hints_say),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
