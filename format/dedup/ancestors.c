#include "dedup/ancestors.h"

#include "base/error.h"
#include "store/generations.h"

/* A prune leaves gaps, which the search for recent generations crosses up to this distance. */
#define RECENT_REACH (8 * ANCESTORS_RECENT)

static coffer_status open_next(ancestors *self, uint64_t number, ancestor **opened)
{
    ancestor *next = &self->opened[self->count];
    const coffer_status status =
        coffer_open_generation(self->parent, (int64_t)number, &next->archive);
    self->count += status == COFFER_OK;
    *opened = status == COFFER_OK ? next : NULL;
    return status == COFFER_ERROR_MEMORY ? status : COFFER_OK;
}

coffer_status ancestors_open_recent(ancestors *self)
{
    const uint64_t parent = self->parent->ends.end.generation;
    for (uint64_t back = 1; !self->has_recent && back < min64(parent, RECENT_REACH) &&
                            CROSSES(ANCESTORS_RECENT, self->count < ANCESTORS_RECENT);
         back++) {
        ancestor *opened = NULL;
        TRY(open_next(self, parent - back, &opened));
        self->recent_count = self->count;
    }
    self->has_recent = true;
    return COFFER_OK;
}

/* 0 if a trailer on the way is lost. */
static uint64_t number_of_writer(coffer_archive *parent, uint64_t offset)
{
    trailer above = parent->ends.end;
    for (uint64_t low = 1; low < above.generation && offset < above.start;) {
        const uint64_t middle = low + (above.generation - low) / 2;
        trailer probed;
        if (generation_find(&parent->input, &above, (int64_t)middle, &probed) != COFFER_OK) {
            return 0;
        }
        if (offset < trailer_archive_size(&probed)) {
            above = probed;
        } else {
            low = middle + 1;
        }
    }
    return above.generation;
}

coffer_status ancestors_find_writer(ancestors *self, uint64_t offset, ancestor **found)
{
    *found = NULL;
    if (offset >= self->parent->ends.end.start) {
        return COFFER_OK;
    }
    TRY(ancestors_open_recent(self));
    for (ancestor *each = self->opened; each < self->opened + self->count; each++) {
        const trailer *end = &each->archive->ends.end;
        if (offset >= end->start && offset < end->index_offset) {
            *found = each;
            return COFFER_OK;
        }
    }
    const uint64_t number = CROSSES(ANCESTORS_OPEN_MAX, self->count < ANCESTORS_OPEN_MAX)
                                ? number_of_writer(self->parent, offset)
                                : 0;
    return number > 0 ? open_next(self, number, found) : COFFER_OK;
}

coffer_status ancestors_index(ancestors *self, ancestor *wanted)
{
    size_t at = 0;
    while (at + 1 < ANCESTORS_INDEXED && self->indexed[at] != wanted) {
        at++;
    }
    if (CROSSES(ANCESTORS_INDEXED, self->indexed[at] && self->indexed[at] != wanted)) {
        parent_files_free(&self->indexed[at]->files);
    }
    for (; at > 0; at--) {
        self->indexed[at] = self->indexed[at - 1];
    }
    self->indexed[0] = wanted;
    return parent_files_build(&wanted->files, wanted->archive, COFFER_ROOT);
}

void ancestors_free(ancestors *self)
{
    for (size_t i = 0; i < self->count; i++) {
        parent_files_free(&self->opened[i].files);
        coffer_close(self->opened[i].archive);
    }
    self->count = 0;
}
