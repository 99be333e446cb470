#include "maintain/retention.h"

#include <stdlib.h>

#include "base/bytes.h"
#include "base/error.h"

#define HOUR INT64_C(3600)
#define DAY (24 * HOUR)

/* The Gregorian calendar repeats after 400 years. */
#define ERA_DAYS 146097
#define ERA_MONTHS 4800

/* From 1 March of the year 0 to 1 January 1970. A year that starts in March ends with its leap day.
 */
#define EPOCH_DAYS 719468

/* 1 January 1970 was a Thursday, and a week starts on Monday. */
#define EPOCH_WEEKDAY 3

/* An archive may state any time. Millions of years from now, none of the sums below overflows. */
#define TIME_LIMIT (INT64_C(1) << 48)

typedef enum {
    PERIOD_HOUR,
    PERIOD_DAY,
    PERIOD_WEEK,
    PERIOD_MONTH,
    PERIOD_YEAR
} period;

/* A generation that the rules decide on. */
typedef struct {
    generation_fate *fate;
    int64_t time; /* for one that has none, that of the one before it */
} candidate;

static int64_t floor_divide(int64_t number, int64_t divisor)
{
    return number / divisor - (number % divisor < 0);
}

/* The day on which a month begins. Months count from January of the year 0, and days from 1970. */
static int64_t first_day_of(int64_t month)
{
    const int64_t era = floor_divide(month - 2, ERA_MONTHS);
    const int64_t in_era = month - 2 - era * ERA_MONTHS;
    const int64_t year = in_era / 12;
    const int64_t day_of_year = (153 * (in_era % 12) + 2) / 5;
    return era * ERA_DAYS + year * 365 + year / 4 - year / 100 + day_of_year - EPOCH_DAYS;
}

static int64_t month_of(int64_t day)
{
    /* By the mean length of a month, which is off by less than one. */
    int64_t month = floor_divide((day + EPOCH_DAYS) * ERA_MONTHS, ERA_DAYS) + 3;
    while (first_day_of(month) > day) {
        month--;
    }
    return month;
}

static int64_t offset_at(const retention_policy *policy, int64_t time)
{
    return policy->zone ? policy->zone(policy->context, time) : 0;
}

/* A number that all times of one period share. An hour that the clocks repeat is one period. */
static int64_t period_of(const retention_policy *policy, period length, int64_t time)
{
    const int64_t local = time + offset_at(policy, time);
    const int64_t day = floor_divide(local, DAY);
    switch (length) {
    case PERIOD_HOUR:
        return floor_divide(local, HOUR);
    case PERIOD_DAY:
        return day;
    case PERIOD_WEEK:
        return floor_divide(day + EPOCH_WEEKDAY, 7);
    case PERIOD_MONTH:
        return month_of(day);
    default:
        return floor_divide(month_of(day), 12);
    }
}

/* Years, months and days go by the calendar, so a month before 31 March is 3 March or so. */
static int64_t go_back(const retention_policy *policy, int64_t time)
{
    const coffer_retention *rules = policy->rules;
    const int64_t local = time + offset_at(policy, time);
    const int64_t month = month_of(floor_divide(local, DAY));
    const int64_t earlier_month = month - INT64_C(12) * rules->within_years - rules->within_months;
    const int64_t days = first_day_of(month) - first_day_of(earlier_month) + rules->within_days;
    const int64_t earlier = local - days * DAY;
    return earlier - offset_at(policy, earlier - offset_at(policy, earlier)) -
           rules->within_hours * HOUR;
}

static bool has_within(const coffer_retention *rules)
{
    return (rules->within_years | rules->within_months | rules->within_days |
            rules->within_hours) != 0;
}

static bool goes_by_time(const coffer_retention *rules)
{
    return has_within(rules) ||
           (rules->hourly | rules->daily | rules->weekly | rules->monthly | rules->yearly) != 0;
}

bool retention_has_rules(const coffer_retention *rules)
{
    return rules->last > 0 || rules->labelled || goes_by_time(rules);
}

/* A time in the future is passed over, so that one wrong clock does not drop all the others. */
static void keep_within(const retention_policy *policy, const candidate *sorted, size_t count)
{
    int64_t cutoff = INT64_MIN;
    for (const candidate *each = sorted; each < sorted + count; each++) {
        if (each->fate->has_time && each->time <= policy->now && cutoff == INT64_MIN) {
            cutoff = go_back(policy, each->time);
        }
        each->fate->reasons |= each->fate->has_time && each->time > cutoff ? COFFER_KEPT_WITHIN : 0;
    }
}

static void keep_periods(const retention_policy *policy, const candidate *sorted, size_t count)
{
    const coffer_retention *rules = policy->rules;
    const struct {
        uint64_t count;
        uint32_t reason;
    } wanted[] = {[PERIOD_HOUR] = {rules->hourly, COFFER_KEPT_HOURLY},
                  [PERIOD_DAY] = {rules->daily, COFFER_KEPT_DAILY},
                  [PERIOD_WEEK] = {rules->weekly, COFFER_KEPT_WEEKLY},
                  [PERIOD_MONTH] = {rules->monthly, COFFER_KEPT_MONTHLY},
                  [PERIOD_YEAR] = {rules->yearly, COFFER_KEPT_YEARLY}};
    for (period length = PERIOD_HOUR; length <= PERIOD_YEAR; length++) {
        uint64_t left = wanted[length].count;
        int64_t latest = INT64_MIN;
        for (const candidate *each = sorted; each < sorted + count && left > 0; each++) {
            const int64_t own =
                each->fate->has_time ? period_of(policy, length, each->time) : latest;
            if (own != latest) {
                each->fate->reasons |= wanted[length].reason;
                latest = own;
                left--;
            }
        }
    }
}

static int latest_first(const void *left, const void *right)
{
    const candidate *a = left;
    const candidate *b = right;
    if (a->time != b->time) {
        return a->time > b->time ? -1 : 1;
    }
    return (a->fate->number < b->fate->number) - (a->fate->number > b->fate->number);
}

static size_t sort_candidates(generation_fate *fates, size_t count, candidate *sorted)
{
    size_t found = 0;
    int64_t time = -TIME_LIMIT;
    for (generation_fate *fate = fates; fate < fates + count; fate++) {
        if (fate->has_time) {
            time = fate->time < -TIME_LIMIT ? -TIME_LIMIT : fate->time;
            time = time > TIME_LIMIT ? TIME_LIMIT : time;
        }
        if (fate->reasons == 0) {
            sorted[found++] = (candidate){fate, time};
        }
    }
    qsort(sorted, found, sizeof *sorted, latest_first);
    return found;
}

coffer_status retention_apply(const retention_policy *policy, generation_fate *fates, size_t count)
{
    const coffer_retention *rules = policy->rules;
    INVARIANT(count > 0 && fates[count - 1].reasons == 0);
    candidate *sorted = calloc(count, sizeof *sorted);
    if (!sorted) {
        return FAIL_MEMORY();
    }
    const size_t found = sort_candidates(fates, count, sorted);
    fates[count - 1].reasons = COFFER_KEPT_NEWEST;
    keep_periods(policy, sorted, found);
    if (has_within(rules)) {
        keep_within(policy, sorted, found);
    }
    const uint32_t otherwise =
        retention_has_rules(rules) ? COFFER_DROPPED_UNCLAIMED : COFFER_KEPT_UNNAMED;
    for (size_t i = 0; i < found; i++) {
        generation_fate *fate = sorted[i].fate;
        fate->reasons |= (i < rules->last ? COFFER_KEPT_LAST : 0) |
                         (rules->labelled && fate->has_label ? COFFER_KEPT_LABELLED : 0) |
                         (goes_by_time(rules) && !fate->has_time ? COFFER_KEPT_UNDATED : 0);
        fate->reasons = fate->reasons != 0 ? fate->reasons : otherwise;
    }
    free(sorted);
    return COFFER_OK;
}
