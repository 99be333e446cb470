/* The tool's parsers of dates and durations, which need nothing else of the tool. */
#include "support/unit.h"

#include <stdlib.h>

#include "cli/duration.h"
#include "cli/moment.h"

static int64_t seconds_of(const char *zone, const char *text, moment_style style)
{
    struct timespec moment = {0};
    assert_int_equal(setenv("TZ", zone, 1), 0);
    assert_null(moment_parse(text, style, &moment));
    return moment.tv_sec;
}

static int64_t day_length(const char *zone, const char *date)
{
    return seconds_of(zone, date, MOMENT_LOCAL_DAY_END) + 1 - seconds_of(zone, date, MOMENT_LOCAL);
}

static void a_zone_overrides_local_time(void **state)
{
    (void)state;
    assert_int_equal(seconds_of("JST-9", "2026-12-24 12:00", MOMENT_LOCAL), 1798081200);
    assert_int_equal(seconds_of("JST-9", "2026-12-24 03:00", MOMENT_UTC), 1798081200);
    assert_int_equal(seconds_of("JST-9", "2026-12-24T03:00:00Z", MOMENT_LOCAL_DAY_END), 1798081200);
}

/* In this zone the clocks skip one midnight, and show the hour before another twice. */
static void a_bare_date_spans_its_whole_day(void **state)
{
    (void)state;
    static const char zone[] = "WIN3SUM,M10.3.0/0,M2.3.0/0";
    assert_int_equal(day_length(zone, "2026-10-17"), 24 * 3600);
    assert_int_equal(day_length(zone, "2026-10-18"), 23 * 3600);
    assert_int_equal(day_length(zone, "2026-02-14"), 25 * 3600);
    assert_int_equal(day_length(zone, "2026-02-15"), 24 * 3600);
}

static void durations(void **state)
{
    (void)state;
    duration length = {0};
    assert_null(duration_parse("1y6m2w3d12h", &length));
    assert_memory_equal(&length, (&(duration){1, 6, 17, 12}), sizeof length);
    static const char *const wrong[] = {"", "30", "d", "-1d", "1.5d", "1d1d", "30min", "9999999d"};
    for (size_t i = 0; i < sizeof wrong / sizeof *wrong; i++) {
        assert_non_null(duration_parse(wrong[i], &length));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_zone_overrides_local_time),
                                       cmocka_unit_test(a_bare_date_spans_its_whole_day),
                                       cmocka_unit_test(durations)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
