/* Whether a simulation has been on both sides of the thresholds that are its to reach. */
#ifndef COFFER_TESTS_SIMULATION_COVERAGE_H
#define COFFER_TESTS_SIMULATION_COVERAGE_H

#include <stdbool.h>

/* Those of the scan, or all others. Prints each side that was missed. */
bool coverage_is_complete(bool of_scan);

#endif
