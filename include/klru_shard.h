/* SPDX-License-Identifier: GPL-2.0 */
/* One shard: its lock, its order, and how entries come and go. */
#ifndef _KLRU_SHARD_H
#define _KLRU_SHARD_H

#include "klru_clock.h"

/**
 * struct klru_debt - what a caller has added to a cache, but not to its totals
 * @weight: the change in weight; negative after a removal
 * @bytes: the change in bytes
 * @entries: the change in the number of entries
 */
struct klru_debt {
	s64 weight;
	s64 bytes;
	long entries;
};

typedef void klru_visit_fn(struct klru_shard *s, struct klru_entry *e, void *arg);

int klru_shard_init(struct klru_shard *s, struct klru_cache *c);
void klru_shard_exit(struct klru_shard *s);
int klru_shard_link(struct klru_shard *s, struct klru_entry *e, struct klru_entry *old,
		    bool expired, struct klru_debt *debt);
void klru_shard_remove(struct klru_shard *s, struct klru_entry *e, enum klru_cause cause);
int klru_shard_evict(struct klru_shard *s, const struct klru_entry *keep, enum klru_cause cause,
		     bool may_repick, struct klru_debt *debt);
int klru_shard_walk(struct klru_shard *s, klru_visit_fn *visit, void *arg, bool killable);
void klru_shard_drop_policy(struct klru_shard *s);
void klru_ask_for_fit(struct klru_shard *s);

static __always_inline void klru_shard_lock(struct klru_shard *s)
	__acquires(&s->lock)
{
	spin_lock_bh(&s->lock);
	s->lock_acquisitions++;
}

static __always_inline void klru_shard_unlock(struct klru_shard *s)
	__releases(&s->lock)
{
	spin_unlock_bh(&s->lock);
}

/* Trade the lock of @from for that of @to. Bottom halves stay off. */
static __always_inline void klru_shard_switch(struct klru_shard *from, struct klru_shard *to)
{
	if (to != from) {
		spin_unlock(&from->lock);
		spin_lock(&to->lock);
		to->lock_acquisitions++;
	}
}

/* Apply a hit to the shard's own list. The entry's removal will check its links. */
static __always_inline void klru_shard_move_up(struct klru_cache *c, struct klru_shard *s,
					       struct klru_entry *e)
{
	if (likely(!list_is_first(&e->link, &s->order)))
		list_bulk_move_tail(s->order.next, &e->link, &e->link);
	klru_stamp(c, e);
}

/* Apply a hit. klru_shard_publish() must follow before the lock is dropped. */
static __always_inline void klru_shard_touch(struct klru_shard *s, struct klru_entry *e)
{
	struct klru_cache *c = s->cache;

	lockdep_assert_held(&s->lock);
	this_cpu_inc(c->counters->promotions);
	if (c->policy->order)
		c->policy->order->touch(s, e);
	else
		klru_shard_move_up(c, s, e);
}

static __always_inline void __klru_shard_publish(struct klru_shard *s,
						 const struct klru_order_ops *order)
{
	lockdep_assert_held(&s->lock);
	if (unlikely(!s->entries))
		return;
	WRITE_ONCE(s->rank, order ? order->rank(s) :
				    list_last_entry(&s->order, struct klru_entry, link)->stamp);
}

/* Tell evictors how this shard stands after a change of its order. */
static __always_inline void klru_shard_publish(struct klru_shard *s)
{
	__klru_shard_publish(s, s->cache->policy->order);
}

#endif /* _KLRU_SHARD_H */
