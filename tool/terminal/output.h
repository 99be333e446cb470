/* Standard output. Print to it with stdio; a failure is reported once, and is status 4. */
#ifndef TOOL_TERMINAL_OUTPUT_H
#define TOOL_TERMINAL_OUTPUT_H

#include "coffer.h"

/* For long outputs, straight after printing: CANCELLED if a write has failed. */
coffer_status output_check(void);

/* Flushes and closes it, at the end of main(). */
void output_close(void);

#endif
