/* Lets the files of an update share the content of the generation before, which has no digests. */
#ifndef COFFER_UPDATE_EARLIER_H
#define COFFER_UPDATE_EARLIER_H

#include "update/block_health.h"
#include "write/share/finder.h"

/* The finder owns what this makes. The base stays open while it plans. Fails with MEMORY. */
coffer_status earlier_attach(finder *search, block_health *health);

#endif
