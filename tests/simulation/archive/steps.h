/* The steps of a run. Each leaves the archive as the model of its history says. */
#ifndef COFFER_TESTS_SIMULATION_ARCHIVE_STEPS_H
#define COFFER_TESTS_SIMULATION_ARCHIVE_STEPS_H

void step_update(void);
void step_update_with_fault(void);
void step_update_with_reader(void);
void step_verify_with_update(void);
void step_update_with_rival(void);
void step_update_while_replaced(void);
void step_pack(void);
void step_repack(void);
void step_prune(void);
void step_prune_with_rival(void);
void step_power_cut(void);

/* These damage the archive, try the commands on it, and put back what it was. */
void step_mendable_damage(void);
void step_heavy_damage(void);
void step_damaged_end(void);
void step_shift(void);

/* These work on a small archive of their own. */
void step_ending_at_an_edge(void);
void step_faults_in_a_row(void);
void step_dying_disk(void);
void step_content_returns(void);

#endif
