/* An analysis on standard output. */
#ifndef TOOL_ANALYZE_PRINT_H
#define TOOL_ANALYZE_PRINT_H

#include "coffer.h"

void analyze_print_table(const char *title, const coffer_analysis_result *result);
void analyze_print_json(const char *path, const coffer_analysis_result *result);

#endif
