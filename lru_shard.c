// SPDX-License-Identifier: GPL-2.0
/* One shard: its table, its order, and how entries come and go. */
#include "klru_evict.h"
#include "klru_link.h"
#include "klru_memory.h"

/* Entries with pending hits that one hold of the lock saves from eviction. */
#define SPARE_MAX	(2 * KLRU_BATCH_MAX)

/* On failure, too, klru_shard_exit() must follow. */
int klru_shard_init(struct klru_shard *s, struct klru_cache *c)
{
	int err;

	s->cache = c;
	s->last_retire = jiffies;
	s->last_tidy = jiffies;
	spin_lock_init(&s->lock);
	INIT_LIST_HEAD(&s->order);
	klru_pile_init(&s->retired);
	klru_pile_init(&s->waiting);
	klru_pile_init(&s->ready);
	klru_pile_init(&s->spare);

	err = rhashtable_init(&s->table, &klru_table_params);
	if (!err && c->policy->promotes && !(c->flags & KLRU_F_EXACT))
		s->batches = klru_alloc_percpu(c, sizeof(struct klru_batch), &err);
	if (!err && (c->flags & KLRU_F_EXPIRY))
		err = klru_timers_init(s);
	return err;
}

/* The shard is dead and empty, so no call reaches its policy any more. */
void klru_shard_drop_policy(struct klru_shard *s)
{
	if (s->policy_state)
		s->cache->policy->release(s);
	s->policy_state = NULL;
}

/* The shard is empty, and nobody can reach it. */
void klru_shard_exit(struct klru_shard *s)
{
	struct klru_cache *c = s->cache;

	WARN_ON(s->entries || s->retired.bytes || s->waiting.bytes || s->ready.bytes);
	klru_pool_empty(s);
	klru_filter_drop(s);
	klru_shard_drop_policy(s);
	klru_timers_exit(s);
	klru_free_percpu(c, s->batches, sizeof(struct klru_batch));
	if (rcu_access_pointer(s->table.tbl))
		rhashtable_destroy(&s->table);
}

/* The number of entries has left the range that table, filter, policy and curve were sized for. */
void klru_ask_for_fit(struct klru_shard *s)
{
	s->fit_above = klru_table_outgrow(s);
	s->fit_below = 0;
	queue_work(klru_wq, &s->cache->upkeep_work);
}

static __always_inline void owe(struct klru_debt *debt, const struct klru_layout *l,
				struct klru_entry *e, int sign)
{
	debt->weight += sign * (s64)klru_entry_weight(l, e);
	debt->bytes += sign * (s64)klru_entry_bytes(l, e);
	debt->entries += sign;
}

/* klru_link(), for any cache, adding the difference to @debt. */
int __flatten klru_shard_link(struct klru_shard *s, struct klru_entry *e, struct klru_entry *old,
			      bool expired, struct klru_debt *debt)
{
	struct klru_cache *c = s->cache;
	const struct klru_layout *l = &c->layout;

	/* The shard's index keeps versions apart even across keys. */
	if (l->version)
		*(u64 *)klru_field(e, l->version) = ++s->version * KLRU_SHARDS_MAX +
						    (s - c->shards);
	owe(debt, l, e, 1);
	if (old)
		owe(debt, l, old, -1);
	return klru_link(c, s, e, old, expired, false);
}

static noinline __flatten void unlink(struct klru_shard *s, struct klru_entry *e,
				      enum klru_cause cause, struct klru_debt *debt)
{
	owe(debt, &s->cache->layout, e, -1);
	klru_unlink(s->cache, s, e, cause, false);
}

/* Remove an entry, and give its room to the cache. */
void klru_shard_remove(struct klru_shard *s, struct klru_entry *e, enum klru_cause cause)
{
	struct klru_debt debt = {};

	unlink(s, e, cause, &debt);
	klru_settle(s->cache, &debt);
}

static __always_inline struct klru_entry *next_victim(struct klru_shard *s,
						      const struct klru_entry *keep)
{
	const struct klru_order_ops *order = s->cache->policy->order;
	struct klru_entry *e;

	if (order)
		return s->entries ? order->victim(s, keep) : NULL;
	list_for_each_entry_reverse(e, &s->order, link)
		if (e != keep)
			return e;
	return NULL;
}

/*
 * Remove the entry that is next to go, other than @keep, and take it off @debt.
 * Entries whose hits still sit in some CPU's batch are promoted instead.
 *
 * Returns -ENOENT if there is none. With @may_repick, returns -EAGAIN rather
 * than go on after such promotions, since another shard may be older by then.
 */
int klru_shard_evict(struct klru_shard *s, const struct klru_entry *keep, enum klru_cause cause,
		     bool may_repick, struct klru_debt *debt)
{
	struct klru_entry *e = s->timers ? klru_timers_expired(s) : NULL;
	unsigned int spared = 0;

	if (e && e != keep) {
		cause = KLRU_EXPIRED;
		goto remove;
	}
	while ((e = next_victim(s, keep)) && unlikely(atomic_read(&e->hit) & KLRU_HIT_PENDING) &&
	       spared < SPARE_MAX) {
		atomic_andnot(KLRU_HIT_PENDING, &e->hit);
		klru_shard_touch(s, e);
		spared++;
	}
	if (unlikely(!e || (spared && may_repick))) {
		klru_shard_publish(s);
		return e ? -EAGAIN : -ENOENT;
	}
remove:
	unlink(s, e, cause, debt);
	return 0;
}
