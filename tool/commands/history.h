/* How coffer history shows a generation, for the commands that show one too. */
#ifndef TOOL_COMMANDS_HISTORY_H
#define TOOL_COMMANDS_HISTORY_H

#include "coffer.h"

/* Their widths. Start from all zero. */
typedef struct {
    int number;
    int label;
} history_columns;

void history_widen_columns(history_columns *widths, const coffer_generation *generation);

/* The columns that every line starts with: the number, the label and the time. */
void history_print_columns(const coffer_generation *generation, history_columns widths);

/* The same as the first fields of a JSON object, which this opens. */
void history_print_fields(const coffer_generation *generation);

#endif
