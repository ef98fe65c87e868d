// SPDX-License-Identifier: GPL-2.0
/* What is done to an entry that takes more than one of its shard's parts. */
#include "lru_shard.h"

/* Entries that one search for a victim saves: those with hits pending, and those out of place. */
#define SPARED_MAX		(2 * KLRU_BATCH_MAX)
#define REFILES_MAX		128
/* A cache that is within this part of a limit is about to evict. */
#define FULL_PART		64

/* Whether the evictor is about to reach an entry with this @stamp. */
static bool is_near_eviction(struct klru_shard *s, u32 stamp)
{
	const struct klru_totals *t = &s->set->store.totals;

	return klru_older(stamp, READ_ONCE(s->order.near)) &&
	       !klru_has_room(t, klru_total_weight(t) / FULL_PART + 1,
			      klru_total_bytes(t) / FULL_PART + 1);
}

/*
 * Write a hit into @e, and say whether it has to be moved as well. In a fenced order that is
 * only so near the end, which keeps the evictor's way clear and the last entries in order.
 */
static __always_inline bool note_hit(struct klru_shard *s, struct klru_entry *e)
{
	struct klru_shard_set *set = s->set;
	bool move = !klru_is_young(&set->ordering.clock, e);

	if (!klru_atime_is_ahead(e))
		klru_atime_hit(&set->time, e, klru_total_entries(&set->store.totals));
	/* By a module's clock no time is ahead, so every hit comes here. */
	if (set->ordering.fenced && (move || !set->time.clock)) {
		move = move && is_near_eviction(s, READ_ONCE(e->stamp));
		klru_stamp(&set->ordering.clock, e);
	}
	return move;
}

/*
 * Mapped hits leave no time, so the last use is taken to be now. With an idle time,
 * may_mirror() has seen to that.
 */
static void note_mapped_hit(struct klru_shard *s, struct klru_entry *e)
{
	if (klru_is_settled(s->set, e, klru_idle_ms(&s->set->time)) || !note_hit(s, e) ||
	    !s->batches)
		return;
	/* The caller may hold another shard's lock, so the batch waits for a put to this one. */
	if (klru_batch_add(get_cpu_ptr(s->batches), e) < 0)
		klru_mark_hit(e, true);
	put_cpu_ptr(s->batches);
}

static void pass_on_hit(void *context, const void *key, size_t key_len)
{
	const struct klru_probe probe = klru_probe_for(context, key, key_len);
	struct klru_shard *s = klru_shard_of(context, probe.hash);
	struct klru_entry *e = klru_table_search(&s->table, probe.hash, key, key_len);

	if (e)
		note_mapped_hit(s, e);
}

/* Learn whether @e has had a hit through the map. The caller holds the shard lock. */
void klru_shard_take_hit(struct klru_shard *s, struct klru_entry *e)
{
	if (!klru_mirror_has_hit(s->set->mirror, &s->set->store.layout, e, true))
		return;
	/* The caller may have chosen @e as its victim already, and looks only for this. */
	if (!klru_is_young(&s->set->ordering.clock, e))
		klru_mark_hit(e, true);
	note_mapped_hit(s, e);
}

/*
 * Whether @e, which is being used, may have a copy for mapped gets, and until when.
 * The kernel does not learn in time of hits there, so with an idle time a copy lasts
 * only for a short grace, which is also added to that time.
 */
static __always_inline bool may_mirror(struct klru_shard *s, struct klru_entry *e, u64 *deadline)
{
	struct klru_shard_set *set = s->set;
	u64 expires = klru_expires(e), grace_ns = READ_ONCE(set->time.grace_ms) * NSEC_PER_MSEC;

	*deadline = expires == KLRU_NEVER ? 0 : expires * NSEC_PER_MSEC;
	/* The curve must see each get of its keys, and readers have no module's clock. */
	if (klru_is_sampled(&set->sampler, e->hash) || (set->time.clock && (*deadline || grace_ns)))
		return false;
	if (!grace_ns)
		return true;
	*deadline = min_not_zero(*deadline, ktime_get_boottime_ns() + grace_ns);
	return klru_renew(s, e);
}

/* Give @e, which is in the table, a copy. With @old, it first takes the place of that. */
void klru_shard_mirror(struct klru_shard *s, struct klru_entry *e, struct klru_entry *old)
{
	struct klru_store *store = &s->set->store;
	struct klru_mirror *m = s->set->mirror;
	u64 deadline;
	bool may = may_mirror(s, e, &deadline);

	if (old) {
		if (may && klru_mirror_replace(m, &store->layout, &s->table, old, e, deadline))
			return;
		klru_mirror_del(m, &store->layout, old);
		klru_table_replace(&s->table, old, e);
	}
	if (may)
		klru_mirror_add(m, store, e, deadline);
}

int klru_shards_init_mirror(struct klru_shard_set *set, const struct klru_config *config)
{
	struct klru_mirror *m = klru_mirror_create(&set->store.account, config);

	if (IS_ERR(m))
		return PTR_ERR(m);
	m->hit = pass_on_hit;
	m->context = set;
	set->mirror = m;
	set->sampler.mirror = m;
	return 0;
}

/* The number of entries has left the range that klru_shards_resize() sized things for. */
void klru_shard_outgrown(struct klru_shard *s)
{
	s->resize_above = U32_MAX;
	s->resize_below = 0;
	queue_work(klru_wq, &s->set->upkeep);
}

/* Apply the hits in @b. The caller holds the shard lock. */
void klru_shard_drain(struct klru_shard *s, struct klru_batch *b)
{
	lockdep_assert_held(&s->lock);
	s->counts.batch_drains++;
	s->counts.promotions += klru_batch_apply(b, &s->set->ordering, &s->order);
}

/* Apply every CPU's hits in this shard. The caller holds its lock. */
void klru_shard_drain_all(struct klru_shard *s)
{
	int cpu;

	for_each_possible_cpu(cpu)
		if (s->batches && !klru_batch_empty(per_cpu_ptr(s->batches, cpu)))
			klru_shard_drain(s, per_cpu_ptr(s->batches, cpu));
}

static void promote(struct klru_shard *s, struct klru_entry *e)
{
	s->counts.promotions++;
	klru_order_promote(&s->set->ordering, &s->order, e);
}

static noinline const void *promote_now(struct klru_shard *s, struct klru_entry *e,
					const void *result)
{
	klru_shard_lock(s);
	if (!e->removed) {
		promote(s, e);
		klru_order_publish(&s->set->ordering, &s->order);
	}
	klru_shard_unlock(s);
	return result;
}

/* The batch @b is due, and has not taken the hit on @dropped, unless that is NULL. */
static noinline const void *try_drain(struct klru_shard *s, struct klru_batch *b,
				      const void *result, struct klru_entry *dropped)
{
	if (dropped) {
		klru_mark_hit(dropped, true);
		this_cpu_inc(s->set->counters->dropped_promotions);
	}
	if (klru_trylock(&s->lock)) {
		s->lock_acquisitions++;
		klru_shard_drain(s, b);
		klru_trylock_end(&s->lock);
	}
	return result;
}

/*
 * Note a hit on an entry that is not settled. The caller is inside RCU. Returns
 * @result, so that a lookup can end in a tail call.
 */
const void *klru_promote(struct klru_shard *s, struct klru_entry *e, const void *result)
{
	struct klru_batch *b;
	int used;

	if (!note_hit(s, e))
		return result;
	if (unlikely(!s->batches))
		return promote_now(s, e, result);
	if (READ_ONCE(e->hit) == (KLRU_HIT_PENDING | KLRU_HIT_QUEUED))
		return result;
	b = get_cpu_ptr(s->batches);
	used = klru_batch_add(b, e);
	put_cpu_ptr(s->batches);
	if (unlikely((u32)used >= READ_ONCE(s->set->batch)))
		return try_drain(s, b, result, used < 0 ? e : NULL);
	return result;
}

/*
 * As klru_order_victim(), but an expired entry comes first, and sets @cause. Entries whose
 * hits still sit in some CPU's batch are promoted, after which another shard may be older.
 */
struct klru_entry *klru_shard_victim(struct klru_shard *s, u64 keep, bool may_repick,
				     enum klru_cause *cause)
{
	struct klru_entry *e = klru_timers_expired(s->timers);
	struct klru_ordering *r = &s->set->ordering;
	unsigned int refiles = REFILES_MAX;

	if (unlikely(e && e->hash != keep)) {
		*cause = KLRU_EXPIRED;
		return e;
	}
	for (int spared = 0;; spared++) {
		e = klru_order_victim(r, &s->order, keep, may_repick, &refiles);
		if (IS_ERR(e) || spared == SPARED_MAX || likely(!klru_has_hit(s->set, s, e)))
			return spared && may_repick && !IS_ERR(e) ? ERR_PTR(-EAGAIN) : e;
		klru_mark_hit(e, false);
		promote(s, e);
		klru_order_publish(r, &s->order);
	}
}

/* Remove an entry, give its room to the cache, and return its bytes. */
size_t klru_shard_remove(struct klru_shard *s, struct klru_entry *e, enum klru_cause cause)
{
	struct klru_delta delta = {};

	klru_unlink(s->set, s, e, cause, &delta);
	klru_force_charge(&s->set->store.totals, &delta);
	return -delta.bytes;
}

/* The entry under a key, unless it has timed out. The caller holds the shard lock. */
struct klru_entry *klru_shard_find(struct klru_shard *s, const struct klru_probe *probe)
{
	struct klru_entry *e = klru_table_search(&s->table, probe->hash, probe->key, probe->len);

	if (!e || klru_time_left(&s->set->time, e) < 0)
		return NULL;
	if (!klru_is_idle(&s->set->time, e))
		return e;
	klru_shard_remove(s, e, KLRU_EXPIRED);
	return NULL;
}

/* Delete a key, under which klru_shard_find() has found @e. Returns -ENOENT if that is NULL. */
int klru_shard_delete(struct klru_shard *s, const struct klru_probe *probe, struct klru_entry *e)
{
	if (e) {
		klru_shard_remove(s, e, KLRU_DELETED);
		return 0;
	}
	if (s->leases.count)
		klru_lease_void(&s->leases, probe->hash, probe->key, probe->len);
	/* A larger cache might have had the key, and would have lost it now. */
	if (klru_is_sampled(&s->set->sampler, probe->hash))
		klru_curve_write(&s->set->sampler, probe->hash, NULL);
	return -ENOENT;
}

/* Begin the idle time of @e anew, unless that has run out. The caller is inside RCU. */
bool klru_renew(struct klru_shard *s, struct klru_entry *e)
{
	struct klru_time *time = &s->set->time;

	if (klru_check_idle(time, e, klru_idle_ms(time), true))
		return false;
	/* After that cmpxchg(), either this sees a move, or klru_shard_swap() the new time. */
	while (unlikely(data_race(!!e->removed))) {
		e = klru_table_search(&s->table, e->hash, klru_entry_key(e), e->key_len);
		if (!e)
			break;
		klru_check_idle(time, e, 0, true);
	}
	return true;
}

/* What a hit does to the order, for a caller who holds the shard lock. */
void klru_shard_use(struct klru_shard *s, struct klru_entry *e)
{
	if (!klru_is_young(&s->set->ordering.clock, e)) {
		promote(s, e);
		klru_order_publish(&s->set->ordering, &s->order);
	}
}

/*
 * Put @copy, which has all of @e but the head, in its place. Its @shape may add a
 * timer. Nothing hears of this or counts it.
 */
void klru_shard_swap(struct klru_shard *s, struct klru_entry *e, struct klru_entry *copy, u8 shape)
{
	const struct klru_layout *l = &s->set->store.layout;
	u32 atime = READ_ONCE(e->atime);

	lockdep_assert_held(&s->lock);
	*copy = (struct klru_entry) {
		.hash = e->hash,
		.stamp = READ_ONCE(e->stamp),
		.atime = atime,
		.hit = klru_hit_pending(e) ? KLRU_HIT_PENDING : 0,
		.key_len = e->key_len,
		.shape = shape,
		.phase = e->phase,
		.queue = e->queue,
	};
	klru_table_replace(&s->table, e, copy);
	klru_order_swap(&s->set->ordering, &s->order, e, copy);
	if (e->shape & KLRU_SHAPE_TIMER)
		klru_timer_replace(klru_entry_timer(e), klru_entry_timer(copy));
	else if (shape & KLRU_SHAPE_TIMER)
		klru_timer_add(s->timers, klru_entry_timer(copy));
	e->cause = 0;
	klru_retire(&s->retire, &s->set->backlog, l, e, klru_entry_bytes(l, e));
	/* Pairs with the cmpxchg() in klru_check_idle(). */
	smp_mb();
	if (READ_ONCE(e->atime) != atime)
		cmpxchg(&copy->atime, atime, READ_ONCE(e->atime));
}

/* Move @e, if a slot is free for that. */
bool klru_shard_move(struct klru_shard *s, struct klru_entry *e)
{
	struct klru_store *store = &s->set->store;
	size_t size = klru_entry_size(&store->layout, e);
	struct klru_entry *copy;

	if (!klru_store_take(store, klru_slot_size(&store->layout, size), &copy, 1))
		return false;
	klru_poison(copy, size, false);
	unsafe_memcpy(copy + 1, e + 1, size - sizeof(*e), /* both slots hold @size bytes */);
	klru_shard_swap(s, e, copy, e->shape);
	return true;
}

/* Give the store a slot that no reader sees. The caller does not hold the shard lock. */
void klru_shard_free(struct klru_shard *s, struct klru_entry *e, bool for_put)
{
	if (unlikely(klru_batch_holds(e))) {
		klru_shard_lock(s);
		klru_shard_drain_all(s);
		klru_shard_unlock(s);
	}
	if (klru_store_free(&s->set->store, e, for_put))
		klru_backlog_queue(&s->set->backlog);
}
