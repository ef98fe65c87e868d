/* SPDX-License-Identifier: GPL-2.0 */
/* Memory cgroups, named by their paths below the root. */
#ifndef TESTS_CGROUP_H
#define TESTS_CGROUP_H

#include "test.h"

#define CGROUPS		"/sys/fs/cgroup"
#define NO_LIMIT	0

/* It lasts until it is removed, or the case ends. */
void make_cgroup(const char *name, uint64_t limit);
void remove_cgroup(const char *name);
/* For a child. */
void enter_cgroup(const char *name);
void run_child_in(const char *name, void (*run)(int arg), int arg);

void set_cgroup(const char *name, const char *file, uint64_t bytes);
/* One write to its memory.reclaim. The root's name is empty. */
void ask_to_reclaim(const char *name, uint64_t bytes);
/* Has reclaim take all that it can, down to the floors of the cgroup's caches. */
void squeeze_cgroup(const char *name);
/* A new cache that a new cgroup of this name pays for. */
#define create_in(name, ...)	create_in_cgroup(name, &(struct klru_config){ __VA_ARGS__ })
int create_in_cgroup(const char *name, struct klru_config *config);
/* Whether the cache's payer is the cgroup that now has this name. */
bool is_paid_by(int fd, const char *name);
/* Its memory.current. */
int64_t cgroup_bytes(const char *name);
/* A line of a file such as memory.stat or memory.events. */
uint64_t cgroup_field(const char *name, const char *file, const char *word);

#endif /* TESTS_CGROUP_H */
