/* SPDX-License-Identifier: GPL-2.0 */
/* Stamps, and which hits need no promotion; see lru_clock.c. */
#ifndef _KLRU_CLOCK_H
#define _KLRU_CLOCK_H

#include <linux/hash.h>
#include <linux/jiffies.h>

#include "klru_policy.h"

/* The most ticks that a CPU holds back, and so the most that two CPUs' stamps disagree. */
#define KLRU_TICK_STEP_MAX	64
/* A calm cache promotes one in so many of the hits that are due. */
#define KLRU_CALM_SAMPLE	32
/* Calm lapses after the jiffy that follows its last renewal. */
#define KLRU_CALM_JIFFIES	2

void klru_tick(struct klru_cache *c);

/*
 * Stamps order entries across shards. Each CPU counts on from the shared clock
 * and adds its ticks now and then: one CPU's stamps rise strictly, and few puts
 * write to the clock's cache line. The caller holds a shard lock.
 */
static __always_inline void klru_stamp(struct klru_cache *c, struct klru_entry *e)
{
	u32 ticks = this_cpu_inc_return(c->counters->ticks);

	WRITE_ONCE(e->stamp, atomic_read(&c->clock) + ticks);
	if (unlikely(ticks >= READ_ONCE(c->tick_step)))
		klru_tick(c);
}

static __always_inline bool klru_is_young(const struct klru_cache *c, const struct klru_entry *e)
{
	return READ_ONCE(e->stamp) - READ_ONCE(c->young_from) < READ_ONCE(c->young_span);
}

static __always_inline bool klru_is_calm(const struct klru_cache *c)
{
	return (u32)jiffies - READ_ONCE(c->calm_at) < KLRU_CALM_JIFFIES;
}

/* Far back, as klru_is_calm() may compare with a time that it read a while ago. */
static inline void klru_end_calm(struct klru_cache *c)
{
	WRITE_ONCE(c->calm_at, jiffies - S32_MAX);
}

/* Whether this CPU's latest hit is in the sample. A fixed stride could fall in step with a loop. */
static __always_inline bool klru_in_calm_sample(struct klru_cache *c)
{
	return (u32)this_cpu_read(c->counters->hits) * GOLDEN_RATIO_32 < U32_MAX / KLRU_CALM_SAMPLE;
}

#endif /* _KLRU_CLOCK_H */
