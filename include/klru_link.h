/* SPDX-License-Identifier: GPL-2.0 */
/*
 * How an entry joins and leaves its shard, whose lock the caller holds. The
 * cache's totals are the caller's business.
 *
 * This is inline for the sake of @plain, a constant, which says that entries
 * have no optional field and that the policy has no lists of its own.
 */
#ifndef _KLRU_LINK_H
#define _KLRU_LINK_H

#include "klru_expiry.h"
#include "klru_filter.h"
#include "klru_mrc.h"
#include "klru_retire.h"
#include "klru_shard.h"
#include "klru_table.h"
#include "klru_trace.h"
#include "klru_watch.h"

static __always_inline void klru_weigh(struct klru_shard *s, u64 added, u64 removed)
{
	if (added != removed)
		s->extra_weight += added - removed;
}

/* Do the books for an entry that has left the table and the order. */
static __always_inline void klru_depart(struct klru_cache *c, struct klru_shard *s,
					struct klru_entry *e, enum klru_cause cause, bool plain)
{
	const struct klru_layout *l = &c->layout;

	klru_removals(s, cause)++;
	if (!plain && s->timers && klru_entry_timer(l, e)->expires)
		klru_timer_del(s, klru_entry_timer(l, e));
	if (klru_filter_in_use(s))
		klru_filter_count(s, e, -1);
	if (unlikely(!hlist_empty(&c->watchers)))
		klru_watchers_tell(c, e);
	trace_klru_remove(c, e);
	klru_retire(s, e, plain ? l->bytes : klru_entry_bytes(l, e));
}

/*
 * Store @e, in place of @old if that is not NULL. An @old that has @expired
 * counts as removed, and @e as a new key. On failure nothing has changed.
 */
static __always_inline int klru_link(struct klru_cache *c, struct klru_shard *s,
				     struct klru_entry *e, struct klru_entry *old, bool expired,
				     bool plain)
{
	const struct klru_order_ops *order = plain ? NULL : c->policy->order;
	const enum klru_cause cause = expired ? KLRU_EXPIRED : KLRU_REPLACED;
	const struct klru_layout *l = &c->layout;
	int err;

	lockdep_assert_held(&s->lock);
	e->marks = s->marks;
	/* First, so that the filter never hides what the table shows. */
	if (klru_filter_in_use(s))
		klru_filter_count(s, e, 1);
	if (old)
		err = rhashtable_replace_fast(&s->table, &old->node, &e->node, klru_table_params);
	else
		err = rhashtable_insert_fast(&s->table, &e->node, klru_table_params);
	if (unlikely(err)) {
		if (klru_filter_in_use(s))
			klru_filter_count(s, e, -1);
		return err;
	}

	if (!plain && l->weight)
		klru_weigh(s, klru_entry_weight(l, e), old ? klru_entry_weight(l, old) : 1);
	s->inserts += !old || expired;
	if (old) {
		old->cause = cause;
	} else {
		WRITE_ONCE(s->entries, s->entries + 1);
		if (unlikely(s->entries > s->fit_above))
			klru_ask_for_fit(s);
	}

	if (!order) {
		if (old)
			__list_del_entry(&old->link);
		list_add(&e->link, &s->order);
		klru_stamp(c, e);
	} else if (old) {
		order->replace(s, old, e);
	} else {
		order->insert(s, e);
	}
	if (order || old || unlikely(s->entries == 1))
		__klru_shard_publish(s, order);

	if (!plain && s->timers && klru_entry_timer(l, e)->expires)
		klru_timer_add(s, klru_entry_timer(l, e));
	if (klru_is_sampled(c, e->hash))
		klru_mrc_write(c, e->hash, e);
	trace_klru_put(c, e);
	if (old)
		klru_depart(c, s, old, cause, plain);
	return 0;
}

static __always_inline void klru_unlink(struct klru_cache *c, struct klru_shard *s,
					struct klru_entry *e, enum klru_cause cause, bool plain)
{
	const struct klru_order_ops *order = plain ? NULL : c->policy->order;

	lockdep_assert_held(&s->lock);
	WARN_ON_ONCE(rhashtable_remove_fast(&s->table, &e->node, klru_table_params));
	e->cause = cause;
	if (!plain && c->layout.weight)
		klru_weigh(s, 1, klru_entry_weight(&c->layout, e));
	WRITE_ONCE(s->entries, s->entries - 1);
	if (unlikely(s->entries < s->fit_below))
		klru_ask_for_fit(s);
	if (order)
		order->remove(s, e);
	else
		__list_del_entry(&e->link);
	__klru_shard_publish(s, order);

	/* A larger cache would have kept an evicted key, but not a deleted one. */
	if (cause != KLRU_EVICTED && cause != KLRU_RECLAIMED && klru_is_sampled(c, e->hash))
		klru_mrc_write(c, e->hash, NULL);
	klru_depart(c, s, e, cause, plain);
}

#endif /* _KLRU_LINK_H */
