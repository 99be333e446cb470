#include "coverage.h"

#include <stdio.h>
#include <string.h>

#include "base/thresholds.h"

bool coverage_is_complete(bool of_scan)
{
    static const char *const names[THRESHOLD_COUNT] = {THRESHOLD_NAMES};
    int count = 0;
    int missed = 0;
    for (int id = 0; id < THRESHOLD_COUNT; id++) {
        if ((strncmp(names[id], "SCAN_", strlen("SCAN_")) == 0) != of_scan) {
            continue;
        }
        count++;
        for (int side = 0; side < 2; side++) {
            if (!threshold_sides[id][side]) {
                printf("the test of %s was never %s\n", names[id], side ? "true" : "false");
                missed++;
            }
        }
    }
    printf("%d of the %d sides of %d thresholds were reached\n", 2 * count - missed, 2 * count,
           count);
    return missed == 0;
}
