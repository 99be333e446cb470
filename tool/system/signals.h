/* Puts off the signals that end the program, until it has taken its temporary names away. */
#ifndef TOOL_SYSTEM_SIGNALS_H
#define TOOL_SYSTEM_SIGNALS_H

#include <stdbool.h>

/* From now on such a signal is only noted. A second Ctrl-C ends the program at once. */
void signals_defer(void);

bool signals_pending(void);

/* Ends the program by the signal that was noted, if there is one. */
void signals_deliver(void);

#endif
