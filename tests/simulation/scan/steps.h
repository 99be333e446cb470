/* What happens to the model between two updates. */
#ifndef COFFER_TESTS_SIMULATION_SCAN_STEPS_H
#define COFFER_TESTS_SIMULATION_SCAN_STEPS_H

#include "world.h"

/* Takes a random step that the run's hazards allow, and gives its name. */
const char *step_at_random(world *model);

/* Ends every mapping, and lets enough time pass for any clock to move on. */
void step_to_rest(world *model);

/* Writes or removes a third of the files. */
void step_to_churn(world *model);

#endif
