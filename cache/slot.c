// SPDX-License-Identifier: GPL-2.0
/*
 * Finding a slot for a put whose shard has none at hand: among those whose grace
 * period has ended by now, in the store, in new pages, or at the cost of entries.
 */
#include "cache/compact.h"
#include "cache/reclaim.h"
#include "cache/slot.h"
#include "cache/yield.h"

/* Fill @slots with up to @count. Returns how many, or an error. */
static int allocate(struct klru_cache *c, size_t size, u32 hash, gfp_t gfp,
		    struct klru_entry **slots, unsigned int count)
{
	bool may_sleep = gfpflags_allow_blocking(gfp);
	struct klru_store *store = &c->set.store;
	int err = klru_throttle(c, may_sleep);

	for (unsigned int tries = 0; !err; tries++) {
		unsigned int taken = klru_store_take(store, size, slots, count);

		/* Removed entries of this size serve where they are; others must make way. */
		if (!taken && may_sleep && !tries && klru_compaction_due(c) &&
		    klru_reclaim_now(c)) {
			taken = klru_store_take(store, size, slots, count);
			if (!taken && klru_compaction_due(c))
				klru_compact(c);
		}
		if (taken)
			return taken;
		if (!tries)
			this_cpu_inc(c->set.counters->allocations);
		slots[0] = klru_store_grow(store, size, gfp);
		err = PTR_ERR_OR_ZERO(slots[0]);
		/* A callback could be waiting for itself. */
		if (!may_sleep || (err && klru_in_callback())) {
			klru_keep_headroom(c, err, size);
			return err ?: 1;
		}
		if (!err)
			return 1;
		err = klru_find_memory(c, err, size, hash, tries);
	}
	return err;
}

/* A slot for an entry of @size bytes with this @hash, or an ERR_PTR. May drop the lock. */
struct klru_entry *klru_get_slot(struct klru_cache *c, struct klru_shard *s, size_t size, u32 hash,
				 gfp_t gfp)
	__must_hold(&s->lock)
{
	struct klru_entry *e, *slots[KLRU_REFILL] __uninitialized;
	const struct klru_layout *l = klru_layout(c);
	size_t bytes = klru_size_bytes(l, size);
	struct klru_backlog *backlog = &c->set.backlog;
	struct klru_entry_list unfit = {};
	int count = 1;

	if (unlikely(s->dead))
		return ERR_PTR(-EIDRM);
	klru_retire_advance(&s->retire, backlog, l, false);
	e = klru_list_top(&s->retire.spare);
	if (e && klru_batch_holds(e))
		klru_shard_drain_all(s);
	e = klru_retire_reuse(&s->retire, bytes);
	if (e)
		return e;

	klru_retire_take_some(&s->retire, &unfit, bytes, !c->reclaim.hooks.removed,
			      gfpflags_allow_blocking(gfp));
	/* Several at a time only while the size stays the same. */
	if (bytes == s->last_bytes && !unfit.bytes)
		count = klru_refill_count(bytes);
	s->last_bytes = bytes;
	klru_shard_unlock(s);
	while (unfit.bytes)
		klru_shard_free(s, klru_list_pop(&unfit));
	count = allocate(c, l->size ?: size, hash, gfp, slots, count);
	klru_shard_lock(s);
	if (count < 0)
		return ERR_PTR(count);
	if (count > 1)
		klru_retire_give(&s->retire, backlog, slots + 1, count - 1, bytes);
	return slots[0];
}

/* Take back the slot of a put that has failed. The caller holds the lock. */
void klru_give_slot(struct klru_shard *s, struct klru_entry *e, size_t bytes)
{
	klru_retire_give(&s->retire, &s->set->backlog, &e, 1, bytes);
}
