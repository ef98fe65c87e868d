// SPDX-License-Identifier: GPL-2.0
/*
 * TTLs. Each shard indexes them in a radix heap, whose links are in the entries
 * and whose size is fixed: a timer's bucket is the highest bit in which its time
 * differs from the heap's base. Adding and removing take constant time. When the
 * clock enters a bucket, its timers are refiled in lower ones, a few at a time.
 */
#include <linux/sched/signal.h>
#include <linux/timekeeping.h>

#include "klru_expiry.h"
#include "klru_memory.h"
#include "klru_shard.h"

#define BUCKETS		64
#define REFILE_MAX	64
#define DELAY_MIN_MS	10
#define DELAY_MAX_MS	(24 * 3600 * MSEC_PER_SEC)
#define NEVER		U64_MAX

/**
 * struct klru_timers - a shard's index of TTLs; the shard lock guards it
 * @shard: constant
 * @work: reaps; queued whenever @count is not 0
 * @due: the time for which @work is queued, or NEVER
 * @count: how many timers there are
 * @base: a time that has passed
 * @used: a bit for each bucket above 0 that may hold a timer
 * @refile: timers whose bucket the clock has entered
 * @buckets: 0 has the timers up to @base
 */
struct klru_timers {
	struct klru_shard *shard;
	struct delayed_work work;
	u64 due;
	unsigned long count;
	u64 base;
	u64 used;
	struct hlist_head refile;
	struct hlist_head buckets[BUCKETS];
};

/* The cache's time, in milliseconds. */
u64 klru_now(struct klru_cache *c)
{
	u64 now;

	if (!c->hooks.clock)
		return ktime_to_ms(ktime_get_boottime());

	/* A descriptor can outlive the hook's module; destruction waits for this section. */
	rcu_read_lock();
	now = READ_ONCE(c->dead) ? 0 : c->hooks.clock(c->hooks.context);
	rcu_read_unlock();
	return now;
}

/* The delay for work that is due in @ms. The timer wheel may add an eighth to it. */
unsigned long klru_delay(u64 ms)
{
	return msecs_to_jiffies(clamp_t(u64, ms - ms / 8, DELAY_MIN_MS, DELAY_MAX_MS));
}

static void file(struct klru_timers *t, struct klru_timer *timer)
{
	unsigned int i = 0;

	if (timer->expires > t->base) {
		i = min(fls64(timer->expires ^ t->base), BUCKETS - 1);
		t->used |= BIT_ULL(i);
	}
	hlist_add_head(&timer->node, &t->buckets[i]);
}

/* No timer expires before this time. */
static u64 earliest(struct klru_timers *t)
{
	if (!hlist_empty(&t->buckets[0]) || !hlist_empty(&t->refile))
		return t->base;
	for (; t->used; t->used &= t->used - 1) {
		unsigned int i = __ffs64(t->used);

		if (!hlist_empty(&t->buckets[i]))
			return ((t->base >> (i - 1)) | 1) << (i - 1);
	}
	return NEVER;
}

static void arm(struct klru_timers *t, u64 due)
{
	u64 now = klru_now(t->shard->cache);

	t->due = due;
	mod_delayed_work(klru_wq, &t->work, klru_delay(due - min(due, now)));
}

void klru_timer_add(struct klru_shard *s, struct klru_timer *timer)
{
	struct klru_timers *t = s->timers;

	lockdep_assert_held(&s->lock);
	file(t, timer);
	t->count++;
	if (timer->expires < t->due)
		arm(t, timer->expires);
}

void klru_timer_del(struct klru_shard *s, struct klru_timer *timer)
{
	struct klru_timers *t = s->timers;

	lockdep_assert_held(&s->lock);
	hlist_del(&timer->node);
	if (!--t->count) {
		t->due = NEVER;
		cancel_delayed_work(&t->work);
	}
}

/* An expired entry, if a bounded search finds one. */
struct klru_entry *klru_timers_expired(struct klru_shard *s)
{
	struct klru_timers *t = s->timers;
	u64 now;

	lockdep_assert_held(&s->lock);
	if (!t->count)
		return NULL;
	now = klru_now(s->cache);
	for (int n = 0; n < REFILE_MAX && hlist_empty(&t->buckets[0]); n++) {
		struct hlist_node *node;

		if (hlist_empty(&t->refile)) {
			u64 start = earliest(t);
			unsigned int i;

			if (start > now)
				return NULL;
			/* Any base within the lowest bucket leaves the higher ones valid. */
			i = __ffs64(t->used);
			t->base = min(now, start + BIT_ULL(i - 1) - 1);
			hlist_move_list(&t->buckets[i], &t->refile);
		}
		node = t->refile.first;
		hlist_del(node);
		file(t, hlist_entry(node, struct klru_timer, node));
	}
	if (hlist_empty(&t->buckets[0]))
		return NULL;
	return (void *)hlist_entry(t->buckets[0].first, struct klru_timer, node) -
	       s->cache->layout.timer;
}

/* Remove what has expired by now. Returns how many entries, or -EINTR. */
long klru_timers_reap(struct klru_shard *s)
{
	u64 now = klru_now(s->cache);
	long removed = 0;
	bool more;

	do {
		struct klru_entry *e;

		if (fatal_signal_pending(current))
			return -EINTR;
		klru_shard_lock(s);
		for (int n = 0; n < KLRU_STEP && (e = klru_timers_expired(s)); n++) {
			klru_shard_remove(s, e, KLRU_EXPIRED);
			removed++;
		}
		more = earliest(s->timers) <= now && !READ_ONCE(s->cache->dead);
		klru_shard_unlock(s);
		cond_resched();
	} while (more);
	return removed;
}

static void reap_work(struct work_struct *work)
{
	struct klru_timers *t = container_of(work, struct klru_timers, work.work);

	klru_timers_reap(t->shard);
	klru_shard_lock(t->shard);
	if (t->count)
		arm(t, earliest(t));
	klru_shard_unlock(t->shard);
}

int klru_timers_init(struct klru_shard *s)
{
	struct klru_timers *t = klru_alloc(s->cache, sizeof(*t));

	if (IS_ERR(t))
		return PTR_ERR(t);
	t->shard = s;
	t->due = NEVER;
	INIT_DELAYED_WORK(&t->work, reap_work);
	s->timers = t;
	return 0;
}

void klru_timers_exit(struct klru_shard *s)
{
	if (s->timers)
		cancel_delayed_work_sync(&s->timers->work);
	klru_free(s->cache, s->timers, sizeof(*s->timers));
}
