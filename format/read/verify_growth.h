/* Whether a table of numbered records has only grown from one generation to a later one. */
#ifndef COFFER_READ_VERIFY_GROWTH_H
#define COFFER_READ_VERIFY_GROWTH_H

#include "container/trailer.h"

/*
 * For the tables of blocks, extents and attributes. True if each record of the older generation
 * lies in a page that both have, or reads the same in both. Any failure makes it false.
 */
bool table_continues(coffer_archive *older, coffer_archive *newer, table_kind table);

#endif
