// SPDX-License-Identifier: GPL-2.0
/*
 * A cache's clock, and what follows from its pace: which hits need no promotion.
 *
 * The order matters only when something is evicted. While several CPUs read a
 * cache that hardly anyone writes, they would turn it over many times between two
 * evictions, taking cache lines from each other for every step. Such a cache is
 * calm, and promotes only a sample of its hits. That still keeps the keys in use
 * ahead of those that are not.
 *
 * Calm is earned by one whole turn of the order, and each put takes back what
 * PUT_COST promotions have earned. So if sampling were to cause misses, the puts
 * that store their keys would end it before they reached 0.4% of the lookups.
 */
#include <linux/sched.h>

#include "klru_clock.h"

#define PUT_COST	256
/* Credit beyond what calm needs. A few puts use it up, so a burst ends the calm at once. */
#define CREDIT_SPARE	(16 * PUT_COST)

/* Book this CPU's last @ticks, and say whether the cache has earned calm. */
static bool earn_calm(struct klru_cache *c, u32 ticks, u32 entries)
{
	u32 promoted = this_cpu_read(c->counters->promotions);
	s64 credit = READ_ONCE(c->calm_credit);

	/* On PREEMPT_RT a tick may come in between; then this one alone is booked wrongly. */
	promoted = min(promoted - this_cpu_xchg(c->counters->promotions_booked, promoted), ticks);
	credit += promoted * (klru_is_calm(c) ? KLRU_CALM_SAMPLE : 1);
	credit -= (ticks - promoted) * PUT_COST;
	WRITE_ONCE(c->calm_credit, clamp_t(s64, credit, 0, entries + 2 * CREDIT_SPARE));
	return credit >= entries + CREDIT_SPARE;
}

/* Whether another task on another CPU has just ticked. A lone caller starts no calm. */
static bool has_company(struct klru_cache *c, u32 now)
{
	u32 cpu = raw_smp_processor_id();
	bool company = READ_ONCE(c->tick_cpu) != cpu && READ_ONCE(c->tick_task) != current &&
		       READ_ONCE(c->ticked_at) == now;

	WRITE_ONCE(c->tick_cpu, cpu);
	WRITE_ONCE(c->tick_task, current);
	WRITE_ONCE(c->ticked_at, now);
	return company;
}

static void judge_calm(struct klru_cache *c, u32 ticks, u32 entries)
{
	u32 now = jiffies;

	if (!earn_calm(c, ticks, entries))
		klru_end_calm(c);
	else if (has_company(c, now))
		WRITE_ONCE(c->calm_at, now);
}

/* Add this CPU's ticks to the clock, and move the window of young stamps along. */
void klru_tick(struct klru_cache *c)
{
	u32 ticks = this_cpu_xchg(c->counters->ticks, 0);
	u32 now = atomic_add_return_relaxed(ticks, &c->clock);
	u32 entries = clamp(atomic_long_read(&c->entries), 0L, (long)S32_MAX);

	WRITE_ONCE(c->tick_step, clamp_t(u32, entries / 256, 1, KLRU_TICK_STEP_MAX));
	if (c->policy->promotes && !(c->flags & KLRU_F_EXACT)) {
		u32 window = entries >> c->policy->young_shift;

		WRITE_ONCE(c->young_from, now - window);
		WRITE_ONCE(c->young_span, window + 2 * KLRU_TICK_STEP_MAX);
		judge_calm(c, ticks, entries);
	}
}
