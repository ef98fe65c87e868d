/* SPDX-License-Identifier: GPL-2.0 */
/* One capacity for all shards; lru_evict.c explains the method. */
#ifndef _KLRU_EVICT_H
#define _KLRU_EVICT_H

#include <linux/hash.h>

#include "klru_shard.h"

/* Compare all tails if there are at most so many shards, or entries in each. */
#define KLRU_FEW_SHARDS		4
#define KLRU_FEW_ENTRIES	32
/* Stamps may run ahead of the clock, though by far less than this. */
#define KLRU_CLOCK_LEAD		BIT(24)

void klru_make_room(struct klru_shard *s, struct klru_debt *debt, const struct klru_entry *keep,
		    u32 hash, bool may_sleep) __releases(&s->lock);
struct klru_shard *klru_pick_of_all(struct klru_cache *c, const struct klru_shard *skip);
bool klru_may_evict_many(struct klru_cache *c, u64 weight, size_t bytes);
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause);
int klru_trim(struct klru_cache *c);

static __always_inline u32 klru_roll(u32 dice)
{
	return dice * GOLDEN_RATIO_32 + 1;
}

/* A time after every stamp, so that only an empty shard has the age 0. */
static __always_inline u32 klru_age_origin(struct klru_cache *c)
{
	return atomic_read(&c->clock) + KLRU_CLOCK_LEAD;
}

static __always_inline void klru_compare_age(struct klru_shard *s, u32 now,
					     struct klru_shard **best, u32 *best_age)
{
	u32 age = (now - READ_ONCE(s->rank)) & READ_ONCE(s->occupied);

	if (age > *best_age) {
		*best = s;
		*best_age = age;
	}
}

/* The shard that should lose an entry to the key with this @hash; NULL if all are empty. */
static __always_inline struct klru_shard *klru_pick(struct klru_cache *c, struct klru_shard *own,
						    u32 hash, u32 dice)
{
	u32 now = klru_age_origin(c), best_age = 0;
	struct klru_shard *best = NULL;
	u32 mask = c->shard_mask;

	if (!mask)
		return own;
	if (mask < KLRU_FEW_SHARDS) {
		klru_for_each_shard(s, c)
			klru_compare_age(s, now, &best, &best_age);
		return best;
	}
	if (likely(atomic_long_read(&c->entries) > KLRU_FEW_ENTRIES * mask)) {
		u32 next = (hash >> 24) + 1;

		klru_compare_age(own, now, &best, &best_age);
		klru_compare_age(&c->shards[(next + reciprocal_scale(dice, mask)) & mask], now,
				 &best, &best_age);
		klru_compare_age(&c->shards[(next + reciprocal_scale(dice << 16, mask)) & mask],
				 now, &best, &best_age);
	}
	return best ?: klru_pick_of_all(c, NULL);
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
