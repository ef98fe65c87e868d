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
 * The caller of each function here holds the shard lock.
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
	u32 before = o->rank, narrowest = U32_MAX;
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
void klru_order_open(struct klru_ranking *r, struct klru_order *o)
{
	o->generation = READ_ONCE(r->clock.generation);
	if (!r->fenced)
		return;
	if (o->nr_fences == KLRU_FENCES)
		drop_fence(o, least_fence(o));
	o->starts[o->nr_fences] = o->generation;
	list_add(&o->fences[o->nr_fences++], &o->list);
	WRITE_ONCE(o->near, o->rank + max_t(s32, (s32)(o->generation - o->rank) / NEAR_PART,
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
static void refile(struct klru_ranking *r, struct klru_order *o, struct klru_entry *e, u32 stamp)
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
struct klru_entry *klru_order_oldest(struct klru_ranking *r, struct klru_order *o, u64 keep,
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
			bool repick = may_repick && !klru_keeps_rank(r, o, stamp);

			WRITE_ONCE(o->rank, stamp);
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
void klru_order_hold(struct klru_ranking *r, struct klru_order *o)
{
	klru_order_catch_up(r, o);
	WRITE_ONCE(o->rank, klru_clock_hold(&r->clock, o->rank));
	WRITE_ONCE(o->near, klru_clock_hold(&r->clock, o->near));
	for (unsigned int i = 0; i < o->nr_fences; i++)
		o->starts[i] = klru_clock_hold(&r->clock, o->starts[i]);
}
