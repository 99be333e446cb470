#include "tree/fs/changes/other_clocks.h"

#include <errno.h>
#include <sys/param.h>

#include "base/error.h"
#include "tree/fs/changes/file_system.h"

/* Two clocks may differ in speed by one part in so many. */
#define DRIFT_DIVISOR 8

void other_clocks_start(other_clocks *all, const stat_cache *earlier)
{
    bool has_witness = false;
    for (size_t i = 0; i < earlier->count; i++) {
        has_witness |= earlier->records[i].witnesses.count > 0;
    }
    struct timespec left = {.tv_nsec = CLOCK_TICK_MAX};
    while (has_witness && nanosleep(&left, &left) != 0 && errno == EINTR) {
    }
    *all = (other_clocks){.earlier = earlier, .start = clock_in_nanoseconds(CLOCK_BOOTTIME)};
}

static bool is_witness(const stat_cache *cache, uint32_t stamp)
{
    for (size_t i = 0; i < cache->count; i++) {
        if (stamp_list_has(&cache->records[i].witnesses, stamp)) {
            return true;
        }
    }
    return false;
}

coffer_status other_clocks_observe(other_clocks *all, dev_t device, stamped_file file,
                                   uint32_t *number)
{
    uint64_t found = 0;
    if (!pair_map_get(&all->numbers, (pair_key){device, 0}, &found)) {
        found = all->clocks.count;
        TRY(ARRAY_PUSH(all->clocks, (other_clock){0}) ? COFFER_OK : FAIL_MEMORY());
        TRY(pair_map_put(&all->numbers, (pair_key){device, 0}, found));
    }
    other_clock *clock = &all->clocks.items[found];
    if (file.ctime > clock->newest.ctime) {
        clock->newest = file;
    }
    if (file.ctime > clock->passed && is_witness(all->earlier, file.stamp)) {
        clock->passed = file.ctime;
    }
    *number = (uint32_t)found;
    return COFFER_OK;
}

coffer_status other_clocks_finish(other_clocks *all, stamp_list *witnesses)
{
    const int64_t elapsed = clock_in_nanoseconds(CLOCK_BOOTTIME) - all->start;
    const int64_t margin = elapsed + elapsed / DRIFT_DIVISOR + CLOCK_TICK_MAX;
    for (size_t i = 0; i < all->clocks.count; i++) {
        other_clock *clock = &all->clocks.items[i];
        clock->passed = MAX(clock->passed, clock->newest.ctime - margin);
        if (clock->passed < clock->newest.ctime &&
            CROSSES(SCAN_WITNESSES_MAX, witnesses->count < SCAN_WITNESSES_MAX) &&
            !ARRAY_PUSH(*witnesses, clock->newest.stamp)) {
            return FAIL_MEMORY();
        }
    }
    return COFFER_OK;
}

void other_clocks_free(other_clocks *all)
{
    free(all->clocks.items);
    pair_map_free(&all->numbers);
}
