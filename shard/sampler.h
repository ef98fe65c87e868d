/* SPDX-License-Identifier: GPL-2.0 */
/* Where a cache's hit-ratio curve hangs. */
#ifndef _KLRU_SAMPLER_H
#define _KLRU_SAMPLER_H

#include "shard/counters.h"
#include "shard/mirror.h"
#include "shard/timers.h"
#include "store/store.h"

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

#endif /* _KLRU_SAMPLER_H */
