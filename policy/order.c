// SPDX-License-Identifier: GPL-2.0
/*
 * LRU in which a hit moves nothing. It only gives its entry a new stamp, with no lock,
 * and the evictor moves the entries that it finds out of place.
 *
 *   head -> present generation | earlier | ... | oldest generation -> tail
 *                           fence n-1  fence 1  fence 0
 *
 * Fences in the shard's list divide it by generations. An entry at the tail whose stamp is
 * past the first fence has had a hit, and goes to the generation of that hit. Sending it to the
 * head, as CLOCK does, would give it a whole lap for a hit that may be nearly a lap old.
 *
 * The caller of each function on an order holds the shard lock.
 */
#include "policy/order.h"

/* In this last part of the order, a hit moves its entry at once. */
#define NEAR_PART	3

static void drop_fence(struct klru_order *o, unsigned int i)
{
	list_del(&o->fences[i]);
	for (o->nr_fences--; i < o->nr_fences; i++) {
		list_replace(&o->fences[i + 1], &o->fences[i]);
		o->starts[i] = o->starts[i + 1];
	}
}

/* The fence that tells least: one with no entry behind it, or that with the closest neighbours. */
static unsigned int least_fence(const struct klru_order *o)
{
	u32 before = o->tail, narrowest = U32_MAX;
	unsigned int least = 0;

	for (unsigned int i = 0; i < o->nr_fences; before = o->starts[i++]) {
		u32 width = (i + 1 < o->nr_fences ? o->starts[i + 1] : o->generation) - before;

		if (!klru_is_entry(o, o->fences[i].next))
			return i;
		if (width < narrowest) {
			narrowest = width;
			least = i;
		}
	}
	return least;
}

/* A generation has begun since this shard last looked. */
void klru_order_open(struct klru_ordering *r, struct klru_order *o)
{
	o->generation = READ_ONCE(r->clock.generation);
	if (!r->fenced)
		return;
	if (o->nr_fences == KLRU_FENCES)
		drop_fence(o, least_fence(o));
	o->starts[o->nr_fences] = o->generation;
	list_add(&o->fences[o->nr_fences++], &o->list);
	WRITE_ONCE(o->near, o->tail + max_t(s32, (s32)(o->generation - o->tail) / NEAR_PART,
					    2 * KLRU_FEW_ENTRIES));
}

static bool is_newer_entry(const struct klru_order *o, struct list_head *link, u32 stamp)
{
	return klru_is_entry(o, link) &&
	       klru_older(stamp, READ_ONCE(list_entry(link, struct klru_entry, link)->stamp));
}

/*
 * Move @e to the generation of its @stamp. That is the time of its first hit there, so as a rule
 * it goes to the front. But a generation that had fewer hits than inserts had few second ones,
 * and there it goes to the nearer end. Among few entries it goes to its exact place.
 *
 * It gets the stamp of that place, so that a tail tells the age of what lies before it. A hit at
 * this very moment may be lost, but then the entry is not young, so the next one counts.
 */
static void refile(struct klru_ordering *r, struct klru_order *o, struct klru_entry *e, u32 stamp)
{
	u32 inserts = o->entries << r->shard_shift >> r->clock.generation_shift;
	u32 last = klru_clock_read(&r->clock), first;
	struct list_head *ahead = &o->list;
	unsigned int i = o->nr_fences - 1;

	for (; klru_older(stamp, o->starts[i]); i--) {
		last = o->starts[i] - 1;
		ahead = &o->fences[i];
	}
	first = o->starts[i];
	if (o->entries << r->shard_shift <= KLRU_FEW_ENTRIES) {
		while (is_newer_entry(o, ahead->next, stamp))
			ahead = ahead->next;
		last = stamp;
	} else if (ahead != &o->list && last - first < 2 * inserts &&
		   stamp - first < (last - first) / 2) {
		last = first;
		ahead = o->fences[i].prev;
	}
	klru_move_up(e, ahead);
	WRITE_ONCE(e->stamp, last);
}

/* Of @best and the last entry of each later generation, the one with the oldest stamp. */
static struct klru_entry *oldest_of_tails(struct klru_order *o, struct klru_entry *best, u64 keep)
{
	for (unsigned int i = 0; i < o->nr_fences; i++) {
		struct klru_entry *e = list_entry(o->fences[i].prev, struct klru_entry, link);

		if (klru_is_entry(o, &e->link) && e->hash != keep &&
		    klru_older(READ_ONCE(e->stamp), READ_ONCE(best->stamp)))
			best = e;
	}
	return best;
}

/* klru_order_victim() for a policy with no lists of its own. */
struct klru_entry *klru_order_oldest(struct klru_ordering *r, struct klru_order *o, u64 keep,
				     bool may_repick, unsigned int *refiles)
{
	struct list_head *behind = &o->list;

	klru_order_catch_up(r, o);
	while (behind->prev != &o->list) {
		struct klru_entry *e = list_entry(behind->prev, struct klru_entry, link);
		u32 stamp;

		if (unlikely(behind->prev == o->fences)) {
			drop_fence(o, 0);
			continue;
		}
		stamp = READ_ONCE(e->stamp);
		if (unlikely(e->hash == keep)) {
			behind = &e->link;
		} else if (klru_belongs_last(o, stamp)) {
			bool repick = may_repick && !klru_is_as_old(r, o, stamp);

			WRITE_ONCE(o->tail, stamp);
			return repick ? ERR_PTR(-EAGAIN) : e;
		} else if (*refiles) {
			--*refiles;
			refile(r, o, e, stamp);
		} else {
			return may_repick ? ERR_PTR(-EAGAIN) : oldest_of_tails(o, e, keep);
		}
	}
	return ERR_PTR(-ENOENT);
}

/* Hold the stamps of @o itself to KLRU_AGE_MAX. */
void klru_order_hold(struct klru_ordering *r, struct klru_order *o)
{
	klru_order_catch_up(r, o);
	WRITE_ONCE(o->tail, klru_clock_hold(&r->clock, o->tail));
	WRITE_ONCE(o->near, klru_clock_hold(&r->clock, o->near));
	for (unsigned int i = 0; i < o->nr_fences; i++)
		o->starts[i] = klru_clock_hold(&r->clock, o->starts[i]);
}

/* Moving a cache's clock, and ending its generations. */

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
u32 klru_clock_cut(struct klru_clock *k)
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
