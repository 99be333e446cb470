#include "system/signals.h"

#include <signal.h>
#include <stdatomic.h>
#include <stddef.h>

static atomic_int noted;

static void note(int number)
{
    noted = number;
}

void signals_defer(void)
{
    static const int numbers[] = {SIGHUP, SIGINT, SIGPIPE, SIGTERM};
    for (size_t i = 0; i < sizeof numbers / sizeof numbers[0]; i++) {
        struct sigaction action;
        if (sigaction(numbers[i], NULL, &action) == 0 && action.sa_handler == SIG_DFL) {
            action.sa_handler = note;
            action.sa_flags = numbers[i] == SIGINT ? (int)SA_RESETHAND : 0;
            sigaction(numbers[i], &action, NULL);
        }
    }
}

bool signals_pending(void)
{
    return atomic_load_explicit(&noted, memory_order_relaxed) != 0;
}

void signals_deliver(void)
{
    if (signals_pending()) {
        signal(noted, SIG_DFL);
        raise(noted);
    }
}
