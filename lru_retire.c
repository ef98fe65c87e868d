// SPDX-License-Identifier: GPL-2.0
/*
 * From an entry's removal to the reuse of its memory.
 *
 * Removed entries pass through three piles of their shard: retired, waiting for
 * one polled grace period, and ready. A pile moves as a whole, so an entry costs
 * no RCU callback, and lazy or offloaded callbacks cannot hold memory back.
 *
 * Puts move the piles along and free ready entries, so freeing keeps pace with
 * any number of writers. A worker does the rest, and makes all calls to
 * klru_hooks.removed. Puts stop while too much is pending.
 */
#include <linux/export.h>
#include <linux/sched/signal.h>

#include "klru_core.h"
#include "klru_memory.h"
#include "klru_retire.h"
#include "klru_shard.h"
#include "klru_table.h"

#define RECLAIM_DELAY	DIV_ROUND_UP(HZ, 100)

/* A task that is inside klru_reclaim_work(), and so may be in a callback. */
struct worker {
	struct list_head link;
	struct task_struct *task;
};

/* The lock guards the list. It is taken in task context, and with no other inside it. */
static DEFINE_SPINLOCK(klru_workers_lock);
static LIST_HEAD(workers);

/* Have the worker look at this shard, whose lock the caller holds. */
void klru_retire_arm(struct klru_shard *s)
{
	WRITE_ONCE(s->reclaim_armed, true);
	queue_delayed_work(klru_wq, &s->cache->reclaim_work, RECLAIM_DELAY);
}

/* Move the piles along, as far as grace periods allow. */
void klru_retire_advance(struct klru_shard *s)
{
	struct klru_cache *c = s->cache;

	lockdep_assert_held(&s->lock);
	if (s->waiting.bytes && poll_state_synchronize_rcu(s->cookie)) {
		if ((c->flags & KLRU_F_POOL) && !c->hooks.removed) {
			s->unposted -= s->waiting.bytes;
			klru_pile_move(&s->spare, &s->waiting);
		} else {
			klru_pile_move(&s->ready, &s->waiting);
		}
	}
	if (s->retired.bytes && !s->waiting.bytes) {
		klru_pile_move(&s->waiting, &s->retired);
		s->cookie = start_poll_synchronize_rcu();
		s->last_retire = jiffies;
	}
	if (s->unposted) {
		atomic_long_add(s->unposted, &c->pending);
		s->unposted = 0;
	}
}

/* Move up to @count ready entries to @pile, if klru_pile_free() needs no sleep for them. */
void klru_retire_take(struct klru_shard *s, struct klru_pile *pile, unsigned int count)
{
	struct klru_cache *c = s->cache;

	lockdep_assert_held(&s->lock);
	while (count-- && s->ready.bytes && !c->hooks.removed) {
		struct klru_entry *e = klru_pile_top(&s->ready);
		size_t bytes = klru_entry_bytes(&c->layout, e);

		if (klru_batch_holds(e) || klru_entry_free_sleeps(e))
			break;
		klru_pile_pop(&s->ready, bytes);
		klru_pile_add(pile, e, bytes);
		s->unposted -= bytes;
	}
	if (s->unposted <= -KLRU_PENDING_LUMP)
		klru_retire_advance(s);
}

/* Free entries of @s that no reader sees. The caller does not hold its lock. */
void klru_pile_free(struct klru_shard *s, struct klru_pile *pile)
{
	struct klru_cache *c = s->cache;
	struct klru_entry *e, *next;

	llist_for_each_entry_safe(e, next, pile->list.first, in_pile) {
		if (klru_batch_holds(e))
			klru_batch_drain_all(s);
		klru_entry_free(c, e, klru_entry_bytes(&c->layout, e));
	}
	klru_pile_init(pile);
}

/* Put the oldest entry on top. */
static void turn_over(struct klru_pile *pile)
{
	struct llist_node *node, *next, *first = __llist_del_all(&pile->list);

	pile->oldest = first;
	llist_for_each_safe(node, next, first) {
		__llist_add(node, &pile->list);
		cond_resched();
	}
}

/* Announce and free, or recycle, a pile of any length. */
static void dispose(struct klru_shard *s, struct klru_pile *ready)
{
	struct klru_cache *c = s->cache;
	const struct klru_layout *l = &c->layout;

	if (c->hooks.removed)
		turn_over(ready);
	while (ready->bytes) {
		struct klru_pile done;
		size_t total;

		klru_pile_init(&done);
		for (int n = 0; n < KLRU_STEP && ready->bytes; n++) {
			struct klru_entry *e = klru_pile_top(ready);
			size_t bytes = klru_entry_bytes(l, e);

			if (c->hooks.removed)
				c->hooks.removed(c->hooks.context, klru_entry_key(l, e), e->key_len,
						 klru_entry_value(l, e), klru_entry_value_len(l, e),
						 e->cause);
			klru_pile_pop(ready, bytes);
			klru_pile_add(&done, e, bytes);
		}
		total = done.bytes;
		if (c->flags & KLRU_F_POOL)
			klru_pool_put(s, &done);
		else
			klru_pile_free(s, &done);
		atomic_long_sub(total, &c->pending);
		cond_resched();
	}
}

/*
 * Dispose of what no reader sees any more, and say whether some entries still
 * wait. With klru_hooks.removed, only one caller at a time may be here.
 */
bool klru_reclaim(struct klru_cache *c)
{
	bool waiting = false;

	klru_for_each_shard(s, c) {
		struct klru_pile ready;

		if (!READ_ONCE(s->reclaim_armed))
			continue;
		klru_pile_init(&ready);
		klru_shard_lock(s);
		klru_retire_advance(s);
		klru_pile_move(&ready, &s->ready);
		waiting |= s->waiting.bytes != 0;
		klru_shard_unlock(s);
		dispose(s, &ready);
	}
	/* Grace periods that overlap count as one, which can leave a cookie wanting another. */
	if (waiting)
		start_poll_synchronize_rcu();
	return waiting;
}

static void reclaim_as_worker(struct klru_cache *c)
{
	struct worker self = { .task = current };

	spin_lock(&klru_workers_lock);
	list_add(&self.link, &workers);
	spin_unlock(&klru_workers_lock);
	klru_reclaim(c);
	spin_lock(&klru_workers_lock);
	list_del(&self.link);
	spin_unlock(&klru_workers_lock);
}

/* current_work() cannot be asked for its function: the caller may have freed that item. */
static bool is_worker(void)
{
	struct worker *worker;
	bool found = false;

	spin_lock(&klru_workers_lock);
	list_for_each_entry(worker, &workers, link)
		found |= worker->task == current;
	spin_unlock(&klru_workers_lock);
	return found;
}

void klru_reclaim_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, reclaim_work.work);
	bool again = false;

	reclaim_as_worker(c);
	klru_for_each_shard(s, c) {
		if (!READ_ONCE(s->reclaim_armed))
			continue;
		klru_pool_tidy(s);
		spin_lock_bh(&s->lock);
		klru_retire_advance(s);
		if (klru_table_watch(s) || s->waiting.bytes || s->ready.bytes ||
		    klru_pool_excess(s))
			again = true;
		else
			WRITE_ONCE(s->reclaim_armed, false);
		spin_unlock_bh(&s->lock);
	}
	klru_tuner_poke(c);
	if (again)
		queue_delayed_work(klru_wq, &c->reclaim_work, RECLAIM_DELAY);
}

/* Wait until every cookie that the shards hold now has expired. */
static void wait_for_readers(void)
{
	unsigned long cookie = get_state_synchronize_rcu();

	do
		synchronize_rcu();
	while (!poll_state_synchronize_rcu(cookie));
}

/* Dispose of all removed entries of a cache that is dead and empty. */
void klru_reclaim_all(struct klru_cache *c)
{
	cancel_delayed_work_sync(&c->reclaim_work);
	while (klru_reclaim(c))
		wait_for_readers();
}

static bool advance_all(struct klru_cache *c)
{
	bool waiting = false;

	klru_for_each_shard(s, c) {
		klru_shard_lock(s);
		klru_retire_advance(s);
		waiting |= s->waiting.bytes != 0;
		klru_shard_unlock(s);
	}
	return waiting;
}

/**
 * klru_flush() - wait for the removals so far to be complete
 * @cache: the cache
 *
 * On return, &klru_hooks.removed has been called for each value that was removed
 * before this call.
 *
 * Context: Task context; sleeps for up to two grace periods and the callbacks.
 * Not from the cache's own callback, nor under a lock that it takes.
 */
void klru_flush(struct klru_cache *cache)
{
	might_sleep();
	/* One round for the waiting piles, and one for the retired. */
	for (int round = 0; round < 2 && advance_all(cache); round++)
		wait_for_readers();
	mod_delayed_work(klru_wq, &cache->reclaim_work, 0);
	flush_delayed_work(&cache->reclaim_work);
}
EXPORT_SYMBOL_GPL(klru_flush);

/* Give removed entries a tick to become free, helping if that is allowed. */
int klru_reclaim_wait(struct klru_cache *c)
{
	if (READ_ONCE(c->dead))
		return -EIDRM;
	schedule_timeout_killable(1);
	if (fatal_signal_pending(current))
		return -EINTR;
	if (!c->hooks.removed)
		klru_reclaim(c);
	return 0;
}

/* A put into @s has found too much pending. Returns 0 once it may go on. */
int klru_throttle(struct klru_shard *s, bool may_sleep)
{
	struct klru_cache *c = s->cache;
	struct klru_pile pile;
	int err = 0;

	klru_pile_init(&pile);
	klru_shard_lock(s);
	klru_retire_take(s, &pile, KLRU_STEP);
	klru_retire_advance(s);
	klru_shard_unlock(s);
	klru_pile_free(s, &pile);
	if (!klru_must_throttle(c))
		return 0;

	this_cpu_inc(c->counters->throttled);
	/* A callback could be waiting for itself, or for one that waits for it. */
	if (!may_sleep || is_worker())
		return -EAGAIN;
	while (!err && klru_must_throttle(c))
		err = klru_reclaim_wait(c);
	return err;
}
