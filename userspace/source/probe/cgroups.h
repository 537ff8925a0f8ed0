/* Finding folders of the cgroup2 hierarchy. Each call returns a descriptor, or -1. */
#ifndef BLT_SOURCE_PROBE_CGROUPS_H
#define BLT_SOURCE_PROBE_CGROUPS_H

#include <stddef.h>
#include <stdint.h>

int blt_open_cgroup_folder(const char *path);

/* By its path within the hierarchy, as /proc/PID/cgroup and systemd give it. */
int blt_open_cgroup_named(const char *name);

/* The lowest that holds all of these processes or, with none, the caller. */
int blt_open_cgroup_of(const uint64_t *pids, size_t count);

#endif
