// SPDX-License-Identifier: GPL-2.0
/*
 * TTLs. Each shard indexes them in a radix heap, whose links are in the entries
 * and whose size is fixed: a timer's bucket is the highest bit in which its time
 * differs from the heap's base. Adding and removing take constant time. When the
 * clock enters a bucket, its timers are refiled in lower ones, a few at a time.
 */
#include <linux/ktime.h>

#include "shard/time.h"
#include "store/memory.h"

#define REFILE_MAX	64
#define DELAY_MIN_MS	10
#define DELAY_MAX_MS	(24 * 3600 * MSEC_PER_SEC)

/* The cache's time, in milliseconds. */
u64 klru_now(const struct klru_time *time)
{
	u64 now;

	if (!time->clock)
		return ktime_to_ms(ktime_get_boottime());

	/* A descriptor can outlive the hook's module; destruction waits for this section. */
	rcu_read_lock();
	/* Pairs with the release in klru_time_stop(). */
	now = smp_load_acquire(&time->stopped) ? time->stopped_at : time->clock(time->context);
	rcu_read_unlock();
	return now;
}

/* Call the hook no more. The time stands still, so that what has expired stays so. */
void klru_time_stop(struct klru_time *time)
{
	time->stopped_at = klru_now(time);
	/* Pairs with the acquire in klru_now(). */
	smp_store_release(&time->stopped, true);
}

/* The delay for work that is due in @ms. The timer wheel may add an eighth to it. */
unsigned long klru_delay(u64 ms)
{
	return msecs_to_jiffies(clamp_t(u64, ms - ms / 8, DELAY_MIN_MS, DELAY_MAX_MS));
}

static void file(struct klru_timers *t, struct klru_timer *timer)
{
	u64 expires = atomic64_read(&timer->expires);
	unsigned int i = 0;

	if (expires > t->base) {
		i = min(fls64(expires ^ t->base), KLRU_TIMER_BUCKETS - 1);
		t->used |= BIT_ULL(i);
	}
	hlist_add_head(&timer->node, &t->buckets[i]);
}

/* No timer expires before this time. */
u64 klru_timers_earliest(struct klru_timers *t)
{
	if (!hlist_empty(&t->buckets[0]) || !hlist_empty(&t->refile))
		return t->base;
	for (; t->used; t->used &= t->used - 1) {
		unsigned int i = __ffs64(t->used);

		if (!hlist_empty(&t->buckets[i]))
			return ((t->base >> (i - 1)) | 1) << (i - 1);
	}
	return KLRU_NEVER;
}

static void arm(struct klru_timers *t, u64 due)
{
	u64 now = klru_now(t->time);

	t->due = due;
	mod_delayed_work(klru_wq, &t->work, klru_delay(due - min(due, now)));
}

void klru_timer_add(struct klru_timers *t, struct klru_timer *timer)
{
	u64 expires = atomic64_read(&timer->expires);

	file(t, timer);
	t->count++;
	if (expires < t->due)
		arm(t, expires);
}

void klru_timer_set(struct klru_timers *t, struct klru_timer *timer, u64 expires)
{
	hlist_del(&timer->node);
	t->count--;
	atomic64_set(&timer->expires, expires);
	klru_timer_add(t, timer);
}

void klru_timer_del(struct klru_timers *t, struct klru_timer *timer)
{
	hlist_del(&timer->node);
	if (!--t->count) {
		t->due = KLRU_NEVER;
		cancel_delayed_work(&t->work);
	}
}

/* Put a copy of a timer in its place. */
void klru_timer_replace(struct klru_timer *old, struct klru_timer *timer)
{
	hlist_add_behind(&timer->node, &old->node);
	hlist_del(&old->node);
}

/* For the end of the work. */
void klru_timers_rearm(struct klru_timers *t)
{
	if (t->count)
		arm(t, klru_timers_earliest(t));
}

struct klru_entry *__klru_timers_expired(struct klru_timers *t)
{
	u64 now = klru_now(t->time);

	for (int n = 0; n < REFILE_MAX && hlist_empty(&t->buckets[0]); n++) {
		struct hlist_node *node;

		if (hlist_empty(&t->refile)) {
			u64 start = klru_timers_earliest(t);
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
	return (struct klru_entry *)hlist_entry(t->buckets[0].first, struct klru_timer, node) - 1;
}

/* @t is zeroed. */
void klru_timers_init(struct klru_timers *t, struct klru_time *time, work_func_t expire,
		      void *owner)
{
	t->due = KLRU_NEVER;
	t->time = time;
	t->owner = owner;
	INIT_DELAYED_WORK(&t->work, expire);
}
