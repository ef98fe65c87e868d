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
 * others. Where shards are few or short, all are compared.
 */
#include <linux/random.h>
#include <linux/sched/signal.h>

#include "klru_evict.h"
#include "klru_expiry.h"

/* Times that one put chooses a shard anew because of pending hits, or finds one empty. */
#define REPICKS_MAX		8
#define MISFIRES_MAX		8
/* The most evictions that a put may need if it cannot sleep. */
#define ATOMIC_EVICTIONS_MAX	1024

/* The shard, other than @skip, with the oldest tail of all; NULL if they are empty. */
struct klru_shard *klru_pick_of_all(struct klru_cache *c, const struct klru_shard *skip)
{
	u32 now = klru_age_origin(c), best_age = 0;
	struct klru_shard *best = NULL;

	klru_for_each_shard(s, c)
		if (s != skip)
			klru_compare_age(s, now, &best, &best_age);
	return best;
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
			victim = misfires++ < MISFIRES_MAX ? klru_pick_of_all(c, held) : NULL;
		else if (held->timers && klru_timers_expired(held))
			victim = held;
		else
			victim = klru_pick(c, s, hash, dice);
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
		if (++rounds % KLRU_STEP == 0 && !breathe(held, may_sleep)) {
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
	return needs_many(&c->weight, READ_ONCE(c->weight_limit), weight, READ_ONCE(c->lightest)) ||
	       needs_many(&c->bytes, READ_ONCE(c->bytes_limit), bytes,
			  klru_layout_bytes(l, l->shortest_key, l->shortest_value));
}

/* Remove one of the oldest entries. Returns its bytes, or 0 if none was found. */
size_t klru_evict_oldest(struct klru_cache *c, enum klru_cause cause)
{
	for (unsigned int tries = 0; tries <= REPICKS_MAX; tries++) {
		u32 hash = get_random_u32();
		struct klru_shard *s = &c->shards[(hash >> 24) & c->shard_mask];
		struct klru_debt debt = {};
		size_t bytes;

		s = klru_pick(c, s, hash, klru_roll(hash));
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
		if (!klru_evict_oldest(c, KLRU_EVICTED) && !klru_pick_of_all(c, NULL))
			break;
		cond_resched();
	}
	return 0;
}
