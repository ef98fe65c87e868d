/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Stamps, which order the entries of all shards by their last use, and generations.
 *
 * A generation is a stretch of stamps. An entry whose stamp is of the present one is
 * young, and a hit on it does nothing. Inserts are what ends a generation, so in a
 * cache that takes no new keys, hits soon write nothing at all.
 */
#ifndef _KLRU_CLOCK_H
#define _KLRU_CLOCK_H

#include <linux/percpu.h>
#include <linux/workqueue.h>

#include "store/totals.h"

/* The most ticks that a CPU holds back, and so the most that two CPUs' stamps disagree. */
#define KLRU_TICK_STEP_MAX	64
/* Stamps and ranks may run ahead of the clock, though by far less than this. */
#define KLRU_CLOCK_LEAD		BIT(24)
/* With up to so many entries, each insert ends a generation, and the order is nearly exact. */
#define KLRU_FEW_ENTRIES	64
/* Older stamps are raised to this age, before they could wrap round and look new. */
#define KLRU_AGE_MAX		((u32)(BIT(30) + BIT(28)))

/**
 * struct klru_ticks - what one CPU has yet to add to the clock; only that CPU writes
 * @stamps: stamps that it has given out
 * @inserts: how many of them went to new keys
 */
struct klru_ticks {
	u32 stamps;
	u32 inserts;
};

/**
 * struct klru_clock - a cache's clock, which ticks once for each stamp
 * @young_span: constant; so many stamps from @generation on are young: none, all, or those to come
 * @generation: atomic; the first stamp of the present one
 * @step: no lock, as any recent value will do; how many ticks a CPU may hold back
 * @swept: cache's mutex to write; when stamps were last held to KLRU_AGE_MAX
 * @generation_shift: constant; a generation has about as many inserts as entries >> this
 * @ticks: see there
 * @totals: constant
 * @sweep: constant; the cache's work that holds stamps to KLRU_AGE_MAX
 * @now: atomic. Every hit reads the fields above, so this has a cache line apart.
 * @inserts: atomic; those of the present generation
 */
struct klru_clock {
	u64 young_span;
	u32 generation;
	u32 step;
	u32 swept;
	u8 generation_shift;
	struct klru_ticks __percpu *ticks;
	const struct klru_totals *totals;
	struct work_struct *sweep;
	atomic_t now ____cacheline_aligned_in_smp;
	atomic_t inserts;
};

void klru_tick(struct klru_clock *k);
void klru_clock_keep_ahead(struct klru_clock *k, u32 oldest);
u32 klru_clock_mark(struct klru_clock *k);
bool klru_clock_begin_sweep(struct klru_clock *k);

static __always_inline bool klru_older(u32 stamp, u32 than)
{
	return (s32)(stamp - than) < 0;
}

/* The last stamp that this CPU gave out. The caller holds a shard lock. */
static __always_inline u32 klru_clock_read(struct klru_clock *k)
{
	return atomic_read(&k->now) + this_cpu_read(k->ticks->stamps);
}

/* A time after every stamp, from which ages count. */
static __always_inline u32 klru_age_origin(struct klru_clock *k)
{
	return atomic_read(&k->now) + KLRU_CLOCK_LEAD;
}

/* @stamp, or the oldest that there may be. */
static inline u32 klru_clock_hold(struct klru_clock *k, u32 stamp)
{
	u32 origin = klru_age_origin(k);

	return origin - min(origin - stamp, KLRU_AGE_MAX);
}

/*
 * Each CPU counts on from the shared clock and adds its ticks now and then: one
 * CPU's stamps rise strictly, and few of them write to the clock's cache line.
 */
static __always_inline void klru_stamp(struct klru_clock *k, struct klru_entry *e)
{
	u32 ticks = this_cpu_inc_return(k->ticks->stamps);

	WRITE_ONCE(e->stamp, atomic_read(&k->now) + ticks);
	if (unlikely(ticks >= READ_ONCE(k->step)))
		klru_tick(k);
}

/* Just before the stamp of a new key. */
static __always_inline void klru_count_insert(struct klru_clock *k)
{
	this_cpu_inc(k->ticks->inserts);
}

static __always_inline bool klru_is_young(const struct klru_clock *k, const struct klru_entry *e)
{
	return READ_ONCE(e->stamp) - READ_ONCE(k->generation) < k->young_span;
}

#endif /* _KLRU_CLOCK_H */
