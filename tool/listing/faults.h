/* The faults that verify and repair meet, kept for the JSON object at the command's end. */
#ifndef TOOL_LISTING_FAULTS_H
#define TOOL_LISTING_FAULTS_H

#include "coffer.h"
#include "system/array.h"

/* Adds to an array that starts empty. Path may be NULL. CANCELLED after reporting no memory. */
coffer_status faults_keep(array *faults, const char *path, const char *cause);

/* Prints a JSON list of objects, each with its path and cause. */
void faults_print(const array *faults);

#endif
