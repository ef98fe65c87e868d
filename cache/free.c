// SPDX-License-Identifier: GPL-2.0
/*
 * Freeing removed entries. Puts reuse their slots, or free more than they take,
 * so freeing keeps pace with any number of writers. A worker does the rest, and
 * makes all calls to klru_hooks.removed. While too much is pending, a put may not
 * make the cache larger: it frees a few entries itself, or else it waits.
 */
#include <linux/delay.h>
#include <linux/export.h>
#include <linux/sched/signal.h>
#include <linux/wait_bit.h>

#include "cache/calls.h"

/* How long shards may sit on spare slots: after the last removal, and while removals go on. */
#define FLUSH_IDLE	(HZ / 8)
#define FLUSH_BUSY	(2 * HZ)
/* How long free slots must go unneeded to be compacted. */
#define COMPACT_AFTER	(HZ / 2)
/* How long a cache counts as stalled after a reader has held up a wait. */
#define STALL_TIME	(2 * HZ)
/* The most shards in which a put looks for entries to free, each time that it wakes. */
#define HELP_SHARDS	16U
/* A smaller cache may exceed its limit by as many bytes as one of this size. */
#define LIMIT_MIN	SZ_16M
/* Bounds on the microseconds between two looks at a grace period. */
#define POLL_MIN	50
#define POLL_MAX	2000U
/* A virtual machine can stand still for all of a time-out, so a wait also looks so many times. */
#define POLLS_MIN	50

/* A task that is inside free_work(), and so may be in a callback. */
struct worker {
	struct list_head link;
	struct task_struct *task;
};

/* The lock guards the list, and is taken in task context. */
static DEFINE_SPINLOCK(klru_workers_lock);
static LIST_HEAD(workers);

/* current_work() cannot be asked for its function: the caller may have freed that item. */
bool klru_in_callback(void)
{
	struct worker *worker;
	bool found = false;

	if (!(current->flags & PF_WQ_WORKER))
		return false;
	spin_lock(&klru_workers_lock);
	list_for_each_entry(worker, &workers, link)
		found |= worker->task == current;
	spin_unlock(&klru_workers_lock);
	return found;
}

/* Free a list of any length, oldest first, with a call to @hooks for each removal if it is set. */
static void dispose(struct klru_shard *s, struct klru_entry_list *list,
		    const struct klru_hooks *hooks)
{
	struct llist_node *first = list->list.first;
	struct klru_entry *e, *next;

	llist_for_each_entry_safe(e, next, hooks ? llist_reverse_order(first) : first, free) {
		size_t bytes = e->bytes;

		if (hooks && e->cause)
			hooks->removed(hooks->context, klru_entry_key(e), e->key_len,
				       klru_entry_value(e),
				       klru_entry_value_len(&s->set->store.layout, e), e->cause);
		klru_shard_free(s, e, false);
		klru_backlog_sub(&s->set->backlog, bytes);
		cond_resched();
	}
}

/* Free what no reader sees, but spare slots only to @flush. Says if some wait. */
static bool collect(struct klru_cache *c, struct klru_shard *s, bool worker, bool flush, bool hurry)
{
	const struct klru_hooks *hooks = c->freeing.hooks.removed ? &c->freeing.hooks : NULL;
	struct klru_entry_list ready = {}, spare = {};
	struct klru_shard_set *set = &c->set;
	bool waiting;

	if (!READ_ONCE(s->retire.armed))
		return false;
	spin_lock_bh(&s->lock);
	waiting = klru_retire_advance(&s->retire, &set->backlog, klru_layout(c), hurry);
	klru_retire_take_all(&s->retire, worker || !hooks ? &ready : NULL, flush ? &spare : NULL);
	spin_unlock_bh(&s->lock);
	dispose(s, &spare, NULL);
	dispose(s, &ready, hooks);
	return waiting;
}

/* Free all that needs no wait and no callback. Returns whether entries wait for readers. */
bool klru_free_ready(struct klru_cache *c, bool hurry)
{
	bool waiting = false;

	down_read(&c->freeing.rwsem);
	klru_for_each_shard(s, &c->set)
		waiting |= collect(c, s, false, true, hurry);
	klru_store_trim(&c->set.store);
	up_read(&c->freeing.rwsem);
	return waiting;
}

static bool too_much_pending(struct klru_cache *c)
{
	size_t held = klru_store_bytes(&c->set.store, NUMA_NO_NODE);

	if (klru_backlog_bytes(&c->set.backlog) >
	    max_t(s64, KLRU_PENDING_MIN, klru_total_bytes(&c->set.store.totals) >> 2))
		return true;
	if (READ_ONCE(c->freeing.held) != held)
		WRITE_ONCE(c->freeing.held, held);
	return false;
}

/* About what could be freed without evicting, with the slots that a pool keeps above its floor. */
size_t klru_spare_bytes(struct klru_cache *c)
{
	struct klru_store *store = &c->set.store;
	s64 pool = klru_store_pool_bytes(store);

	pool = min(pool, klru_store_above_floor(store) + pool);
	return max_t(s64, klru_loose_bytes(&c->set), pool);
}

/* Whether the cache exceeds max_bytes by one @part of it, and much of that need not be. */
bool klru_over_limit(struct klru_cache *c, unsigned int part)
{
	struct klru_store *store = &c->set.store;
	u64 limit = klru_bytes_limit(&store->totals), excess;

	if (limit == KLRU_NO_LIMIT)
		return false;
	excess = div_u64(max_t(u64, limit, LIMIT_MIN), part);
	return klru_store_bytes(store, NUMA_NO_NODE) + READ_ONCE(c->freeing.table_bytes) >
	       limit + excess && klru_loose_bytes(&c->set) > excess / 4;
}

/* Have the cache compacted in the background, if that may be worth it. */
void klru_compact_later(struct klru_cache *c)
{
	if (klru_store_waste(&c->set.store) && !klru_is_dead(c))
		queue_delayed_work(klru_reclaim_wq, &c->pressure.work, COMPACT_AFTER);
}

static void wake_tuner(struct klru_cache *c)
{
	if (atomic_read(&c->tuner.dozing) && atomic_xchg(&c->tuner.dozing, 0))
		queue_delayed_work(klru_wq, &c->tuner.work, 0);
}

static void free_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, set.backlog.work.work);
	struct klru_freeing *r = &c->freeing;
	bool hurry = too_much_pending(c);
	bool flush = hurry || time_after(jiffies, r->busy_at + FLUSH_IDLE) ||
		     time_after(jiffies, r->flushed_at + FLUSH_BUSY);
	struct worker self = { .task = current };
	bool waiting = false, again = false;
	size_t table_bytes = 0;

	/* Pairs with the barrier in wait_for_worker(). */
	smp_store_mb(r->started, r->started + 1);
	if (flush)
		r->flushed_at = jiffies;
	spin_lock(&klru_workers_lock);
	list_add(&self.link, &workers);
	spin_unlock(&klru_workers_lock);

	klru_for_each_shard(s, &c->set) {
		table_bytes += klru_table_bytes(klru_table_buckets(&s->table));
		if (!READ_ONCE(s->retire.armed))
			continue;
		waiting |= collect(c, s, true, flush, hurry);
		if (!klru_is_dead(c) && klru_table_mend(&s->table, &s->lock, false)) {
			again = true;
			continue;
		}
		spin_lock_bh(&s->lock);
		again |= !klru_retire_disarm(&s->retire, &c->set.backlog);
		spin_unlock_bh(&s->lock);
	}
	klru_store_trim(&c->set.store);

	spin_lock(&klru_workers_lock);
	list_del(&self.link);
	spin_unlock(&klru_workers_lock);
	WRITE_ONCE(r->table_bytes, table_bytes);
	/* Pairs with the acquire in wait_for_worker(). */
	smp_store_release(&r->finished, r->started);
	/* As wake_up_var() requires. */
	smp_mb();
	wake_up_var(&r->finished);

	/* Grace periods that overlap count as one, which can leave a cookie wanting another. */
	if (waiting) {
		start_poll_synchronize_rcu();
		r->busy_at = jiffies;
	}
	if (again)
		klru_backlog_queue(&c->set.backlog);
	wake_tuner(c);
	klru_compact_later(c);
}

void klru_freeing_init(struct klru_cache *c, const struct klru_hooks *hooks)
{
	if (hooks)
		c->freeing.hooks = *hooks;
	init_rwsem(&c->freeing.rwsem);
	c->freeing.busy_at = jiffies;
	c->freeing.flushed_at = jiffies;
	c->freeing.stalled_at = jiffies - STALL_TIME;
	c->set.time = (struct klru_time) { c->freeing.hooks.clock, c->freeing.hooks.context };
	/* Only the store wipes a slot. */
	if (c->freeing.hooks.removed || want_init_on_free())
		klru_backlog_allow_reuse(&c->set.backlog, false);
	INIT_DELAYED_WORK(&c->set.backlog.work, free_work);
}

/* Wait for a whole round. flush_delayed_work() misses one that another caller is requeueing. */
static bool wait_for_worker(struct klru_cache *c, long timeout)
{
	struct klru_freeing *r = &c->freeing;
	unsigned long round;

	/* A round that is not counted here sees the lists as they are now. */
	smp_mb();
	round = READ_ONCE(r->started) + 1;
	mod_delayed_work(klru_wq, &c->set.backlog.work, 0);
	return wait_var_event_timeout(&r->finished,
				      /* Pairs with the release in free_work(). */
				      smp_load_acquire(&r->finished) - round <= LONG_MAX, timeout);
}

/*
 * Wait until the entries that have been removed so far are free, and say whether
 * they are. Whoever has a @timeout needs the memory, and so expedites the grace periods.
 */
bool klru_free_wait(struct klru_cache *c, long timeout)
{
	bool hurry = timeout != MAX_SCHEDULE_TIMEOUT;
	unsigned long start = jiffies;

	/* One round for the waiting lists, and one for the retired. */
	for (int round = 0; klru_free_ready(c, hurry) && round < 2; round++) {
		unsigned long cookie = hurry ? start_poll_synchronize_rcu_expedited() :
					       get_state_synchronize_rcu();
		unsigned int us = POLL_MIN, polls = 0;

		for (; !poll_state_synchronize_rcu(cookie); us = min(2 * us, POLL_MAX)) {
			if (hurry && ++polls > POLLS_MIN && time_after(jiffies, start + timeout))
				return false;
			if (hurry)
				usleep_range(us, 2 * us);
			else
				synchronize_rcu();
		}
	}
	if (!c->freeing.hooks.removed)
		return true;
	return !(hurry && klru_in_callback()) && wait_for_worker(c, timeout);
}

/* As klru_free_wait(), for one who needs the memory. Returns false if a reader is in the way. */
bool klru_free_now(struct klru_cache *c)
{
	if (klru_free_wait(c, KLRU_WAIT_MAX))
		return true;
	WRITE_ONCE(c->freeing.stalled_at, jiffies);
	return false;
}

/* Whether that has failed a short while ago. */
bool klru_is_stalled(struct klru_cache *c)
{
	return jiffies - READ_ONCE(c->freeing.stalled_at) < STALL_TIME;
}

/**
 * klru_flush() - wait for the removals so far to be complete
 * @cache: the cache
 *
 * On return, &klru_hooks.removed has been called for each value that was removed
 * before this call.
 *
 * Context: Task context; sleeps for up to two grace periods, the callbacks and a
 * pass of compaction. Not from the cache's own callback, nor under a lock that it
 * takes.
 */
void klru_flush(struct klru_cache *cache)
{
	might_sleep();
	klru_free_wait(cache, MAX_SCHEDULE_TIMEOUT);
	/* The worker may be freeing some. */
	if (!cache->freeing.hooks.removed)
		wait_for_worker(cache, MAX_SCHEDULE_TIMEOUT);
	/* So may compaction, or a task in memory reclaim. */
	down_write(&cache->freeing.rwsem);
	up_write(&cache->freeing.rwsem);
	/* And a span that they have pinned goes only when they let go of it. */
	mutex_lock(&cache->compaction.mutex);
	mutex_unlock(&cache->compaction.mutex);
}
EXPORT_SYMBOL_GPL(klru_flush);

/**
 * struct help - what one put does about the pending entries
 * @owed: the bytes that it has yet to free
 * @entries: how many more entries it may free
 * @shard: the index of the shard to look in next, before masking
 */
struct help {
	long owed;
	int entries;
	u32 shard;
};

/* Returns whether the put has now freed as much as it takes. */
static bool help(struct klru_cache *c, struct help *h, bool may_sleep)
{
	unsigned int shards = min(klru_nr_shards(&c->set), HELP_SHARDS);

	for (; shards && h->owed > 0 && h->entries > 0; shards--) {
		struct klru_shard *s = &c->set.shards[h->shard++ & c->set.mask];
		struct klru_entry_list list = {};

		if (!READ_ONCE(s->retire.armed))
			continue;
		spin_lock_bh(&s->lock);
		klru_retire_advance(&s->retire, &c->set.backlog, klru_layout(c), true);
		klru_retire_take_some(&s->retire, &list, h->owed, !c->freeing.hooks.removed,
				      may_sleep);
		spin_unlock_bh(&s->lock);
		h->owed -= list.bytes;
		for (; list.bytes; h->entries--)
			klru_shard_free(s, klru_list_pop(&list), true);
	}
	return h->owed <= 0;
}

static bool must_throttle(struct klru_cache *c, size_t size)
{
	struct klru_store *store = &c->set.store;

	return too_much_pending(c) && !klru_store_has_free(store, size) &&
	       klru_store_bytes(store, NUMA_NO_NODE) + size > READ_ONCE(c->freeing.held);
}

/* For a put to the shard @own, before it asks the store for @size bytes. Returns 0 once it may. */
int klru_throttle(struct klru_cache *c, struct klru_shard *own, size_t size, bool may_sleep)
{
	struct help h = { size, KLRU_STEP, own - c->set.shards };
	unsigned long since = jiffies;
	long pending = 0;

	if (likely(!must_throttle(c, size)) || help(c, &h, may_sleep))
		return 0;
	this_cpu_inc(c->set.counters->throttled);
	/* A callback could be waiting for itself, or for one that waits for it. */
	if (!may_sleep || klru_in_callback())
		return -EAGAIN;
	do {
		if (klru_is_dead(c))
			return -EIDRM;
		if (time_after(jiffies, since + KLRU_WAIT_MAX)) {
			/* The worker is being kept off the CPUs. */
			if (pending && klru_backlog_bytes(&c->set.backlog) >= pending)
				klru_free_ready(c, true);
			pending = klru_backlog_bytes(&c->set.backlog);
			since = jiffies;
		}
		schedule_timeout_killable(1);
		if (fatal_signal_pending(current))
			return -EINTR;
	} while (must_throttle(c, size) && !help(c, &h, true));
	return 0;
}
