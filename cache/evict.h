/* SPDX-License-Identifier: GPL-2.0 */
/* One capacity for all shards; cache/evict.c explains the method. */
#ifndef _KLRU_EVICT_H
#define _KLRU_EVICT_H

#include "cache/cache.h"

/* See klru_pick_for_put(). */
#define KLRU_LONG_SHARD		512
#define KLRU_LOOK_EVERY		64
/* The most entries that a put evicts if it cannot sleep. */
#define KLRU_ATOMIC_EVICTIONS	1024

struct klru_shard *klru_pick(struct klru_cache *c, struct klru_shard *own, u32 dice);
void klru_evict_more(struct klru_cache *c, struct klru_shard *held, struct klru_delta delta,
		     u32 hash, bool may_sleep) __releases(&held->lock);
bool klru_may_evict_many(struct klru_cache *c, u64 weight, size_t bytes);
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause, u64 keep, s64 idle_ms);
s64 klru_victim_idle_ms(struct klru_cache *c);
int klru_trim(struct klru_cache *c);

static __always_inline u32 klru_roll(u32 dice)
{
	return dice * GOLDEN_RATIO_32 + 1;
}

/*
 * How much younger than the @usual age a victim may be, in shards of so many @entries. Under a
 * policy with lists of its own, victims can be far younger than the cache is large.
 */
static __always_inline u32 klru_pick_slack(struct klru_shard_set *set, u32 entries, u32 usual)
{
	u32 slack = klru_age_slack(&set->ordering, entries);

	if (!set->ordering.lists)
		return slack;
	return min_t(u32, slack, (usual - min_t(u32, usual, KLRU_CLOCK_LEAD)) / 4);
}

/*
 * The shard that should lose an entry to a put that has @own locked; NULL if all
 * are empty. One with an expired entry will do itself. So will a long one whose
 * tail is about as old as recent victims, with no look at the others but for an
 * occasional one to keep that age up to date.
 */
static __always_inline struct klru_shard *klru_pick_for_put(struct klru_cache *c,
							    struct klru_shard *own, u32 dice)
{
	struct klru_shard_set *set = &c->set;
	u32 entries = klru_order_entries(&own->order);
	u32 age = klru_age_origin(&set->ordering.clock) - klru_tail_stamp(&own->order);
	u32 usual = READ_ONCE(c->victim_age);

	if (likely(entries >= KLRU_LONG_SHARD && dice >= U32_MAX / KLRU_LOOK_EVERY &&
		   age + klru_pick_slack(set, entries, usual) >= usual))
		return own;
	if (!set->mask || klru_timers_expired(own->timers))
		return own;
	return klru_pick(c, own, klru_roll(dice));
}

/* Evict one entry of @s, sparing any with this @hash. Fails as klru_shard_victim() does. */
static __always_inline int klru_evict_from(struct klru_shard_set *set, struct klru_shard *s,
					   u32 hash, bool may_repick, struct klru_delta *delta)
{
	enum klru_cause cause = KLRU_EVICTED;
	struct klru_entry *e = klru_order_tail(&set->ordering, &s->order, hash);

	if (!e || klru_hit_pending(e) || set->mirror || s->timers->count) {
		enum klru_cause found = KLRU_EVICTED;

		e = klru_shard_victim(s, hash, may_repick, &found);
		if (IS_ERR(e))
			return PTR_ERR(e);
		cause = found;
	}
	klru_unlink(set, s, e, cause, delta);
	klru_expect_eviction(set, s);
	return 0;
}

/*
 * Charge @delta for the entry with this @hash, which has just been stored in @s,
 * evicting others if need be. Drops the lock of @s.
 */
static __always_inline void klru_make_room(struct klru_cache *c, struct klru_shard *s,
					   struct klru_delta delta, u32 hash, bool may_sleep)
	__releases(&s->lock)
{
	struct klru_totals *totals = &c->set.store.totals;

	/* For a new entry in a full cache of like ones, this writes nothing to the totals. */
	if (delta.entries && !klru_has_room(totals, delta.weight, delta.bytes)) {
		struct klru_shard *victim = klru_pick_for_put(c, s, klru_roll(hash)) ?: s;

		klru_shard_switch(s, victim);
		s = victim;
		klru_evict_from(&c->set, s, hash, true, &delta);
	}
	if (likely(!(delta.weight | delta.bytes | delta.entries)) ||
	    klru_try_charge(totals, &delta))
		klru_shard_unlock(s);
	else
		klru_evict_more(c, s, delta, hash, may_sleep);
}

#endif /* _KLRU_EVICT_H */
