/* What this process may use of the machine: its CPUs and memory, within its cgroup's limits. */
#ifndef COFFER_BASE_MACHINE_H
#define COFFER_BASE_MACHINE_H

#include <stdbool.h>
#include <stdint.h>

/* UINT64_MAX stands for no limit. */
typedef struct {
    uint64_t cpus; /* the CPU time allowed in a second, rounded up to whole CPUs */
    uint64_t memory;
} machine_limits;

/*
 * The tightest limits of a process's cgroups and their ancestors, in version 1 or 2. `membership`
 * is its /proc/self/cgroup, and `root` is where the hierarchies are mounted.
 */
machine_limits cgroup_limits(const char *membership, const char *root);

/* The bytes of memory that defaults must fit in. It never changes an archive's bytes. */
uint64_t memory_available(void);

/* Whether /proc is mounted, through which a descriptor can be used as a path. */
bool machine_has_proc(void);

#endif
