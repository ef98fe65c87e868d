// SPDX-License-Identifier: GPL-2.0
/*
 * The pool: spare entries of one size, kept by each shard.
 *
 * It starts with enough to fill the cache. Removed entries come back only after
 * a grace period, so under churn it grows, a batch at a time, until it covers
 * those too. Each second it gives back half of what it did not need, and all of
 * the excess once the churn has ended.
 */
#include <linux/sched/signal.h>
#include <linux/sizes.h>

#include "klru_core.h"
#include "klru_memory.h"
#include "klru_retire.h"
#include "klru_shard.h"

#define REFILL_ENTRIES	128U
#define REFILL_BYTES	SZ_256K
#define TIDY_AFTER	HZ

static unsigned long spare_entries(struct klru_shard *s)
{
	return s->spare.bytes / s->cache->layout.bytes;
}

/* How many spare entries the shard should not keep once it is idle. */
unsigned long klru_pool_excess(struct klru_shard *s)
{
	unsigned long wanted = s->pool_target - min(s->pool_target, s->entries);

	lockdep_assert_held(&s->lock);
	if (!s->spare.bytes)
		return 0;
	return spare_entries(s) - min(spare_entries(s), wanted);
}

/* Add entries that no reader sees to the pool. */
void klru_pool_put(struct klru_shard *s, struct klru_pile *pile)
{
	klru_shard_lock(s);
	klru_pile_move(&s->spare, pile);
	klru_shard_unlock(s);
}

/* Allocate up to @count entries into a new @pile. An error means that there are fewer. */
static int allocate(struct klru_cache *c, struct klru_pile *pile, unsigned int count, gfp_t gfp)
{
	u32 bytes = c->layout.bytes;

	klru_pile_init(pile);
	count = min3(count, REFILL_ENTRIES, DIV_ROUND_UP(REFILL_BYTES, bytes));
	while (count--) {
		struct klru_entry *e = klru_entry_alloc(c, bytes, gfp);

		if (IS_ERR(e))
			return PTR_ERR(e);
		atomic_set(&e->hit, 0);
		klru_pile_add(pile, e, bytes);
	}
	return 0;
}

static struct klru_entry *take_locking(struct klru_shard *s, bool *any)
{
	struct klru_entry *e;

	klru_shard_lock(s);
	klru_retire_advance(s);
	e = klru_pool_take(s);
	*any = s->spare.bytes;
	klru_shard_unlock(s);
	return e;
}

/* An entry for a put, or an ERR_PTR. The caller does not hold the shard lock. */
struct klru_entry *klru_pool_get(struct klru_shard *s, gfp_t gfp)
{
	struct klru_cache *c = s->cache;
	struct klru_pile pile;
	struct klru_entry *e;
	bool any;
	int err;

	e = take_locking(s, &any);
	if (!e && any) {
		klru_batch_drain_all(s);
		e = take_locking(s, &any);
	}
	if (e)
		return e;

	this_cpu_inc(c->counters->allocations);
	err = allocate(c, &pile, REFILL_ENTRIES, gfp);
	if (!pile.bytes)
		return ERR_PTR(err);
	e = klru_pile_top(&pile);
	klru_pile_pop(&pile, c->layout.bytes);
	klru_pool_put(s, &pile);
	return e;
}

static int fill(struct klru_shard *s, unsigned long target)
{
	unsigned long have;
	int err = 0;

	klru_shard_lock(s);
	WRITE_ONCE(s->pool_target, target);
	have = s->entries + spare_entries(s);
	if (klru_pool_excess(s))
		klru_retire_arm(s);
	klru_shard_unlock(s);

	while (have < target && !err) {
		struct klru_pile pile;

		err = allocate(s->cache, &pile, min_t(unsigned long, target - have, UINT_MAX),
			       GFP_KERNEL);
		have += pile.bytes / s->cache->layout.bytes;
		klru_pool_put(s, &pile);
		cond_resched();
		if (fatal_signal_pending(current))
			err = -EINTR;
	}
	return err;
}

/* Allocate all the entries that a cache with these settings can hold. */
int klru_pool_resize(struct klru_cache *c, const struct klru_config *config)
{
	u64 entries = klru_config_entries(&c->layout, config);
	unsigned long target;

	if (entries > div_u64(min_t(u64, klru_memory_ceiling(), LONG_MAX), c->layout.bytes))
		return -EDQUOT;
	/* Chance gives some shards more than their share, and a put stores before it evicts. */
	target = DIV_ROUND_UP((unsigned long)entries, klru_nr_shards(c));
	target += c->shard_mask ? 3 * int_sqrt(target) : 1;

	klru_for_each_shard(s, c) {
		int err = fill(s, target);

		if (err)
			return err;
	}
	return 0;
}

/* Free one step of the excess, at most @count entries, and return its bytes. May sleep. */
static size_t free_excess(struct klru_shard *s, unsigned long count)
{
	u32 bytes = s->cache->layout.bytes;
	struct klru_pile pile;
	size_t total;

	klru_pile_init(&pile);
	spin_lock_bh(&s->lock);
	for (int n = min3(klru_pool_excess(s), count, (unsigned long)KLRU_STEP); n; n--) {
		struct klru_entry *e = klru_pile_top(&s->spare);

		klru_pile_pop(&s->spare, bytes);
		klru_pile_add(&pile, e, bytes);
	}
	spin_unlock_bh(&s->lock);
	total = pile.bytes;
	klru_pile_free(s, &pile);
	return total;
}

/* How many spare entries should go now. */
static unsigned long unneeded(struct klru_shard *s)
{
	unsigned long count = 0;

	spin_lock_bh(&s->lock);
	s->pool_low = min(s->pool_low, klru_pool_excess(s));
	if (time_after(jiffies, s->last_retire + TIDY_AFTER)) {
		count = klru_pool_excess(s);
	} else if (time_after(jiffies, s->last_tidy + TIDY_AFTER)) {
		count = s->pool_low / 2;
		s->pool_low = klru_pool_excess(s);
		s->last_tidy = jiffies;
	}
	spin_unlock_bh(&s->lock);
	return count;
}

/* For the worker, at each of its rounds. */
void klru_pool_tidy(struct klru_shard *s)
{
	unsigned long count = s->cache->flags & KLRU_F_POOL ? unneeded(s) : 0;

	while (count && free_excess(s, count)) {
		count -= min_t(unsigned long, count, KLRU_STEP);
		cond_resched();
	}
}

/* Keep no spare entry from now on; free some, and return their bytes. May sleep. */
size_t klru_pool_release(struct klru_shard *s)
{
	spin_lock_bh(&s->lock);
	WRITE_ONCE(s->pool_target, 0);
	spin_unlock_bh(&s->lock);
	return free_excess(s, KLRU_STEP);
}

void klru_pool_empty(struct klru_shard *s)
{
	while (klru_pool_release(s))
		cond_resched();
}
