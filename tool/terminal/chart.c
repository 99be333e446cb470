#include "terminal/chart.h"

#include "terminal/screen.h"

#include <sys/param.h>

#define GAP 2
#define LENGTH_MAX 60

double chart_saving(double share)
{
    const double saving = 100 - 100 * share;
    return saving < 0 && saving > -0.05 ? 0 : saving;
}

void chart_end_line(int used, double share)
{
    const int room = screen_is_terminal(stdout) ? (int)screen_width(stdout) - used - GAP - 1 : 0;
    if (room > 0) {
        const int length = (int)(MIN(share, 1) * MIN(room, LENGTH_MAX) + 0.5);
        printf("%*s", GAP, "");
        for (int i = 0; i < MAX(length, 1); i++) {
            putchar('#');
        }
    }
    putchar('\n');
}
