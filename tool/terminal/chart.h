/* The last columns of a table of sizes: savings, and bars, which only a terminal gets. */
#ifndef TOOL_TERMINAL_CHART_H
#define TOOL_TERMINAL_CHART_H

/* What is saved if this share is kept, in per cent. It never prints as -0.0. */
double chart_saving(double share);

/* Ends a line of standard output that is `used` columns long. A share of 1 is the longest bar. */
void chart_end_line(int used, double share);

#endif
