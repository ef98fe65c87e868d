// SPDX-License-Identifier: GPL-2.0
/*
 * Finding a slot for a put whose shard has none at hand: among those whose grace
 * period has ended by now, in the store, in new pages, or at the cost of entries.
 */
#include <linux/wait_bit.h>

#include "cache/calls.h"
#include "cache/evict.h"
#include "cache/get.h"

/* Parts of max_bytes by which a cache may exceed it until the worker acts, and until puts wait. */
#define WAKE_EXCESS	16
#define WAIT_EXCESS	12
/* The worker frees removed entries in one round, and compacts what stays unneeded in the next. */
#define WAIT_ROUNDS	2

static void wake_worker(struct klru_cache *c, enum klru_work_reason reason)
{
	if (!test_and_set_bit(reason, &c->pressure.reasons))
		mod_delayed_work(klru_reclaim_wq, &c->pressure.work, 0);
}

/* A put wants a new span. Returns whether it has waited for a round of the worker instead. */
static bool wait_for_compaction(struct klru_cache *c, bool may_wait)
{
	if (likely(!klru_over_limit(c, WAKE_EXCESS)) || klru_is_stalled(c))
		return false;
	wake_worker(c, KLRU_WORK_OUTGROWN);
	return may_wait && klru_over_limit(c, WAIT_EXCESS) && !klru_in_callback() &&
	       !wait_on_bit_timeout(&c->pressure.reasons, KLRU_WORK_OUTGROWN, TASK_KILLABLE,
				    KLRU_WAIT_MAX);
}

/* Fill @slots with up to @count that need no new memory, or should not. Returns how many. */
static unsigned int take(struct klru_cache *c, size_t size, u32 hash, bool may_wait,
			 struct klru_entry **slots, unsigned int count)
{
	struct klru_store *store = &c->set.store;
	unsigned int taken, rounds = 0;

	do
		taken = klru_store_take(store, size, slots, count);
	while (!taken && wait_for_compaction(c, may_wait && rounds++ < WAIT_ROUNDS));
	if (taken || !may_wait)
		return taken;
	klru_find_memory(c, 0, size, hash, 0);
	return klru_store_take(store, size, slots, count);
}

/* As take(), but with new memory if need be. Returns how many, or an error. */
static int allocate(struct klru_cache *c, struct klru_shard *s, size_t size, u32 hash, gfp_t gfp,
		    struct klru_entry **slots, unsigned int count)
{
	bool may_sleep = gfpflags_allow_blocking(gfp);
	struct klru_store *store = &c->set.store;
	struct klru_budget *budget = klru_budget(c);
	int err = klru_throttle(c, s, size, may_sleep);

	for (unsigned int tries = 0; !err; tries++) {
		unsigned int taken = take(c, size, hash, may_sleep && !tries, slots, count);

		if (taken)
			return taken;
		if (!tries)
			this_cpu_inc(c->set.counters->allocations);
		slots[0] = klru_store_grow(store, size, gfp);
		err = PTR_ERR_OR_ZERO(slots[0]);
		/* A callback could be waiting for itself. */
		if (!may_sleep || (err && klru_in_callback())) {
			if (err == -EDQUOT || klru_payer_lacks(&store->account, size) ||
			    klru_near_ceiling(budget, klru_ceiling_room(budget) / 2))
				wake_worker(c, KLRU_WORK_HEADROOM);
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

	klru_retire_take_some(&s->retire, &unfit, bytes, !c->freeing.hooks.removed,
			      gfpflags_allow_blocking(gfp));
	/* Several at a time only while the size stays the same. */
	if (bytes == s->last_bytes && !unfit.bytes)
		count = klru_refill_count(bytes);
	s->last_bytes = bytes;
	klru_shard_unlock(s);
	while (unfit.bytes)
		klru_shard_free(s, klru_list_pop(&unfit), true);
	count = allocate(c, s, klru_slot_size(l, size), hash, gfp, slots, count);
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

/* klru_alloc_own() for a descriptor of @c. At the ceiling it makes room, if it @may_evict. */
void *klru_alloc_for(struct klru_cache *c, size_t size, bool may_evict)
{
	for (unsigned int tries = 0;; tries++) {
		void *p = klru_alloc_own(klru_budget(c), size);
		int err;

		if (p != ERR_PTR(-EDQUOT) || !may_evict)
			return p;
		err = klru_find_memory(c, -EDQUOT, size, KLRU_KEEP_NONE, tries);
		if (err)
			return ERR_PTR(err);
	}
}

static struct klru_entry *to_relocate(struct klru_shard *s, const struct klru_probe *probe)
{
	struct klru_entry *e;

	if (!probe->len)
		return klru_table_search(&s->table, probe->hash, probe->key, 0);
	e = klru_shard_find(s, probe);
	return e && !(e->shape & KLRU_SHAPE_TIMER) ? e : NULL;
}

/* Copy what follows the timer. @e has @size bytes, and @copy, with its @shape, has room. */
static void copy_body(struct klru_entry *copy, u8 shape, const struct klru_entry *e, size_t size)
{
	const void *body = klru_weight_field(e, e->shape);

	size -= body - (void *)e;
	unsafe_memcpy(klru_weight_field(copy, shape), body, size, /* see above */);
}

/*
 * Move an entry to a new slot, unless it changes. That is the one under a key if it has no
 * timer, and then it gets one that does not run; or with a length of 0, the very entry there.
 */
int klru_relocate(struct klru_cache *c, const struct klru_probe *probe, gfp_t gfp)
{
	const size_t more = probe->len ? sizeof(struct klru_timer) : 0;
	struct klru_shard *s = klru_shard_of(&c->set, probe->hash);
	const struct klru_layout *l = klru_layout(c);
	struct klru_entry *e, *copy;
	struct klru_delta delta;
	size_t size, bytes;

	klru_shard_lock(s);
	e = to_relocate(s, probe);
	if (!e) {
		klru_shard_unlock(s);
		return 0;
	}
	size = klru_entry_size(l, e);
	bytes = klru_size_bytes(l, size + more);
	delta = (struct klru_delta) { .bytes = bytes - klru_entry_bytes(l, e) };
	copy = bytes > klru_bytes_limit(&c->set.store.totals) ? ERR_PTR(-EFBIG) :
	       klru_get_slot(c, s, size + more, probe->hash, gfp);
	if (IS_ERR(copy)) {
		klru_shard_unlock(s);
		return PTR_ERR(copy);
	}

	e = to_relocate(s, probe);
	if (e && klru_entry_size(l, e) == size) {
		bool stayed, changes = klru_may_change(l, klru_entry_value_len(l, e));
		u8 shape = e->shape | (more ? KLRU_SHAPE_TIMER : 0);

		rcu_read_lock();
		klru_shard_unlock(s);
		klru_poison(copy, size + more, false);
		if (!changes)
			copy_body(copy, shape, e, size);
		klru_shard_lock(s);
		if (changes)
			copy_body(copy, shape, e, size);
		if (shape & KLRU_SHAPE_TIMER)
			atomic64_set(&klru_entry_timer(copy)->expires, klru_expires(e));
		stayed = !e->removed;
		rcu_read_unlock();
		if (stayed) {
			klru_shard_swap(s, e, copy, shape);
			klru_make_room(c, s, delta, probe->hash, gfpflags_allow_blocking(gfp));
			return 0;
		}
	}
	klru_give_slot(s, copy, bytes);
	klru_shard_unlock(s);
	return 0;
}
