/* The parts of coffer inspect. They print to standard output, and report their own failures. */
#ifndef TOOL_INSPECT_H
#define TOOL_INSPECT_H

#include "archive/source.h"

void inspect_archive(const source *opened, bool json);
void inspect_member(const source *opened, const char *member, bool json);

/* Prints a block's fields for a JSON object, without the braces. */
void inspect_print_block_fields(uint64_t number, const coffer_block *block);

/* Prints a block's tables: as text, or as the items of a JSON array. */
coffer_status inspect_print_tables(coffer_archive *archive, uint64_t number, bool json);

#endif
