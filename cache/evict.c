// SPDX-License-Identifier: GPL-2.0
/*
 * One capacity for all shards.
 *
 * A put stores its entry first, so that a put that fails has evicted nothing.
 * It must then charge that entry's weight and bytes to the totals. If there is
 * room it adds them; if not, it evicts, and sets each victim against its own
 * charge. So the totals never pass the limits, no put loses the room it made to
 * another, and in a full cache of like entries the totals are not written at
 * all. The cache is over its limits only by the entries of puts in progress.
 *
 * The victim is the oldest of the tails of three shards, the writer's and two
 * others. Where shards are few or short, all are compared. Where they are long,
 * their tails differ little, and most puts need look at no shard but their own.
 */
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "cache/evict.h"

/* Compare all tails if there are at most so many shards, or entries in each. */
#define FEW_SHARDS		4
#define FEW_ENTRIES		32
/* Times that one put chooses a shard anew because of pending hits, or finds one empty. */
#define REPICKS_MAX		8
#define MISFIRES_MAX		8
/* Likewise for a look at the victim of a cache that does not evict, whose hits have piled up. */
#define LOOK_REPICKS		64
/* A put leaves the rest of its evictions to the worker, unless the total might then wrap. */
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
	u32 age = t->now - klru_tail_stamp(&s->order);

	if (age >= t->age && klru_order_entries(&s->order)) {
		t->oldest = s;
		t->age = age;
	}
}

/* The shard, other than @skip, with the oldest tail of all; NULL if they are empty. */
static struct klru_shard *pick_of_all(struct klru_cache *c, const struct klru_shard *skip)
{
	struct contest t = { .now = klru_age_origin(&c->set.ordering.clock) };

	klru_for_each_shard(s, &c->set)
		if (s != skip)
			enter(&t, s);
	return t.oldest;
}

/* The shard with the oldest tail, of @own and two others; NULL if all are empty. */
struct klru_shard *klru_pick(struct klru_cache *c, struct klru_shard *own, u32 dice)
{
	struct contest t = { .now = klru_age_origin(&c->set.ordering.clock) };
	long entries = klru_total_entries(&c->set.store.totals);
	u32 mask = c->set.mask;

	if (mask < FEW_SHARDS || entries <= FEW_ENTRIES * mask) {
		klru_for_each_shard(s, &c->set)
			enter(&t, s);
	} else {
		u32 next = own - c->set.shards + 1;

		enter(&t, own);
		enter(&t, &c->set.shards[(next + reciprocal_scale(dice, mask)) & mask]);
		enter(&t, &c->set.shards[(next + reciprocal_scale(dice << 16, mask)) & mask]);
	}
	/* Every put reads that cache line, so small changes are not worth a write. */
	if (abs((s32)(t.age - READ_ONCE(c->victim_age))) >
	    klru_pick_slack(&c->set, entries >> c->set.ordering.shard_shift, t.age) / 2)
		WRITE_ONCE(c->victim_age, t.age);
	if (t.oldest && c->set.ordering.fenced)
		klru_clock_keep_ahead(&c->set.ordering.clock, t.now - t.age);
	return t.oldest ?: pick_of_all(c, NULL);
}

/* Let others have the lock and the CPU. Returns false if the caller should evict no more. */
static noinline bool breathe(struct klru_shard *s, bool may_sleep, unsigned int rounds)
	__must_hold(&s->lock)
{
	klru_shard_unlock(s);
	if (may_sleep)
		cond_resched();
	klru_shard_lock(s);
	return may_sleep ? !fatal_signal_pending(current) : rounds < KLRU_ATOMIC_EVICTIONS;
}

/* The rest of klru_make_room(), which has the lock of @held. */
void klru_evict_more(struct klru_cache *c, struct klru_shard *held, struct klru_delta delta,
		     u32 hash, bool may_sleep)
	__releases(&held->lock)
{
	unsigned int step = klru_watchers_step(&c->set.watchers);
	unsigned int rounds = 0, repicks = 0, misfires = 0;
	struct klru_totals *totals = &c->set.store.totals;
	u32 dice = klru_roll(hash);
	int err = 0;

	do {
		struct klru_shard *victim;

		if (++rounds % step == 0) {
			if (!breathe(held, may_sleep, rounds) &&
			    (u64)klru_total_weight(totals) + delta.weight < OVERDRAFT_MAX)
				goto overdraw;
			if (klru_try_charge(totals, &delta))
				break;
		}
		dice = klru_roll(dice);
		if (unlikely(err == -ENOENT))
			victim = misfires++ < MISFIRES_MAX ? pick_of_all(c, held) : NULL;
		else
			victim = klru_pick_for_put(c, held, dice);
		if (unlikely(!victim))
			goto overdraw;
		klru_shard_switch(held, victim);
		held = victim;
		err = klru_evict_from(&c->set, held, hash, repicks < REPICKS_MAX, &delta);
		if (likely(!err))
			misfires = 0;
		repicks += err == -EAGAIN;
	} while (!klru_try_charge(totals, &delta));
	klru_shard_unlock(held);
	return;

overdraw:
	klru_force_charge(totals, &delta);
	klru_shard_unlock(held);
	queue_work(klru_wq, &c->set.upkeep);
}

static bool needs_many(s64 total, s64 limit, u64 amount, long entries)
{
	s64 lack = min_t(s64, amount, amount - (limit - total));

	return lack > 0 && total >= entries &&
	       div64_u64(lack, div64_u64(total, entries)) > KLRU_ATOMIC_EVICTIONS;
}

/* Whether a put of this size would evict more average entries than softirq context should. */
bool klru_may_evict_many(struct klru_cache *c, u64 weight, size_t bytes)
{
	const struct klru_totals *t = &c->set.store.totals;
	long entries = klru_total_entries(t);

	return entries > KLRU_ATOMIC_EVICTIONS &&
	       (needs_many(klru_total_weight(t), klru_weight_limit(t), weight, entries) ||
		needs_many(klru_total_bytes(t), klru_bytes_limit(t), bytes, entries));
}

/*
 * Look at one of the oldest entries other than @keep: that of @all shards, or of a few. Returns
 * how long it has lain unused, or -1 if there is none. If that is @idle_ms or more, it is
 * removed for @cause, and *@bytes gets its size.
 */
static s64 try_oldest(struct klru_cache *c, bool all, u64 keep, s64 idle_ms, enum klru_cause cause,
		      size_t *bytes)
{
	unsigned int repicks = all ? LOOK_REPICKS : REPICKS_MAX;
	s64 idle_for = -1;

	for (unsigned int tries = 0; idle_for < 0 && tries <= repicks; tries++) {
		u32 dice = get_random_u32();
		struct klru_shard *s = &c->set.shards[dice & c->set.mask];
		struct klru_entry *e;

		s = all ? pick_of_all(c, NULL) : klru_pick(c, s, klru_roll(dice));
		if (!s)
			break;
		klru_shard_lock(s);
		e = klru_shard_victim(s, keep, tries < repicks, &cause);
		if (!IS_ERR(e))
			idle_for = cause == KLRU_EXPIRED ? KLRU_TIME_MAX :
							   klru_idle_for(&c->set.time, e);
		if (idle_for >= idle_ms)
			*bytes = klru_shard_remove(s, e, cause);
		klru_shard_unlock(s);
	}
	return idle_for;
}

/*
 * Remove one of the oldest entries other than @keep, if it has expired or lain unused for
 * @idle_ms. Returns its bytes, or 0 if none was found.
 */
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause, u64 keep, s64 idle_ms)
{
	size_t bytes = 0;

	if (try_oldest(c, false, keep, idle_ms, cause, &bytes) >= 0 && !bytes)
		try_oldest(c, true, keep, idle_ms, cause, &bytes);
	return bytes;
}

/* The milliseconds for which the next victim has surely lain unused, or -1 if there is none. */
s64 klru_victim_idle_ms(struct klru_cache *c)
{
	size_t bytes;

	return try_oldest(c, true, KLRU_KEEP_NONE, S64_MAX, KLRU_EVICTED, &bytes);
}

/* Evict until the cache is within its limits. Returns 0, or -EINTR. */
int klru_trim(struct klru_cache *c)
{
	lockdep_assert_held(&c->mutex);
	while (!klru_has_room(&c->set.store.totals, 0, 0)) {
		if (fatal_signal_pending(current))
			return -EINTR;
		if (!klru_evict_oldest(c, KLRU_EVICTED, KLRU_KEEP_NONE, 0) && !pick_of_all(c, NULL))
			break;
		cond_resched();
	}
	return 0;
}
