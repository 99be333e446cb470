/* Archives with right CRCs and any content, for testing what lies behind the checks. */
#ifndef COFFER_TESTS_SUPPORT_FORGERY_H
#define COFFER_TESTS_SUPPORT_FORGERY_H

#include "container/pages/page.h"

/* An archive whose tables are one leaf each, with its columns open to change. */
typedef struct {
    buffer front; /* the header and the blocks */
    page_builder leaves[TABLE_COUNT];
    trailer end;
} forgery;

/* Takes apart a good archive. False if a table has more than one page. */
bool forgery_load(const buffer *archive, forgery *forged);

/* Puts it together with plain columns and no parity, and frees it. */
buffer forgery_write(forgery *forged);

/* Makes right every CRC that the archive's own fields lead to, but those of files' content. */
void forgery_reseal(uint8_t *archive, size_t size);

/* The same for the blocks and records that follow the header, which needs no index. */
void forgery_reseal_front(uint8_t *archive, size_t size);

#endif
