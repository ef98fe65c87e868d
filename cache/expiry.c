// SPDX-License-Identifier: GPL-2.0
/*
 * Removing entries that have expired or lain idle. A policy's order need not be
 * that of last use, so a sweep for idle ones looks at every entry, and sweeps are
 * spaced to stay cheap.
 */
#include <linux/export.h>
#include <linux/sched/signal.h>

#include "cache/calls.h"

/* Background sweeps take at most one part in so many of a CPU. */
#define SWEEP_DUTY	16

/**
 * struct sweep - one pass over a cache
 * @limit: an entry that has lain idle for so many milliseconds goes
 * @oldest: the longest that one which stays has lain idle, or -1 if none stays
 * @removed: how many went
 */
struct sweep {
	s64 limit;
	s64 oldest;
	long removed;
};

/* Remove what has expired by now, or about *@bytes of it. Returns how many entries, or -EINTR. */
static long reap(struct klru_shard *s, s64 *bytes)
{
	u64 now = klru_now(&s->set->time);
	long removed = 0;
	bool more;

	do {
		unsigned int step = klru_watchers_step(&s->set->watchers);
		struct klru_entry *e;

		if (fatal_signal_pending(current))
			return -EINTR;
		klru_shard_lock(s);
		for (; step && (e = klru_timers_expired(s->timers)); step--, removed++)
			*bytes -= klru_shard_remove(s, e, KLRU_EXPIRED);
		more = klru_timers_earliest(s->timers) <= now && !s->dead;
		klru_shard_unlock(s);
		cond_resched();
	} while (more && *bytes > 0);
	return removed;
}

/* Remove about @bytes of the expired entries that the timers have yet to reach. May sleep. */
void klru_expire(struct klru_cache *c, s64 bytes)
{
	klru_for_each_shard(s, &c->set)
		if (bytes > 0)
			reap(s, &bytes);
}

void klru_expire_work(struct work_struct *work)
{
	struct klru_timers *t = container_of(work, struct klru_timers, work.work);
	struct klru_shard *s = t->owner;

	reap(s, &(s64) { S64_MAX });
	klru_shard_lock(s);
	klru_timers_rearm(t);
	klru_shard_unlock(s);
}

static void visit(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct sweep *sweep = arg;

	if (s->set->mirror && klru_idle_for(&s->set->time, e) >= sweep->limit)
		klru_shard_take_hit(s, e);
	if (klru_check_idle(&s->set->time, e, sweep->limit, false)) {
		klru_shard_remove(s, e, KLRU_EXPIRED);
		sweep->removed++;
	} else {
		sweep->oldest = max(sweep->oldest, klru_idle_for(&s->set->time, e));
		klru_atime_preserve(&s->set->time, e);
	}
}

static int sweep_cache(struct klru_cache *c, u64 idle_ms, struct sweep *sweep, bool killable)
{
	*sweep = (struct sweep) { .limit = idle_ms ?: S64_MAX, .oldest = -1 };
	klru_for_each_shard(s, &c->set) {
		int err = klru_shard_walk(s, visit, sweep, killable);

		if (err)
			return err;
	}
	return 0;
}

void klru_purge_idle(struct klru_cache *c)
{
	struct sweep sweep;

	sweep_cache(c, klru_idle_ms(&c->set.time), &sweep, false);
}

/* A put is storing @e, and holds the shard lock, so a pending sweep will see it. */
void klru_idle_begin(struct klru_cache *c, struct klru_entry *e)
{
	WRITE_ONCE(e->atime, klru_atime_now(&c->set.time));
	if (klru_idle_ms(&c->set.time) && !delayed_work_pending(&c->idle_work))
		queue_delayed_work(klru_wq, &c->idle_work, klru_delay(klru_idle_ms(&c->set.time)));
}

static void idle_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, idle_work.work);
	u64 idle_ms = klru_idle_ms(&c->set.time);
	unsigned long start = jiffies;
	struct sweep sweep;
	u64 wait_ms;

	if (sweep_cache(c, idle_ms, &sweep, false) || !idle_ms || sweep.oldest < 0)
		return;
	wait_ms = max3(idle_ms - min_t(u64, sweep.oldest, idle_ms), idle_ms / 4,
		       (u64)jiffies_to_msecs(jiffies - start) * SWEEP_DUTY);
	mod_delayed_work(klru_wq, &c->idle_work, klru_delay(wait_ms));
	/* A tune may have queued this work for a new idle time just before that. */
	smp_mb();
	if (klru_idle_ms(&c->set.time) != idle_ms)
		mod_delayed_work(klru_wq, &c->idle_work, 0);
}

void klru_expiry_init(struct klru_cache *c)
{
	INIT_DELAYED_WORK(&c->idle_work, idle_work);
}

/**
 * klru_purge() - remove expired and idle entries now
 * @cache: the cache
 * @idle_ms: how long an entry must have gone without a get or a put; 0 for the
 *	cache's idle time, if it has one
 *
 * Context: Task context; may sleep.
 * Return: How many entries went, -EINVAL for a time over %KLRU_TIME_MAX, or -EINTR
 * if the caller is being killed.
 */
long klru_purge(struct klru_cache *cache, u64 idle_ms)
{
	struct sweep sweep = {};
	long expired = 0;

	might_sleep();
	if (idle_ms > KLRU_TIME_MAX)
		return -EINVAL;

	klru_for_each_shard(s, &cache->set) {
		long removed = reap(s, &(s64) { S64_MAX });

		if (removed < 0)
			return removed;
		expired += removed;
	}
	idle_ms = idle_ms ?: klru_idle_ms(&cache->set.time);
	if (idle_ms && sweep_cache(cache, idle_ms, &sweep, true))
		return -EINTR;
	return expired + sweep.removed;
}
EXPORT_SYMBOL_GPL(klru_purge);
