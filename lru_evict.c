// SPDX-License-Identifier: GPL-2.0
/*
 * One capacity for all shards.
 *
 * A put stores its entry first, so that a put that fails has evicted nothing.
 * It then owes the cache's totals that entry's weight and bytes. If there is
 * room it adds them; if not, it evicts, and sets each victim against its own
 * debt. So the totals never pass the limits, no put loses the room it made to
 * another, and in a full cache of like entries the totals are not written at
 * all. The cache is over its limits only by the entries of puts in progress.
 *
 * The victim is the oldest of the tails of three shards, the writer's and two
 * others. Where shards are few or short, all are compared. Where they are long,
 * their tails differ little, and most puts need look at no shard but their own.
 */
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "klru_evict.h"
#include "klru_expiry.h"

/* Compare all tails if there are at most so many shards, or entries in each. */
#define FEW_SHARDS		4
#define FEW_ENTRIES		32
/* Times that one put chooses a shard anew because of pending hits, or finds one empty. */
#define REPICKS_MAX		8
#define MISFIRES_MAX		8
/* The most evictions that a put may need if it cannot sleep. */
#define ATOMIC_EVICTIONS_MAX	1024
/* A killed put leaves its debt to the worker, unless the total might then wrap. */
#define OVERDRAFT_MAX		(KLRU_CAPACITY_MAX / 2 * 3)

/**
 * struct contest - a comparison of tails
 * @now: the time from which ages count
 * @age: the age of the oldest so far
 * @oldest: its shard, or NULL
 */
struct contest {
	u32 now;
	u32 age;
	struct klru_shard *oldest;
};

static __always_inline void enter(struct contest *t, struct klru_shard *s)
{
	u32 age = t->now - READ_ONCE(s->rank);

	if (age >= t->age && READ_ONCE(s->entries)) {
		t->oldest = s;
		t->age = age;
	}
}

/* The shard, other than @skip, with the oldest tail of all; NULL if they are empty. */
static struct klru_shard *pick_of_all(struct klru_cache *c, const struct klru_shard *skip)
{
	struct contest t = { .now = klru_age_origin(c) };

	klru_for_each_shard(s, c)
		if (s != skip)
			enter(&t, s);
	return t.oldest;
}

/* The shard with the oldest tail, of @own and two others; NULL if all are empty. */
struct klru_shard *klru_pick(struct klru_cache *c, struct klru_shard *own, u32 dice)
{
	struct contest t = { .now = klru_age_origin(c) };
	long entries = atomic_long_read(&c->entries);
	u32 mask = c->shard_mask;

	if (mask < FEW_SHARDS || entries <= FEW_ENTRIES * mask) {
		klru_for_each_shard(s, c)
			enter(&t, s);
	} else {
		u32 next = own - c->shards + 1;

		enter(&t, own);
		enter(&t, &c->shards[(next + reciprocal_scale(dice, mask)) & mask]);
		enter(&t, &c->shards[(next + reciprocal_scale(dice << 16, mask)) & mask]);
	}
	/* Every hit reads that cache line, so small changes are not worth a write. */
	if (abs((s32)(t.age - READ_ONCE(c->victim_age))) > entries / KLRU_AGE_SLACK / 2)
		WRITE_ONCE(c->victim_age, t.age);
	return t.oldest ?: pick_of_all(c, NULL);
}

/* Leave the cache over its limits, for its worker to trim. */
static noinline void overdraw(struct klru_cache *c, const struct klru_debt *debt)
{
	atomic64_add(debt->weight, &c->weight);
	atomic64_add(debt->bytes, &c->bytes);
	atomic_long_add(debt->entries, &c->entries);
	queue_work(klru_wq, &c->upkeep_work);
}

/* Let others have the lock and the CPU. Returns false if the caller is being killed. */
static noinline bool breathe(struct klru_shard *s, bool may_sleep)
	__must_hold(&s->lock)
{
	klru_shard_unlock(s);
	if (may_sleep)
		cond_resched();
	klru_shard_lock(s);
	return !may_sleep || !fatal_signal_pending(current);
}

/*
 * Evict until @debt is paid, sparing @keep, the entry with this @hash that the
 * caller has just stored. The caller holds the lock of @s, and this drops it.
 */
void klru_make_room(struct klru_shard *s, struct klru_debt *debt, const struct klru_entry *keep,
		    u32 hash, bool may_sleep)
	__releases(&s->lock)
{
	unsigned int rounds = 0, repicks = 0, misfires = 0;
	struct klru_cache *c = s->cache;
	struct klru_shard *held = s;
	u32 dice = hash;
	int err = 0;

	do {
		struct klru_shard *victim;

		dice = klru_roll(dice);
		if (unlikely(err == -ENOENT))
			victim = misfires++ < MISFIRES_MAX ? pick_of_all(c, held) : NULL;
		else if (held->timers && klru_timers_expired(held))
			victim = held;
		else
			victim = klru_pick_for_put(c, s, dice);
		if (unlikely(!victim)) {
			overdraw(c, debt);
			break;
		}
		klru_shard_switch(held, victim);
		held = victim;
		err = klru_shard_evict(held, keep, KLRU_EVICTED, repicks < REPICKS_MAX, debt);
		if (likely(!err))
			misfires = 0;
		repicks += err == -EAGAIN;
		if (likely(klru_settle(c, debt)))
			break;
		if (++rounds % KLRU_STEP == 0 && !breathe(held, may_sleep) &&
		    (u64)atomic64_read(&c->weight) + debt->weight < OVERDRAFT_MAX) {
			overdraw(c, debt);
			break;
		}
	} while (err == -ENOENT || rounds % KLRU_STEP || !klru_settle(c, debt));
	klru_shard_unlock(held);
}

static bool needs_many(atomic64_t *total, s64 limit, u64 amount, u64 least)
{
	s64 lack = min_t(s64, amount, amount - (limit - atomic64_read(total)));

	return lack > 0 && div64_u64(lack, least) > ATOMIC_EVICTIONS_MAX;
}

/* Whether a put of this size might have to evict more than softirq context should. */
bool klru_may_evict_many(struct klru_cache *c, u64 weight, size_t bytes)
{
	const struct klru_layout *l = &c->layout;

	if (atomic_long_read(&c->entries) <= ATOMIC_EVICTIONS_MAX)
		return false;
	return needs_many(&c->weight, READ_ONCE(c->weight_limit), weight,
			  atomic64_read(&c->lightest)) ||
	       needs_many(&c->bytes, READ_ONCE(c->bytes_limit), bytes,
			  klru_layout_bytes(l, l->shortest_key, l->shortest_value));
}

/* Remove one of the oldest entries. Returns its bytes, or 0 if none was found. */
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause)
{
	for (unsigned int tries = 0; tries <= REPICKS_MAX; tries++) {
		u32 hash = get_random_u32();
		struct klru_shard *s = &c->shards[hash & c->shard_mask];
		struct klru_debt debt = {};
		size_t bytes;

		s = klru_pick(c, s, klru_roll(hash));
		if (!s)
			break;
		klru_shard_lock(s);
		klru_shard_evict(s, NULL, cause, tries < REPICKS_MAX, &debt);
		bytes = -debt.bytes;
		klru_settle(c, &debt);
		klru_shard_unlock(s);
		if (bytes)
			return bytes;
	}
	return 0;
}

/* Evict until the cache is within its limits. Returns 0, or -EINTR. */
int klru_trim(struct klru_cache *c)
{
	lockdep_assert_held(&c->mutex);
	/* Orders new limits before the totals; pairs with the cmpxchg in klru_pay(). */
	smp_mb();
	while (atomic64_read(&c->weight) > c->weight_limit ||
	       atomic64_read(&c->bytes) > c->bytes_limit) {
		if (fatal_signal_pending(current))
			return -EINTR;
		if (!klru_evict_oldest(c, KLRU_EVICTED) && !pick_of_all(c, NULL))
			break;
		cond_resched();
	}
	return 0;
}
