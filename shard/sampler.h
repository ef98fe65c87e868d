/* SPDX-License-Identifier: GPL-2.0 */
/* The hit-ratio curve; shard/curve.c explains it. */
#ifndef _KLRU_SAMPLER_H
#define _KLRU_SAMPLER_H

#include <linux/percpu.h>

#include "shard/mirror.h"
#include "shard/time.h"
#include "store/store.h"

/* What is counted without a lock. */

/**
 * struct klru_counters - what one CPU has counted; only that CPU writes
 * @hits: as in &struct klru_stats
 * @misses: likewise
 * @filtered: likewise
 * @false_positives: likewise
 * @dropped_promotions: likewise
 * @allocations: likewise
 * @throttled: likewise
 * @notices_lost: likewise
 * @failed_ceiling: likewise
 * @failed_memory: likewise
 * @failed_size: likewise
 * @failed_busy: likewise
 * @failed_invalid: likewise
 * @denied_writes: likewise
 */
struct klru_counters {
	u64 hits;
	u64 misses;
	u64 filtered;
	u64 false_positives;
	u64 dropped_promotions;
	u64 allocations;
	u64 throttled;
	u64 notices_lost;
	u64 failed_ceiling;
	u64 failed_memory;
	u64 failed_size;
	u64 failed_busy;
	u64 failed_invalid;
	u64 denied_writes;
};

static inline u64 klru_counter_sum(u64 __percpu *counter)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		/* Other CPUs go on counting; any value that they have reached will do. */
		sum += data_race(READ_ONCE(*per_cpu_ptr(counter, cpu)));
	}
	return sum;
}

/* Where a cache's hit-ratio curve hangs. */

/* The top bits of a hash choose the shard, so sampling goes by the others. */
#define KLRU_SAMPLE_BITS	24
#define KLRU_SAMPLE_ALL		((u32)BIT(KLRU_SAMPLE_BITS))

/**
 * struct klru_sampler - where a cache's curve hangs
 * @below: curve's lock to write, once there is one; hashes whose low bits are below
 *	this are sampled, so none while it is 0
 * @curve: cache's mutex to write, RCU to read; the curve, if it is on
 * @counters: constant
 * @mirror: constant; may be NULL
 * @store: constant
 * @time: constant
 * @resize: constant; the cache's work that calls klru_curve_resize()
 */
struct klru_sampler {
	u32 below;
	struct klru_curve __rcu *curve;
	struct klru_counters __percpu *counters;
	struct klru_mirror *mirror;
	struct klru_store *store;
	struct klru_time *time;
	struct work_struct *resize;
};

/* The caller of these four holds the cache's mutex. */
int klru_curve_resize(struct klru_sampler *sp, const struct klru_config *config);
void klru_curve_clear(struct klru_sampler *sp);
int klru_curve_reset(struct klru_sampler *sp);
void klru_curve_exit(struct klru_sampler *sp);

int klru_curve_read(struct klru_sampler *sp, struct klru_mrc *mrc);
/* For sampled keys only. The caller is inside RCU, and @e is NULL on a miss. */
void klru_curve_get(struct klru_sampler *sp, u32 hash, struct klru_entry *e);
/* For sampled keys only. The caller holds the shard lock. */
void klru_curve_write(struct klru_sampler *sp, u32 hash, struct klru_entry *e);

static __always_inline bool klru_is_sampled(const struct klru_sampler *sp, u32 hash)
{
	/* The curve checks again under its lock. */
	return unlikely(hash % KLRU_SAMPLE_ALL < data_race(sp->below));
}

#endif /* _KLRU_SAMPLER_H */
