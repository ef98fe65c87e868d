// SPDX-License-Identifier: GPL-2.0
/* What is done to shards as a whole: making, walking, clearing, resizing and ending them. */
#include <linux/sched/signal.h>

#include "cache/calls.h"

/* A capacity may be a weight far above the number of entries. */
#define FILTER_AHEAD_MAX	SZ_1M

/* See may_mirror(): this part of the idle time, up to so much. */
#define GRACE_SHARE		64
#define GRACE_MAX_MS		1000

/* The tables count with the slots, but one without entries costs something too. */
#define EMPTY_TABLE_BYTES	klru_table_bytes(4)

static int shard_init(struct klru_shard_set *set, struct klru_shard *s, work_func_t expire)
{
	struct klru_account *account = &set->store.account;
	struct klru_timers *timers;
	int err = klru_budget_charge(account->budget, EMPTY_TABLE_BYTES);

	if (err)
		return err;
	s->set = set;
	s->leases.account = account;
	spin_lock_init(&s->lock);
	INIT_LIST_HEAD(&s->order.list);
	err = klru_table_init(&s->table);
	if (set->ordering.ops->generation_shift && !(set->store.layout.flags & KLRU_F_EXACT))
		s->batches = klru_alloc_percpu(account, sizeof(struct klru_batch), &err);
	if (err)
		return err;
	timers = klru_alloc(account, sizeof(*timers));
	if (IS_ERR(timers))
		return PTR_ERR(timers);
	klru_timers_init(timers, &set->time, expire, s);
	s->timers = timers;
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
 * work of each shard's timers. On failure, too, klru_shards_exit() must follow.
 */
int klru_shards_init(struct klru_shard_set *set, const struct klru_config *config,
		     work_func_t expire)
{
	struct klru_store *store = &set->store;
	int err = klru_ordering_init(&set->ordering, store, config, &set->upkeep);

	klru_secret_init(&set->secret, hides_hashes(config));
	klru_layout_init(&store->layout, config, set->ordering.ops->entry_bytes);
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
	return err ?: config->flags & KLRU_F_MAPPED ? klru_shards_init_mirror(set, config) : 0;
}

/* Drop all copies, and make room for @bytes of new ones. The caller holds the cache's mutex. */
int klru_shards_remirror(struct klru_shard_set *set, size_t bytes)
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

/* Flip the phase of new entries. Those stay, so busy writers cannot prolong a clear. */
void klru_shard_begin_clear(struct klru_shard *s)
{
	klru_shard_lock(s);
	s->phase ^= KLRU_PHASE_CLEAR;
	klru_leases_void_prefix(&s->leases, "", 0);
	klru_shard_unlock(s);
}

static void clear_if_older(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	if ((e->phase ^ s->phase) & KLRU_PHASE_CLEAR)
		klru_shard_remove(s, e, KLRU_CLEARED);
}

int klru_shard_finish_clear(struct klru_shard *s, bool killable)
{
	int err = klru_shard_walk(s, clear_if_older, NULL, killable);

	/* The worker does not look after a dead cache. */
	if (!killable)
		klru_table_mend(&s->table, &s->lock, true);
	return err;
}

/* Take over the settings that need no memory. The caller holds the cache's mutex. */
void klru_shards_configure(struct klru_shard_set *set, const struct klru_config *config)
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
		   config->tuner_ceiling && !set->ordering.ops->generation_shift);
	WRITE_ONCE(set->time.idle_ms, config->idle_ms + grace_ms);
	WRITE_ONCE(set->time.grace_ms, grace_ms);
	klru_backlog_set_limit(&set->backlog, config);
	klru_spans_set_floor(&set->store.spans,
			     config->no_reclaim ? KLRU_NO_LIMIT : config->reclaim_floor);
	klru_set_limits(&set->store.totals, config, mirror_bytes);
}

/* Let nothing in from now on. */
void klru_shards_kill(struct klru_shard_set *set)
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
void klru_shards_strip(struct klru_shard_set *set)
{
	klru_shards_remirror(set, 0);
	klru_for_each_shard(s, set) {
		if (!s->set)
			break;
		install_filter(s);
		if (s->order.state)
			set->ordering.ops->release(&set->ordering, s->order.state);
		s->order.state = NULL;
	}
	klru_filter_collect(&set->store.account, &set->old_filters);
	klru_curve_exit(&set->sampler);
}

/* The shards are empty, and nobody can reach them. */
void klru_shards_exit(struct klru_shard_set *set)
{
	struct klru_account *account = &set->store.account;

	klru_shards_strip(set);
	klru_for_each_shard(s, set) {
		if (!s->set)
			break;
		WARN_ON(s->order.entries || !klru_retire_disarm(&s->retire, &set->backlog));
		if (s->timers)
			cancel_delayed_work_sync(&s->timers->work);
		klru_free(account, s->timers, sizeof(*s->timers));
		klru_free_percpu(account, s->batches, sizeof(struct klru_batch));
		klru_table_exit(&s->table);
		klru_budget_uncharge(account->budget, EMPTY_TABLE_BYTES);
	}
	klru_free_percpu(account, set->counters, sizeof(struct klru_counters));
	klru_mirror_destroy(set->mirror);
	klru_ordering_exit(&set->ordering);
	klru_store_exit(&set->store);
}

static void add_to_filter(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	klru_filter_visit(&s->filters, e, s->phase);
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
		s->phase ^= KLRU_PHASE_FILTER;
		klru_shard_unlock(s);
		/* Not killable: one bit cannot tell an unfinished rebuild from the next. */
		klru_shard_walk(s, add_to_filter, NULL, false);
	}
	install_filter(s);
	return 0;
}

static void hold_stamp(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	u32 stamp = READ_ONCE(e->stamp), held = klru_clock_hold(&s->set->ordering.clock, stamp);

	if (held != stamp)
		cmpxchg(&e->stamp, stamp, held);
}

/* Keep old stamps from wrapping round, if that is due. The caller holds the cache's mutex. */
void klru_shards_sweep(struct klru_shard_set *set)
{
	if (!klru_clock_begin_sweep(&set->ordering.clock))
		return;
	klru_for_each_shard(s, set) {
		klru_shard_walk(s, hold_stamp, NULL, false);
		klru_shard_lock(s);
		klru_order_hold(&set->ordering, &s->order);
		klru_shard_unlock(s);
	}
}

/* Size filters, the policy's state and the curve for @config and the present entries. */
int klru_shards_resize(struct klru_shard_set *set, const struct klru_config *config)
{
	const struct klru_policy_ops *policy = set->ordering.ops;
	bool follow = policy->resize || config->filter || config->mrc;
	int err = 0;

	klru_for_each_shard(s, set) {
		spin_lock_bh(&s->lock);
		s->resize_above = follow ? s->order.entries + s->order.entries / 8 + 8 : U32_MAX;
		s->resize_below = follow ? s->order.entries / 2 : 0;
		klru_table_expect(&s->table, klru_config_bytes(config) ? 0 :
					     config->capacity >> set->ordering.shard_shift);
		spin_unlock_bh(&s->lock);

		err = resize_filter(s, config) ?: err;
		if (policy->resize)
			err = policy->resize(&set->ordering, &s->order, &s->lock, config) ?: err;
	}
	klru_filter_collect(&set->store.account, &set->old_filters);
	return err ?: klru_curve_resize(&set->sampler, config);
}
