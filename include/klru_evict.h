/* SPDX-License-Identifier: GPL-2.0 */
/* One capacity for all shards; lru_evict.c explains the method. */
#ifndef _KLRU_EVICT_H
#define _KLRU_EVICT_H

#include <linux/hash.h>

#include "klru_shard.h"

/* See klru_pick_for_put(). A victim may be younger by this part of the cache's entries. */
#define KLRU_AGE_SLACK		64
#define KLRU_LONG_SHARD		512
#define KLRU_LOOK_EVERY		16
/* Stamps may run ahead of the clock, though by far less than this. */
#define KLRU_CLOCK_LEAD		BIT(24)

void klru_make_room(struct klru_shard *s, struct klru_debt *debt, const struct klru_entry *keep,
		    u32 hash, bool may_sleep) __releases(&s->lock);
struct klru_shard *klru_pick(struct klru_cache *c, struct klru_shard *own, u32 dice);
bool klru_may_evict_many(struct klru_cache *c, u64 weight, size_t bytes);
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause);
int klru_trim(struct klru_cache *c);

static __always_inline u32 klru_roll(u32 dice)
{
	return dice * GOLDEN_RATIO_32 + 1;
}

/* A time after every stamp, from which ages count. */
static __always_inline u32 klru_age_origin(struct klru_cache *c)
{
	return atomic_read(&c->clock) + KLRU_CLOCK_LEAD;
}

/*
 * The shard that should lose an entry to a put into @own; NULL if all are empty.
 * A long shard whose tail is about as old as recent victims will do itself, with
 * no look at the others but for an occasional one to keep that age up to date.
 */
static __always_inline struct klru_shard *klru_pick_for_put(struct klru_cache *c,
							    struct klru_shard *own, u32 dice)
{
	u32 entries = READ_ONCE(own->entries);
	u32 age = klru_age_origin(c) - READ_ONCE(own->rank);

	if (!c->shard_mask)
		return own;
	if (likely(entries >= KLRU_LONG_SHARD && dice >= U32_MAX / KLRU_LOOK_EVERY &&
		   age + entries / KLRU_AGE_SLACK * klru_nr_shards(c) >= READ_ONCE(c->victim_age) &&
		   !c->policy->order))
		return own;
	return klru_pick(c, own, klru_roll(dice));
}

/* Add @debt to @total if that keeps it within @limit. */
static __always_inline bool klru_pay(atomic64_t *total, const s64 *limit, s64 *debt)
{
	s64 old;

	if (!*debt)
		return true;
	if (*debt < 0) {
		atomic64_add(*debt, total);
		*debt = 0;
		return true;
	}
	old = atomic64_read(total);
	do {
		if (*debt > READ_ONCE(*limit) - old)
			return false;
	} while (!atomic64_try_cmpxchg(total, &old, old + *debt));

	/* The cmpxchg pairs with klru_trim(): that sees this sum, or this its limit. */
	if (unlikely(*debt > READ_ONCE(*limit) - old)) {
		atomic64_sub(*debt, total);
		return false;
	}
	*debt = 0;
	return true;
}

/*
 * Pay what there is room for, and say whether that was all. Whoever removes an
 * entry calls this before unlocking its shard, so that no room stays hidden.
 */
static __always_inline bool klru_settle(struct klru_cache *c, struct klru_debt *debt)
{
	bool weight_paid = klru_pay(&c->weight, &c->weight_limit, &debt->weight);

	/* Claim no bytes that the eviction to come would hand back. */
	if (!weight_paid && debt->bytes >= 0)
		return false;
	if (!klru_pay(&c->bytes, &c->bytes_limit, &debt->bytes) || !weight_paid)
		return false;
	if (debt->entries) {
		atomic_long_add(debt->entries, &c->entries);
		debt->entries = 0;
	}
	return true;
}

#endif /* _KLRU_EVICT_H */
