/* SPDX-License-Identifier: GPL-2.0 */
/* Memory as the kernel counts it, and ways to run short of it. */
#ifndef TESTS_MEMORY_H
#define TESTS_MEMORY_H

#include "test.h"

#define MB	1000000LL

/* Begins a measurement, once earlier caches have gone. Skips the case under KASAN. */
void start_measuring(void);
/* What the kernel has taken since then, other than for files and processes. */
int64_t held(void);
/* The same, as soon as it is within @limit, or else at the deadline. */
int64_t held_down_to(int64_t limit);
/* MemAvailable, with the free pages of the per-CPU lists, which that leaves out. */
int64_t available_bytes(void);

/* Skips the case in a larger guest, and drops the file cache. */
void need_small_guest(void);
/* Puts the keys from 0 up until one is evicted, and returns how many that took. */
uint64_t fill_to_the_limit(int fd, size_t len);
/* Gets each key below @end once, so that the order of use is not that of the addresses. */
void get_shuffled(int fd, uint64_t end);
/* Deletes the keys below @end, but for the multiples of @step. */
void thin_out(int fd, uint64_t end, uint64_t step);
/* For a child, which becomes the OOM killer's first choice. */
void take_memory(int megabytes);
/* The same, bound to that NUMA node. */
void take_from_node_1(int megabytes);
/* Has a child @take more than a small guest has, until the OOM killer ends it and no other. */
void run_out_of_memory(void (*take)(int megabytes));

#endif /* TESTS_MEMORY_H */
