// SPDX-License-Identifier: GPL-2.0
/* A cache's shards: their life, and what takes more than one of a shard's parts. */
#include <linux/sched/signal.h>

#include "lru_shard.h"
#include "policy/policy.h"
#include "shard/trylock.h"

/* Entries that one search for a victim saves: those with hits pending, and those out of place. */
#define SPARED_MAX		(2 * KLRU_BATCH_MAX)
#define REFILES_MAX		128
/* A cache that is within this part of a limit is about to evict. */
#define FULL_PART		64

/* A capacity may be a weight far above the number of entries. */
#define FILTER_AHEAD_MAX	SZ_1M

/* See may_mirror(): this part of the idle time, up to so much. */
#define GRACE_SHARE		64
#define GRACE_MAX_MS		1000

/* The tables count with the slots, but one without entries costs something too. */
#define EMPTY_TABLE_BYTES	klru_table_bytes(4)

static int shard_init(struct klru_set *set, struct klru_shard *s, work_func_t expire)
{
	struct klru_account *account = &set->store.account;
	int err = klru_charge(NULL, EMPTY_TABLE_BYTES);

	if (err)
		return err;
	s->set = set;
	s->leases.account = account;
	spin_lock_init(&s->lock);
	INIT_LIST_HEAD(&s->order.list);
	err = klru_table_init(&s->table);
	if (set->ranking.ops->generation_shift && !(set->store.layout.flags & KLRU_F_EXACT))
		s->batches = klru_alloc_percpu(account, sizeof(struct klru_batch), &err);
	if (!err && (set->store.layout.flags & KLRU_F_EXPIRY)) {
		struct klru_timers *timers = klru_alloc(account, sizeof(*timers));

		if (IS_ERR(timers))
			return PTR_ERR(timers);
		klru_timers_init(timers, &set->time, expire, s);
		s->timers = timers;
	}
	return err;
}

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
	struct klru_set *set = s->set;
	bool move = !klru_is_young(&set->ranking.clock, e);

	if (!klru_atime_is_ahead(e))
		klru_atime_hit(&set->time, e, klru_total_entries(&set->store.totals));
	if (set->ranking.fenced) {
		move = move && is_near_eviction(s, READ_ONCE(e->stamp));
		klru_stamp(&set->ranking.clock, e);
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
	if (!klru_is_young(&s->set->ranking.clock, e))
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
	struct klru_set *set = s->set;
	u64 expires = klru_expires(e), grace_ns = READ_ONCE(set->time.grace_ms) * NSEC_PER_MSEC;

	*deadline = expires == KLRU_NEVER ? 0 : expires * NSEC_PER_MSEC;
	/* The curve must see each get of its keys, and readers have no module's clock. */
	if (klru_is_sampled(&set->sampler, e->hash) || (*deadline && set->time.clock))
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

/* Drop all copies, and make room for @bytes of new ones. The caller holds the cache's mutex. */
int klru_set_remirror(struct klru_set *set, size_t bytes)
{
	struct klru_copies *old;

	if (!set->mirror)
		return 0;
	old = klru_mirror_withdraw(set->mirror);
	klru_for_each_shard(s, set) {
		spin_lock_bh(&s->lock);
		spin_unlock_bh(&s->lock);
	}
	return klru_mirror_renew(set->mirror, old, bytes);
}

static int init_mirror(struct klru_set *set, const struct klru_config *config)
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

/*
 * Whether programs can learn nothing of the hashes of a cache with these settings, unless they
 * are root's, or its maker has chosen not to care. They show in a listing, in the order of
 * eviction, and in some statistics, which dev/ioctl.c therefore keeps for root.
 */
static bool hides_hashes(const struct klru_config *config)
{
	const u32 for_others = 0044 | KLRU_MODE_STATS_GROUP | KLRU_MODE_STATS_ALL;
	u32 kind = config->flags & (KLRU_F_MODULE | KLRU_F_SHARED | KLRU_F_MANAGED | KLRU_F_BPF);

	return (config->flags & KLRU_F_FAST_HASH) ||
	       (kind == KLRU_F_MODULE && !config->uid && !(config->mode & for_others));
}

/*
 * @set is zeroed, but for its label, time, account and works. @expire is the
 * work of each shard's timers. On failure, too, klru_set_exit() must follow.
 */
int klru_set_init(struct klru_set *set, const struct klru_config *config, work_func_t expire)
{
	struct klru_store *store = &set->store;
	int err = klru_ranking_init(&set->ranking, store, config, &set->upkeep);

	klru_secret_init(&set->secret, hides_hashes(config));
	klru_layout_init(&store->layout, config, set->ranking.ops->entry_bytes);
	spin_lock_init(&set->watchers.lock);
	set->mask = config->shards - 1;
	set->counters = klru_alloc_percpu(&store->account, sizeof(struct klru_counters), &err);
	set->sampler = (struct klru_sampler) {
		.counters = set->counters,
		.store = store,
		.time = &set->time,
		.resize = &set->upkeep,
	};
	err = err ?: klru_store_init(store);
	klru_for_each_shard(s, set)
		err = err ?: shard_init(set, s, expire);
	return err ?: config->flags & KLRU_F_MAPPED ? init_mirror(set, config) : 0;
}

/* Take over the settings that need no memory. The caller holds the cache's mutex. */
void klru_set_configure(struct klru_set *set, const struct klru_config *config)
{
	const struct klru_layout *l = &set->store.layout;
	size_t mirror_bytes = klru_mirror_size(config);
	u64 grace_ms = 0;

	if (mirror_bytes && config->idle_ms)
		grace_ms = clamp_t(u64, config->idle_ms / GRACE_SHARE, 1, GRACE_MAX_MS);
	WRITE_ONCE(set->batch, config->batch);
	WRITE_ONCE(set->quick_keys, set->secret.hidden && !config->idle_ms ?
				    l->longest_key - l->shortest_key + 1 : 0);
	WRITE_ONCE(set->time.punctual,
		   config->tuner_ceiling && !set->ranking.ops->generation_shift);
	WRITE_ONCE(set->time.idle_ms, config->idle_ms + grace_ms);
	WRITE_ONCE(set->time.grace_ms, grace_ms);
	klru_backlog_set_limit(&set->backlog, config);
	klru_spans_set_floor(&set->store.spans,
			     config->no_reclaim ? KLRU_NO_LIMIT : config->reclaim_floor);
	klru_set_limits(&set->store.totals, config, mirror_bytes);
}

/* Let nothing in from now on. */
void klru_set_kill(struct klru_set *set)
{
	klru_time_stop(&set->time);
	klru_for_each_shard(s, set) {
		klru_shard_lock(s);
		s->dead = true;
		klru_leases_void_prefix(&s->leases, "", 0);
		klru_shard_unlock(s);
	}
}

static void install_filter(struct klru_shard *s)
{
	spin_lock_bh(&s->lock);
	klru_filter_install(&s->filters, &s->set->old_filters);
	spin_unlock_bh(&s->lock);
}

/* Free what calls on dead and empty shards no longer reach. */
void klru_set_strip(struct klru_set *set)
{
	klru_set_remirror(set, 0);
	klru_for_each_shard(s, set) {
		if (!s->set)
			break;
		install_filter(s);
		if (s->order.state)
			set->ranking.ops->release(&set->ranking, s->order.state);
		s->order.state = NULL;
	}
	klru_filter_collect(&set->store.account, &set->old_filters);
	klru_curve_exit(&set->sampler);
}

/* The shards are empty, and nobody can reach them. */
void klru_set_exit(struct klru_set *set)
{
	struct klru_account *account = &set->store.account;

	klru_set_strip(set);
	klru_for_each_shard(s, set) {
		if (!s->set)
			break;
		WARN_ON(s->order.entries || !klru_retire_disarm(&s->retire, &set->backlog));
		if (s->timers)
			cancel_delayed_work_sync(&s->timers->work);
		klru_free(account, s->timers, sizeof(*s->timers));
		klru_free_percpu(account, s->batches, sizeof(struct klru_batch));
		klru_table_exit(&s->table);
		klru_uncharge(NULL, EMPTY_TABLE_BYTES);
	}
	klru_free_percpu(account, set->counters, sizeof(struct klru_counters));
	klru_mirror_destroy(set->mirror);
	klru_ranking_exit(&set->ranking);
	klru_store_exit(&set->store);
}

static void add_to_filter(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	klru_filter_visit(&s->filters, e, s->marks);
}

static int resize_filter(struct klru_shard *s, const struct klru_config *config)
{
	u32 expected = config->max_bytes ? 0 : min_t(u64, config->capacity, FILTER_AHEAD_MAX);
	u32 keys = max(klru_order_entries(&s->order), expected / config->shards);
	struct klru_filter *f;

	if (config->filter) {
		f = klru_filter_alloc(&s->filters, &s->set->store.account, keys);
		if (IS_ERR_OR_NULL(f))
			return PTR_ERR_OR_ZERO(f);
		klru_shard_lock(s);
		s->filters.next = f;
		s->marks ^= KLRU_MARK_FILTER;
		klru_shard_unlock(s);
		/* Not killable: one bit cannot tell an unfinished rebuild from the next. */
		klru_shard_walk(s, add_to_filter, NULL, false);
	}
	install_filter(s);
	return 0;
}

static void hold_stamp(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	u32 stamp = READ_ONCE(e->stamp), held = klru_clock_hold(&s->set->ranking.clock, stamp);

	if (held != stamp)
		cmpxchg(&e->stamp, stamp, held);
}

/* Keep old stamps from wrapping round, if that is due. The caller holds the cache's mutex. */
void klru_set_sweep(struct klru_set *set)
{
	if (!klru_clock_begin_sweep(&set->ranking.clock))
		return;
	klru_for_each_shard(s, set) {
		klru_shard_walk(s, hold_stamp, NULL, false);
		klru_shard_lock(s);
		klru_order_hold(&set->ranking, &s->order);
		klru_shard_unlock(s);
	}
}

/* Size filters, the policy's state and the curve for @config and the present entries. */
int klru_set_resize(struct klru_set *set, const struct klru_config *config)
{
	const struct klru_policy_ops *policy = set->ranking.ops;
	bool follow = policy->resize || config->filter || config->mrc;
	int err = 0;

	klru_for_each_shard(s, set) {
		spin_lock_bh(&s->lock);
		s->resize_above = follow ? s->order.entries + s->order.entries / 8 + 8 : U32_MAX;
		s->resize_below = follow ? s->order.entries / 2 : 0;
		klru_table_expect(&s->table, klru_config_bytes(config) ? 0 :
					     config->capacity >> set->ranking.shard_shift);
		spin_unlock_bh(&s->lock);

		err = resize_filter(s, config) ?: err;
		if (policy->resize)
			err = policy->resize(&set->ranking, &s->order, &s->lock, config) ?: err;
	}
	klru_filter_collect(&set->store.account, &set->old_filters);
	return err ?: klru_curve_resize(&set->sampler, config);
}

/* The number of entries has left the range that klru_set_resize() sized things for. */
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
	s->counts.promotions += klru_batch_apply(b, &s->set->ranking, &s->order);
}

/* Apply every CPU's hits in this shard. The caller holds its lock. */
void klru_shard_drain_all(struct klru_shard *s)
{
	int cpu;

	for_each_possible_cpu(cpu)
		if (s->batches && !klru_batch_empty(per_cpu_ptr(s->batches, cpu)))
			klru_shard_drain(s, per_cpu_ptr(s->batches, cpu));
}

static void touch(struct klru_shard *s, struct klru_entry *e)
{
	s->counts.promotions++;
	klru_order_touch(&s->set->ranking, &s->order, e);
}

static noinline const void *promote_now(struct klru_shard *s, struct klru_entry *e,
					const void *result)
{
	klru_shard_lock(s);
	if (!e->removed) {
		touch(s, e);
		klru_order_publish(&s->set->ranking, &s->order);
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
	struct klru_ranking *r = &s->set->ranking;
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
		touch(s, e);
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
	if (!klru_is_young(&s->set->ranking.clock, e)) {
		touch(s, e);
		klru_order_publish(&s->set->ranking, &s->order);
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
		.marks = e->marks,
		.queue = e->queue,
	};
	klru_table_replace(&s->table, e, copy);
	klru_order_swap(&s->set->ranking, &s->order, e, copy);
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

	if (!klru_store_take(store, store->layout.size ?: size, &copy, 1))
		return false;
	klru_poison(copy, size, false);
	unsafe_memcpy(copy + 1, e + 1, size - sizeof(*e), /* both slots hold @size bytes */);
	klru_shard_swap(s, e, copy, e->shape);
	return true;
}

/* Give the store a slot that no reader sees. The caller does not hold the shard lock. */
void klru_shard_free(struct klru_shard *s, struct klru_entry *e)
{
	if (unlikely(klru_batch_holds(e))) {
		klru_shard_lock(s);
		klru_shard_drain_all(s);
		klru_shard_unlock(s);
	}
	klru_store_free(&s->set->store, e);
}

struct visitor {
	struct klru_shard *shard;
	klru_visit_fn *visit;
	void *arg;
};

static void call_visitor(struct klru_entry *e, void *arg)
{
	struct visitor *v = arg;

	v->visit(v->shard, e, v->arg);
}

/*
 * Call @visit, under the lock, exactly once for each entry that stays
 * throughout. It may remove that entry. If there is a @range, entries outside it
 * may be left out. Returns 0, or -EINTR.
 */
int klru_shard_walk_range(struct klru_shard *s, const struct klru_table_range *range,
			  klru_visit_fn *visit, void *arg, bool killable)
{
	struct visitor visitor = { s, visit, arg };
	struct klru_table_walk walk;
	int err = klru_table_walk_start(&s->table, &walk, killable);

	if (err)
		return err;
	if (range)
		klru_table_walk_narrow(&walk, range);
	while (walk.tbl && !err) {
		klru_shard_lock(s);
		for (int n = klru_watchers_step(&s->set->watchers); n && walk.tbl; n--)
			klru_table_walk_bucket(&walk, call_visitor, &visitor);
		klru_shard_unlock(s);
		cond_resched();
		if (killable && fatal_signal_pending(current))
			err = -EINTR;
	}
	klru_table_walk_stop(&s->table);
	return err;
}

/* Mark the entries that are there now. Later ones stay, so busy writers cannot prolong a clear. */
void klru_shard_begin_clear(struct klru_shard *s)
{
	klru_shard_lock(s);
	s->marks ^= KLRU_MARK_CLEAR;
	klru_leases_void_prefix(&s->leases, "", 0);
	klru_shard_unlock(s);
}

static void clear_marked(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	if ((e->marks ^ s->marks) & KLRU_MARK_CLEAR)
		klru_shard_remove(s, e, KLRU_CLEARED);
}

int klru_shard_finish_clear(struct klru_shard *s, bool killable)
{
	int err = klru_shard_walk(s, clear_marked, NULL, killable);

	/* The worker does not look after a dead cache. */
	if (!killable)
		klru_table_mend(&s->table, &s->lock, true);
	return err;
}
