/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A cache's shards, and how one entry joins and leaves its shard. That is inline
 * for the sake of puts; the caller holds the shard lock, and charges the totals.
 */
#ifndef _KLRU_SHARD_H
#define _KLRU_SHARD_H

#include "shard/mirror.h"
#include "shard/parts.h"
#include "shard/retire.h"
#include "shard/sampler.h"
#include "shard/table.h"
#include "shard/time.h"
#include "shard/trace.h"

/* In all but the shortest shards, one victim in so many has its age noted. */
#define KLRU_AGE_EVERY	16

/**
 * struct klru_shard_counts - what is counted under the shard lock
 * @removals: as in &struct klru_stats, by cause less one
 * @promotions: likewise
 * @batch_drains: likewise
 * @not_admitted: likewise
 * @extra_weight: what the entries weigh beyond 1 each
 * @eviction_age_ms: how long a recent victim had lain unused
 */
struct klru_shard_counts {
	u64 removals[KLRU_RECLAIMED];
	u64 promotions;
	u64 batch_drains;
	u64 not_admitted;
	u64 extra_weight;
	u64 eviction_age_ms;
};

/**
 * struct klru_shard - the entries whose hashes begin alike
 * @batches: constant; NULL if hits take the lock, or change nothing
 * @timers: constant; the index of TTLs
 * @filters: see there
 * @resize_above: @lock; past this many entries, filter, policy or curve need resizing
 * @resize_below: @lock; and below this many
 * @dead: @lock; the cache is being destroyed, so nothing may be added
 * @phase: @lock; what new entries get. A clear or a rebuild of the filter flips
 *	its bit here, and so knows the entries that it has yet to visit.
 * @table: see there
 * @lock: guards what follows
 * @tail_hash: if the last put evicted, the hash of the next in line, else 0; only a hint
 * @version: for klru_next_version()
 * @lock_acquisitions: as in &struct klru_stats
 * @inserts: likewise
 * @order: see there
 * @last_bytes: the size of the slots that the store last gave
 * @retire: see there
 * @counts: see there
 * @leases: see there
 * @set: constant
 *
 * The order of the fields keeps what lookups read apart from what is written. An evicting
 * put writes two cache lines here: from the table's count of entries to the head of the
 * order, and from the spare slots to the count of evictions.
 */
struct klru_shard {
	struct klru_batch __percpu *batches;
	struct klru_timers *timers;
	struct klru_filters filters;
	u32 resize_above;
	u32 resize_below;
	bool dead;
	u8 phase;

	struct klru_table table;
	spinlock_t lock; /* see above */
	u32 tail_hash;
	u64 version;
	u64 lock_acquisitions;
	u64 inserts;
	struct klru_order order;
	size_t last_bytes;
	struct klru_retire retire ____cacheline_aligned_in_smp;
	struct klru_shard_counts counts;
	struct klru_leases leases;
	struct klru_shard_set *set;
} ____cacheline_aligned_in_smp;

/**
 * struct klru_shard_set - the shards of a cache, and what they share
 * @counters: constant
 * @mirror: constant; NULL without KLRU_F_MAPPED
 * @mask: constant; the number of shards, less one
 * @batch: cache's mutex to write; a copy of the setting
 * @quick_keys: likewise; how many lengths of key klru_get_rcu() takes the short way: all or none
 * @sampler: see there
 * @time: see there
 * @watchers: see there
 * @label: constant once the cache is in the registry; see &struct klru_name
 * @secret: constant
 * @store: see there
 * @ordering: see there
 * @backlog: see there
 * @upkeep: the cache's work that resizes what follows the number of entries
 * @old_filters: cache's mutex; those that readers may still see
 * @shards: see there
 */
struct klru_shard_set {
	struct klru_counters __percpu *counters;
	struct klru_mirror *mirror;
	u32 mask;
	u32 batch;
	u32 quick_keys;
	struct klru_sampler sampler;
	struct klru_time time;
	struct klru_watchers watchers;
	char label[KLRU_NAME_MAX + 1];
	struct klru_secret secret;
	struct klru_store store;
	struct klru_ordering ordering;
	struct klru_backlog backlog;
	struct work_struct upkeep;
	struct klru_filter *old_filters;
	struct klru_shard shards[];
};

#define klru_for_each_shard(s, set) \
	for (__auto_type s = &(set)->shards[0]; (s) <= &(set)->shards[(set)->mask]; (s)++)

void klru_shard_outgrown(struct klru_shard *s);
void klru_shard_drain(struct klru_shard *s, struct klru_batch *b);
void klru_shard_drain_all(struct klru_shard *s);
const void *klru_promote(struct klru_shard *s, struct klru_entry *e, const void *result);
struct klru_entry *klru_shard_victim(struct klru_shard *s, u64 keep, bool may_repick,
				     enum klru_cause *cause);
size_t klru_shard_remove(struct klru_shard *s, struct klru_entry *e, enum klru_cause cause);
struct klru_entry *klru_shard_find(struct klru_shard *s, const struct klru_probe *probe);
int klru_shard_delete(struct klru_shard *s, const struct klru_probe *probe, struct klru_entry *e);
void klru_shard_use(struct klru_shard *s, struct klru_entry *e);
int klru_shards_init_mirror(struct klru_shard_set *set, const struct klru_config *config);
void klru_shard_mirror(struct klru_shard *s, struct klru_entry *e, struct klru_entry *old);
void klru_shard_take_hit(struct klru_shard *s, struct klru_entry *e);
bool klru_renew(struct klru_shard *s, struct klru_entry *e);
void klru_shard_swap(struct klru_shard *s, struct klru_entry *e, struct klru_entry *copy, u8 shape);
bool klru_shard_move(struct klru_shard *s, struct klru_entry *e);
void klru_shard_free(struct klru_shard *s, struct klru_entry *e, bool for_put);

static __always_inline unsigned int klru_nr_shards(const struct klru_shard_set *set)
{
	return set->mask + 1;
}

/* About how much could be freed without evicting. */
static inline size_t klru_loose_bytes(struct klru_shard_set *set)
{
	return max(klru_backlog_bytes(&set->backlog), 0L) + klru_store_slack(&set->store, false);
}

/* A key is hashed once, with the cache's secret. */
static __always_inline struct klru_probe klru_probe_for(const struct klru_shard_set *set,
							const void *key, size_t len)
{
	return (struct klru_probe) { klru_hash(&set->secret, key, len), len, key };
}

static __always_inline struct klru_shard *klru_shard_of(struct klru_shard_set *set, u32 hash)
{
	struct klru_shard *s = &set->shards[(hash >> KLRU_SAMPLE_BITS) & set->mask];

	/* Or the compiler works the address out again at each use. */
	OPTIMIZER_HIDE_VAR(s);
	return s;
}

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

/* Fetch what linking or unlinking an entry of this @hash will write, apart from the entries. */
static __always_inline void klru_prefetch_for(struct klru_shard_set *set, struct klru_shard *s,
					      u32 hash)
{
	prefetchw(klru_table_bucket(&s->table, hash));
	if (set->ordering.lists && !s->dead)
		set->ordering.lists->expect(s->order.state, hash);
}

/*
 * A put's time goes into waiting for cache lines, each of which names the next. So this and the
 * next three ask for each line as soon as it is known. These are known from the @hash.
 */
static __always_inline void klru_prefetch_shard(struct klru_shard *s, u32 hash)
{
	prefetchw(&s->lock);
	prefetchw(&s->retire.spare);
	prefetchw(klru_table_bucket(&s->table, hash));
}

/* These are known from the shard, and matter to a put that will evict. */
static __always_inline void klru_shard_lock_for_put(struct klru_shard_set *set,
						    struct klru_shard *s, u32 hash)
	__acquires(&s->lock)
{
	klru_shard_lock(s);
	if (!s->tail_hash)
		return;
	prefetch(klru_table_first(&s->table, hash));
	prefetchw(s->retire.spare.list.first);
	prefetchw(s->order.list.next);
	prefetchw(s->order.list.prev);
	klru_prefetch_for(set, s, s->tail_hash);
	if (set->ordering.lists)
		klru_prefetch_for(set, s, hash);
}

/* Just before a put links its entry: the neighbours of the likely victim. */
static __always_inline void klru_prefetch_victim(struct klru_shard *s)
{
	if (!s->tail_hash)
		return;
	prefetchw(s->order.list.prev->prev);
	prefetchw(klru_table_first(&s->table, s->tail_hash));
	s->tail_hash = 0;
}

/* After an eviction, the next put is likely to evict too. */
static __always_inline void klru_expect_eviction(struct klru_shard_set *set, struct klru_shard *s)
{
	struct klru_entry *e = list_last_entry(&s->order.list, struct klru_entry, link);

	if (likely(klru_is_entry(&s->order, &e->link))) {
		s->tail_hash = e->hash;
		prefetchw(e->link.prev);
		klru_prefetch_for(set, s, e->hash);
	}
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

/* Apply this CPU's earlier hits, so that they keep their place before a put. */
static __always_inline void klru_shard_drain_own(struct klru_shard *s)
{
	if (s->batches && !klru_batch_empty(this_cpu_ptr(s->batches)))
		klru_shard_drain(s, this_cpu_ptr(s->batches));
}

/* Whether a hit on @e has nothing to write. If the cache @idles, klru_renew() keeps the time. */
static __always_inline bool klru_is_settled(const struct klru_shard_set *set,
					    const struct klru_entry *e, bool idles)
{
	return klru_is_young(&set->ordering.clock, e) && (idles || klru_atime_is_ahead(e));
}

/* Whether @e has had a hit that the order does not know of. */
static __always_inline bool klru_has_hit(struct klru_shard_set *set, struct klru_shard *s,
					 struct klru_entry *e)
{
	if (unlikely(set->mirror))
		klru_shard_take_hit(s, e);
	return klru_hit_pending(e);
}

/* Before @e leaves the table or changes, so that no reader of the map lags behind the others. */
static __always_inline void klru_unmirror(struct klru_shard_set *set, struct klru_entry *e)
{
	if (unlikely(set->mirror))
		klru_mirror_del(set->mirror, &set->store.layout, e);
}

/* Do the books for an entry of so many @bytes that has left the table and the order. */
static __always_inline void klru_depart(struct klru_shard_set *set, struct klru_shard *s,
					struct klru_entry *e, size_t bytes, enum klru_cause cause,
					struct klru_delta *delta)
{
	delta->weight--;
	delta->bytes -= bytes;
	delta->entries--;
	if (e->shape & KLRU_SHAPE_WEIGHT) {
		delta->weight -= klru_entry_weight(e) - 1;
		s->counts.extra_weight -= klru_entry_weight(e) - 1;
	}
	if (e->shape & KLRU_SHAPE_TIMER)
		klru_timer_del(s->timers, klru_entry_timer(e));
	if (cause == KLRU_EVICTED && unlikely(!(s->counts.removals[cause - 1] % KLRU_AGE_EVERY) ||
					      s->order.entries < KLRU_FEW_ENTRIES))
		s->counts.eviction_age_ms = klru_idle_for(&set->time, e);
	e->cause = cause;
	s->counts.removals[cause - 1]++;
	klru_filter_count(&s->filters, e, s->phase, -1);
	klru_watchers_tell(&set->watchers, e);
	trace_klru_remove(set->label, e);
	klru_retire(&s->retire, &set->backlog, &set->store.layout, e, bytes);
}

/*
 * Store @e, in place of @old if that is not NULL, and take that off @delta, which is
 * that of @e. One that has @expired counts as removed, and @e as new. On failure nothing
 * has changed.
 */
static __always_inline int klru_link(struct klru_shard_set *set, struct klru_shard *s,
				     struct klru_entry *e, struct klru_entry *old, bool expired,
				     struct klru_delta *delta)
{
	size_t bytes = delta->bytes;

	lockdep_assert_held(&s->lock);
	e->phase = s->phase;
	e->queue = 0;
	e->removed = false;
	/* First, so that the filter never hides what the table shows. */
	klru_filter_count(&s->filters, e, s->phase, 1);
	if (!old) {
		int err;

		/* Mapped hits, like others, keep their place before a put. */
		if (unlikely(set->mirror)) {
			klru_mirror_pass_hits(set->mirror, &set->store, e);
			klru_shard_drain_own(s);
		}
		err = klru_table_add(&s->table, e, s->order.entries);
		if (unlikely(err)) {
			klru_filter_count(&s->filters, e, s->phase, -1);
			return err;
		}
		if (unlikely(s->order.entries >= s->resize_above))
			klru_shard_outgrown(s);
	}
	if (unlikely(set->mirror))
		klru_shard_mirror(s, e, old);
	else if (old)
		klru_table_replace(&s->table, old, e);
	s->inserts += !old || expired;
	klru_order_add(&set->ordering, &s->order, e, old);
	if (e->shape & KLRU_SHAPE_WEIGHT)
		s->counts.extra_weight += klru_entry_weight(e) - 1;
	if (e->shape & KLRU_SHAPE_TIMER)
		klru_timer_add(s->timers, klru_entry_timer(e));
	if (klru_is_sampled(&set->sampler, e->hash))
		klru_curve_write(&set->sampler, e->hash, e);
	trace_klru_put(set->label, &set->store.layout, e);
	if (!old)
		return 0;
	/* The keys are equal, so a shape that holds the value's length settles the size. */
	if (old->shape != e->shape || (e->shape & KLRU_SHAPE_LEN) == KLRU_SHAPE_LEN)
		bytes = klru_entry_bytes(&set->store.layout, old);
	klru_depart(set, s, old, bytes, unlikely(expired) ? KLRU_EXPIRED : KLRU_REPLACED, delta);
	return 0;
}

/* Remove @e, and take it off @delta. */
static __always_inline void klru_unlink(struct klru_shard_set *set, struct klru_shard *s,
					struct klru_entry *e, enum klru_cause cause,
					struct klru_delta *delta)
{
	lockdep_assert_held(&s->lock);
	klru_unmirror(set, e);
	klru_table_del(&s->table, e);
	klru_order_del(&set->ordering, &s->order, e, cause);
	if (unlikely(s->order.entries < s->resize_below))
		klru_shard_outgrown(s);
	/* A larger cache would have kept an evicted key, and expiry the curve follows itself. */
	if (cause != KLRU_EVICTED && cause != KLRU_RECLAIMED && cause != KLRU_EXPIRED &&
	    klru_is_sampled(&set->sampler, e->hash))
		klru_curve_write(&set->sampler, e->hash, NULL);
	klru_depart(set, s, e, klru_entry_bytes(&set->store.layout, e), cause, delta);
}

#endif /* _KLRU_SHARD_H */
