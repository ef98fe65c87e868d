// SPDX-License-Identifier: GPL-2.0
/*
 * Purging entries that nobody uses. A policy's order need not be that of last
 * use, so a sweep looks at every entry, and sweeps are spaced to stay cheap.
 */
#include <linux/export.h>

#include "klru_expiry.h"
#include "klru_shard.h"

/* Background sweeps take at most one part in so many of a CPU. */
#define SWEEP_DUTY	16

/**
 * struct sweep - one pass over a cache
 * @now: when it began, in grains
 * @limit: an entry that is more grains old goes
 * @oldest: the age of the oldest entry that stays, or -1 if none does
 * @removed: how many went
 */
struct sweep {
	u32 now;
	s64 limit;
	s64 oldest;
	long removed;
};

static void visit(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct sweep *sweep = arg;
	s32 age = sweep->now - READ_ONCE(*klru_entry_last_use(&s->cache->layout, e));

	if (age > sweep->limit) {
		klru_shard_remove(s, e, KLRU_EXPIRED);
		sweep->removed++;
	} else {
		sweep->oldest = max3(sweep->oldest, (s64)age, 0LL);
	}
}

static int sweep_cache(struct klru_cache *c, u64 idle_ms, struct sweep *sweep)
{
	*sweep = (struct sweep) {
		.now = klru_grain_now(),
		/* Rounded up, so that nothing goes early. */
		.limit = DIV_ROUND_UP_ULL(idle_ms * HZ, MSEC_PER_SEC << KLRU_GRAIN_SHIFT),
		.oldest = -1,
	};
	klru_for_each_shard(s, c) {
		int err = klru_shard_walk(s, visit, sweep, true);

		if (err)
			return err;
	}
	return 0;
}

/* A put has stored an entry, and still holds the shard lock, so a pending sweep will see it. */
void klru_idle_arm(struct klru_cache *c)
{
	if (!delayed_work_pending(&c->idle_work))
		queue_delayed_work(klru_wq, &c->idle_work, klru_delay(READ_ONCE(c->idle_ms)));
}

void klru_idle_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, idle_work.work);
	u64 idle_ms = READ_ONCE(c->idle_ms);
	unsigned long start = jiffies;
	struct sweep sweep;
	u64 wait_ms;

	if (!idle_ms || sweep_cache(c, idle_ms, &sweep) || sweep.oldest < 0)
		return;
	wait_ms = jiffies64_to_msecs((sweep.limit + 1 - sweep.oldest) << KLRU_GRAIN_SHIFT);
	wait_ms = max3(wait_ms, idle_ms / 4, (u64)jiffies_to_msecs(jiffies - start) * SWEEP_DUTY);
	mod_delayed_work(klru_wq, &c->idle_work, klru_delay(wait_ms));
	/* A tune may have queued this work for a new idle time just before that. */
	smp_mb();
	if (READ_ONCE(c->idle_ms) != idle_ms)
		mod_delayed_work(klru_wq, &c->idle_work, 0);
}

/**
 * klru_purge() - remove expired and idle entries now
 * @cache: the cache
 * @idle_ms: how long an entry must have gone without a get or a put; 0 for the
 *	cache's idle time, if it has one
 *
 * Context: Task context; may sleep.
 * Return: How many entries went, -EOPNOTSUPP without %KLRU_F_EXPIRY, -EINVAL for
 * a time over %KLRU_TIME_MAX, or -EINTR if the caller is being killed.
 */
long klru_purge(struct klru_cache *cache, u64 idle_ms)
{
	struct sweep sweep = {};
	long expired = 0;

	might_sleep();
	if (!(cache->flags & KLRU_F_EXPIRY))
		return -EOPNOTSUPP;
	if (idle_ms > KLRU_TIME_MAX)
		return -EINVAL;

	klru_for_each_shard(s, cache) {
		long removed = klru_timers_reap(s);

		if (removed < 0)
			return removed;
		expired += removed;
	}
	idle_ms = idle_ms ?: READ_ONCE(cache->idle_ms);
	if (idle_ms && sweep_cache(cache, idle_ms, &sweep))
		return -EINTR;
	return expired + sweep.removed;
}
EXPORT_SYMBOL_GPL(klru_purge);
