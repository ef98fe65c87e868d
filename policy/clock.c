// SPDX-License-Identifier: GPL-2.0
/* Moving a cache's clock, and ending its generations. */
#include "policy/clock.h"
#include "store/memory.h"

/* With KLRU_AGE_MAX, this leaves the sweep as long again to finish. */
#define SWEEP_EVERY	((u32)BIT(28))
/* So that no generation outlasts two sweeps. */
#define ENTRIES_MAX	((long)SWEEP_EVERY)
/* The order has at least so many generations. */
#define GENERATIONS_MIN	3

/* Stamps that CPUs have given out can be up to @step ahead of the clock. */
static u32 next_generation(struct klru_clock *k, u32 step)
{
	u32 first = atomic_add_return(step, &k->now) + 1, old = READ_ONCE(k->generation);

	while (klru_older(old, first) && !try_cmpxchg(&k->generation, &old, first))
		;
	return first;
}

/* Add this CPU's ticks to the clock. */
void klru_tick(struct klru_clock *k)
{
	u32 now = atomic_add_return_relaxed(this_cpu_xchg(k->ticks->stamps, 0), &k->now);
	u32 entries = clamp(klru_total_entries(k->totals), 0L, ENTRIES_MAX);
	u32 step = clamp_t(u32, entries / 256, 1, KLRU_TICK_STEP_MAX);
	u32 length = (entries - min_t(u32, entries, KLRU_FEW_ENTRIES)) >> k->generation_shift;
	u32 inserts = this_cpu_xchg(k->ticks->inserts, 0);

	if (step != READ_ONCE(k->step))
		WRITE_ONCE(k->step, step);
	if (inserts)
		inserts = atomic_add_return_relaxed(inserts, &k->inserts);
	/*
	 * Without inserts, overwrites and the times of last use still end a generation at
	 * last. The hits that it then stamps again are too few to end the next one.
	 */
	if ((inserts > length && atomic_xchg(&k->inserts, 0) >= inserts) ||
	    klru_older(READ_ONCE(k->generation) + 2 * (entries + KLRU_TICK_STEP_MAX), now))
		next_generation(k, step);
	if (unlikely(klru_older(READ_ONCE(k->swept) + SWEEP_EVERY, now)))
		queue_work(klru_wq, k->sweep);
}

/*
 * The evictor has come to the stamp @oldest. If most entries stay in use, or new ones are far
 * larger than the rest, few inserts take it through the whole order. It must not reach the
 * present generation, whose hits have left no trace.
 */
void klru_clock_keep_ahead(struct klru_clock *k, u32 oldest)
{
	u32 now = atomic_read(&k->now);

	if (klru_older(READ_ONCE(k->generation) + (now - oldest) / GENERATIONS_MIN, now) &&
	    klru_older(oldest, now))
		next_generation(k, READ_ONCE(k->step));
}

/* Returns a time that an entry's stamp reaches only if the entry is used from now on. */
u32 klru_clock_mark(struct klru_clock *k)
{
	return next_generation(k, KLRU_TICK_STEP_MAX);
}

/* Whether it is time to give every stamp to klru_clock_hold(), which the caller then does. */
bool klru_clock_begin_sweep(struct klru_clock *k)
{
	u32 now = atomic_read(&k->now);

	if (now - k->swept < SWEEP_EVERY)
		return false;
	WRITE_ONCE(k->swept, now);
	return true;
}
