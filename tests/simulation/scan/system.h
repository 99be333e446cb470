/*
 * Shows the model to the library. The disk has an empty file for each place that is taken, so that
 * listing and opening are real. Status, content, attributes, leases and clocks come from the model.
 */
#ifndef COFFER_TESTS_SIMULATION_SCAN_SYSTEM_H
#define COFFER_TESTS_SIMULATION_SCAN_SYSTEM_H

#include "world.h"

#define SOURCE_DIRECTORY "source"

/* Makes SOURCE_DIRECTORY, in the working directory, match what the model shows. False on failure.
 */
bool system_show(world *model);

/* Removes SOURCE_DIRECTORY. */
void system_clear(void);

/* The time of the machine that runs the simulation. */
int64_t system_real_uptime(void);

#endif
