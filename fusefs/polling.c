#include "polling.h"

#define BACKOFF_MAX 127 /* all ones */

/* After a slow read, other threads are decoding ahead, and need the CPU that polling would take. */
#define TURNS_AFTER_DECODE 16

void polling_init(polling *self, uint32_t cpu_count)
{
    *self = (polling){.lock = PTHREAD_MUTEX_INITIALIZER, .cpu_count = cpu_count};
}

/* With as many readers as CPUs, polling would take the CPU of one of them. */
static bool has_idle_cpu(const polling *self)
{
    uint32_t reader_count = 0;
    for (uint32_t i = 0; i < POLLING_HISTORY; i++) {
        uint32_t first = 0;
        while (self->callers[first] != self->callers[i]) {
            first++;
        }
        reader_count += first == i;
    }
    return reader_count < self->cpu_count;
}

/* The back-off leaves the CPU to others when requests are sparse, or the machine is busy. */
bool polling_begin(polling *self, uint32_t caller, bool was_slow)
{
    if (pthread_mutex_trylock(&self->lock) != 0) {
        return false;
    }
    self->callers[self->request_count++ % POLLING_HISTORY] = caller;
    if (was_slow && self->turns_to_skip < TURNS_AFTER_DECODE) {
        self->turns_to_skip = TURNS_AFTER_DECODE;
    }
    self->has_idle_cpu = has_idle_cpu(self);
    if (self->turns_to_skip == 0 && self->has_idle_cpu) {
        return true;
    }
    self->turns_to_skip -= self->turns_to_skip > 0;
    pthread_mutex_unlock(&self->lock);
    return false;
}

void polling_end(polling *self, bool got_request)
{
    self->backoff = got_request ? 0 : (2 * self->backoff + 1) & BACKOFF_MAX;
    self->turns_to_skip = self->backoff / 2;
    pthread_mutex_unlock(&self->lock);
}
