#include "idle.h"

#include <malloc.h>
#include <sys/eventfd.h>

#include "history.h"

void idle_note_request(idle_watch *self)
{
    if (self->state != IDLE_BUSY && atomic_exchange(&self->state, IDLE_BUSY) == IDLE_TRIMMED) {
        eventfd_write(self->waking, 1);
    }
}

int idle_timeout(idle_watch *self)
{
    const uint32_t seconds = self->mounted->settings->idle_seconds;
    eventfd_read(self->waking, &(eventfd_t){0}); /* it fails if nobody has written */
    return seconds == 0 || self->state == IDLE_TRIMMED ? -1 : (int)seconds * 1000;
}

static void trim(const volume *mounted)
{
    if (mounted->generations) {
        history_trim(mounted->generations);
    } else {
        coffer_trim_cache(mounted->archive);
    }
#ifdef __GLIBC__
    malloc_trim(0); /* glibc keeps freed memory that lies below any in use */
#endif
}

void idle_tick(idle_watch *self)
{
    idle_state seen = IDLE_QUIET;
    if (atomic_compare_exchange_strong(&self->state, &seen, IDLE_TRIMMED)) {
        trim(self->mounted);
    } else {
        self->state = IDLE_QUIET;
    }
}
