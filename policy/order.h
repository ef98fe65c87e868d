/* SPDX-License-Identifier: GPL-2.0 */
/* A policy decides which keys get in, and keeps each shard's entries in the order of eviction. */
#ifndef _KLRU_ORDER_H
#define _KLRU_ORDER_H

#include <linux/percpu.h>
#include <linux/workqueue.h>

#include "store/store.h"

/*
 * Stamps, which order the entries of all shards by their last use, and generations.
 *
 * A generation is a stretch of stamps. An entry whose stamp is of the present one is
 * young, and a hit on it does nothing. Inserts are what ends a generation, so in a
 * cache that takes no new keys, hits soon write nothing at all.
 */

/* The most ticks that a CPU holds back, and so the most that two CPUs' stamps disagree. */
#define KLRU_TICK_STEP_MAX	64
/* Stamps may run ahead of the clock, though by far less than this. */
#define KLRU_CLOCK_LEAD		BIT(24)
/* With up to so many entries, each insert ends a generation, and the order is nearly exact. */
#define KLRU_FEW_ENTRIES	64
/* Older stamps are raised to this age, before they could wrap round and look new. */
#define KLRU_AGE_MAX		((u32)(BIT(30) + BIT(28)))

/**
 * struct klru_ticks - what one CPU has yet to add to the clock; only that CPU writes
 * @stamps: stamps that it has given out
 * @inserts: how many of them went to new keys
 */
struct klru_ticks {
	u32 stamps;
	u32 inserts;
};

/**
 * struct klru_clock - a cache's clock, which ticks once for each stamp
 * @young_span: constant; so many stamps from @generation on are young: none, all, or those to come
 * @generation: atomic; the first stamp of the present one
 * @step: no lock, as any recent value will do; how many ticks a CPU may hold back
 * @swept: cache's mutex to write; when stamps were last held to KLRU_AGE_MAX
 * @generation_shift: constant; a generation has about as many inserts as entries >> this
 * @ticks: see there
 * @totals: constant
 * @sweep: constant; the cache's work that holds stamps to KLRU_AGE_MAX
 * @now: atomic. Every hit reads the fields above, so this has a cache line apart.
 * @inserts: atomic; those of the present generation
 */
struct klru_clock {
	u64 young_span;
	u32 generation;
	u32 step;
	u32 swept;
	u8 generation_shift;
	struct klru_ticks __percpu *ticks;
	const struct klru_totals *totals;
	struct work_struct *sweep;
	atomic_t now ____cacheline_aligned_in_smp;
	atomic_t inserts;
};

void klru_tick(struct klru_clock *k);
void klru_clock_keep_ahead(struct klru_clock *k, u32 oldest);
u32 klru_clock_cut(struct klru_clock *k);
bool klru_clock_begin_sweep(struct klru_clock *k);

static __always_inline bool klru_older(u32 stamp, u32 than)
{
	return (s32)(stamp - than) < 0;
}

/* The last stamp that this CPU gave out. The caller holds a shard lock. */
static __always_inline u32 klru_clock_read(struct klru_clock *k)
{
	return atomic_read(&k->now) + this_cpu_read(k->ticks->stamps);
}

/* A time after every stamp, from which ages count. */
static __always_inline u32 klru_age_origin(struct klru_clock *k)
{
	return atomic_read(&k->now) + KLRU_CLOCK_LEAD;
}

/* @stamp, or the oldest that there may be. */
static inline u32 klru_clock_hold(struct klru_clock *k, u32 stamp)
{
	u32 origin = klru_age_origin(k);

	return origin - min(origin - stamp, KLRU_AGE_MAX);
}

/*
 * Each CPU counts on from the shared clock and adds its ticks now and then: one
 * CPU's stamps rise strictly, and few of them write to the clock's cache line.
 */
static __always_inline void klru_stamp(struct klru_clock *k, struct klru_entry *e)
{
	u32 ticks = this_cpu_inc_return(k->ticks->stamps);

	WRITE_ONCE(e->stamp, atomic_read(&k->now) + ticks);
	if (unlikely(ticks >= READ_ONCE(k->step)))
		klru_tick(k);
}

/* Just before the stamp of a new key. */
static __always_inline void klru_count_insert(struct klru_clock *k)
{
	this_cpu_inc(k->ticks->inserts);
}

static __always_inline bool klru_is_young(const struct klru_clock *k, const struct klru_entry *e)
{
	return READ_ONCE(e->stamp) - READ_ONCE(k->generation) < k->young_span;
}

/* For a parameter @keep, which is otherwise the hash of an entry that must not be evicted. */
#define KLRU_KEEP_NONE	U64_MAX

/* A shard keeps apart up to one more generations than this. */
#define KLRU_FENCES	11
/* A victim may be younger than the oldest entry by this part of the cache's entries. */
#define KLRU_AGE_SLACK	64

/**
 * struct klru_ordering - what the orders of a cache's shards share; constant but for @clock
 * @ops: the policy
 * @lists: a copy of klru_policy_ops.lists
 * @store: the cache's memory and totals
 * @shard_shift: the logarithm of the number of shards
 * @fenced: hits stamp their entries without a lock; see policy/order.c
 * @clock: see there
 */
struct klru_ordering {
	const struct klru_policy_ops *ops;
	const struct klru_list_ops *lists;
	struct klru_store *store;
	u8 shard_shift;
	bool fenced;
	struct klru_clock clock;
};

/**
 * struct klru_order - one shard's order, under the shard lock
 * @tail: the stamp of the last victim, or what the policy says in its place
 * @entries: how many there are. This, @tail and @near are also read without the lock, as hints.
 * @list: the entries, newest first, and the fences. A policy with lists of its own keeps here
 *	those that are likely to go next.
 * @state: the policy's own. The pointer is constant until the shard is dead and empty.
 * @generation: the cache's, when this shard last looked
 * @near: an entry with an older stamp is close to eviction
 * @nr_fences: how many are in use
 * @starts: for each fence, the first stamp of the generation before it
 * @fences: oldest first
 *
 * Every put writes the first three fields, and only reads the next four.
 */
struct klru_order {
	u32 tail;
	u32 entries;
	struct list_head list;
	void *state;
	u32 generation;
	u32 near;
	u32 nr_fences;
	u32 starts[KLRU_FENCES];
	struct list_head fences[KLRU_FENCES];
};

/**
 * struct klru_list_ops - how a policy keeps lists of its own
 * @expect: prefetch what inserting or removing an entry of this hash will write
 * @insert: link the entry of a new key. klru_order.entries includes it.
 * @replace: link @new, whose key is that of @old, and unlink @old
 * @moved: note that @copy, which may be larger, has taken the place of @e in its list
 * @promote: note a hit, which may have come late and may stand for several
 * @remove: unlink an entry
 * @victim: name the entry to evict next, other than @keep, or NULL if there is
 *	none. Either @remove or, if a hit on it is pending, @promote follows.
 * @tail: give the stamp by which this shard, which is not empty, competes with
 *	others to lose an entry: the oldest does
 * @grade: give the klru_standing.grade of an entry, and the list that it is in
 * @regrade: give a new entry a grade, which may be any, and put it first in that list
 *
 * All are needed. They run under the shard lock, and do a bounded amount of
 * work. They set stamps with klru_stamp(); hits on an entry with a young stamp
 * are not reported. Entries move, so a policy keeps no other pointer to one.
 */
struct klru_list_ops {
	void (*expect)(void *state, u32 hash);
	void (*insert)(void *state, struct klru_entry *e);
	void (*replace)(void *state, struct klru_entry *old, struct klru_entry *new);
	void (*moved)(void *state, struct klru_entry *e, struct klru_entry *copy);
	void (*promote)(void *state, struct klru_entry *e);
	void (*remove)(void *state, struct klru_entry *e, enum klru_cause cause);
	struct klru_entry *(*victim)(void *state, u64 keep);
	u32 (*tail)(void *state);
	u32 (*grade)(void *state, const struct klru_entry *e, const struct list_head **list);
	void (*regrade)(void *state, struct klru_entry *e, u32 grade);
};

/**
 * struct klru_policy_ops - a policy; all but @name are optional
 * @name: as users write it
 * @generation_shift: a generation has as many inserts as the entries >> this, and outside
 *	exact mode only an entry's first hit in it counts. With 0, no hit does.
 * @entry_bytes: memory that @resize takes for each entry, to count against max_bytes
 * @lists: NULL for one list, which a write or a hit enters at the head and a
 *	victim leaves at the tail
 * @admit: under the shard lock, whether a put of a new key may store it
 * @resize: size the state of @o, which @lock guards, for @config and the present
 *	number of entries. It runs under the cache's mutex and may sleep: at
 *	creation, at each tune, and soon after the shard has grown by an eighth or
 *	halved. On failure the state stays as it was.
 * @release: free the state of an empty shard; needed if @resize sets one
 */
struct klru_policy_ops {
	const char *name;
	u8 generation_shift;
	u8 entry_bytes;
	const struct klru_list_ops *lists;
	bool (*admit)(void *state, u32 hash);
	int (*resize)(struct klru_ordering *r, struct klru_order *o, spinlock_t *lock,
		      const struct klru_config *config);
	void (*release)(struct klru_ordering *r, void *state);
};

extern const struct klru_policy_ops klru_policy_lru_k, klru_policy_adaptive;

void klru_order_open(struct klru_ordering *r, struct klru_order *o);
struct klru_entry *klru_order_oldest(struct klru_ordering *r, struct klru_order *o, u64 keep,
				     bool may_repick, unsigned int *refiles);
void klru_order_hold(struct klru_ordering *r, struct klru_order *o);

/* The last entry of @list other than @keep, or NULL. */
static __always_inline struct klru_entry *klru_oldest(struct list_head *list, u64 keep)
{
	struct klru_entry *e;

	list_for_each_entry_reverse(e, list, link)
		if (likely(e->hash != keep))
			return e;
	return NULL;
}

/* Unlike list_move(), this leaves checking the links to the entry's removal. */
static __always_inline void klru_move_up(struct klru_entry *e, struct list_head *list)
{
	if (likely(!list_is_first(&e->link, list)))
		list_bulk_move_tail(list->next, &e->link, &e->link);
}

/* Likewise for list_add(). */
static __always_inline void klru_add_first(struct klru_entry *e, struct list_head *list)
{
	struct list_head *first = list->next;

	e->link.prev = list;
	e->link.next = first;
	first->prev = &e->link;
	list->next = &e->link;
}

/* And for list_del(), where an overwrite takes the place of @e. */
static __always_inline void klru_take_out(struct klru_entry *e)
{
	__list_del(e->link.prev, e->link.next);
}

static __always_inline u32 klru_order_entries(const struct klru_order *o)
{
	return READ_ONCE(o->entries);
}

static __always_inline u32 klru_tail_stamp(const struct klru_order *o)
{
	return READ_ONCE(o->tail);
}

/* Whether @link, which is in the list of @o, is neither its head nor a fence. */
static __always_inline bool klru_is_entry(const struct klru_order *o, const struct list_head *link)
{
	return (unsigned long)link - (unsigned long)o >= sizeof(*o);
}

/* In stamps, for a shard with so many @entries. */
static __always_inline u32 klru_age_slack(const struct klru_ordering *r, u32 entries)
{
	return entries / KLRU_AGE_SLACK << r->shard_shift;
}

static __always_inline void klru_order_catch_up(struct klru_ordering *r, struct klru_order *o)
{
	if (unlikely(o->generation != READ_ONCE(r->clock.generation)))
		klru_order_open(r, o);
}

/* Tell evictors how a policy's own lists stand, after a change and before the lock drops. */
static __always_inline void klru_order_publish(struct klru_ordering *r, struct klru_order *o)
{
	if (r->lists && o->entries)
		WRITE_ONCE(o->tail, r->lists->tail(o->state));
}

/* Apply a hit. klru_order_publish() must follow. */
static __always_inline void klru_order_promote(struct klru_ordering *r, struct klru_order *o,
					       struct klru_entry *e)
{
	if (r->lists) {
		r->lists->promote(o->state, e);
		return;
	}
	klru_order_catch_up(r, o);
	klru_move_up(e, &o->list);
	klru_stamp(&r->clock, e);
}

/* Add @e, in place of @old unless that is NULL. */
static __always_inline void klru_order_add(struct klru_ordering *r, struct klru_order *o,
					   struct klru_entry *e, struct klru_entry *old)
{
	if (!old) {
		WRITE_ONCE(o->entries, o->entries + 1);
		klru_count_insert(&r->clock);
	}
	if (r->lists) {
		if (old)
			r->lists->replace(o->state, old, e);
		else
			r->lists->insert(o->state, e);
		klru_order_publish(r, o);
		return;
	}
	if (old)
		klru_take_out(old);
	else if (unlikely(o->entries == 1))
		WRITE_ONCE(o->tail, klru_clock_read(&r->clock) + 1);
	klru_order_catch_up(r, o);
	klru_add_first(e, &o->list);
	klru_stamp(&r->clock, e);
}

static __always_inline void klru_order_del(struct klru_ordering *r, struct klru_order *o,
					   struct klru_entry *e, enum klru_cause cause)
{
	WRITE_ONCE(o->entries, o->entries - 1);
	if (r->lists)
		r->lists->remove(o->state, e, cause);
	else
		__list_del_entry(&e->link);
	klru_order_publish(r, o);
}

/* Put a @copy of @e in its place. */
static inline void klru_order_swap(struct klru_ordering *r, struct klru_order *o,
				   struct klru_entry *e, struct klru_entry *copy)
{
	list_replace(&e->link, &copy->link);
	if (r->lists)
		r->lists->moved(o->state, e, copy);
}

/* Whether an entry with this @stamp may stay at the tail, as it has had no hit. */
static __always_inline bool klru_belongs_last(const struct klru_order *o, u32 stamp)
{
	return !o->nr_fences || klru_older(stamp, o->starts[0]);
}

/* Whether a victim with this @stamp is about as old as the tail for which its shard was chosen. */
static __always_inline bool klru_is_as_old(struct klru_ordering *r, struct klru_order *o, u32 stamp)
{
	return !klru_older(o->tail + klru_age_slack(r, o->entries), stamp) || !r->shard_shift;
}

/* klru_order_victim() for the usual case, in which that is the tail; else NULL. */
static __always_inline struct klru_entry *klru_order_tail(struct klru_ordering *r,
							  struct klru_order *o, u64 keep)
{
	struct klru_entry *e = list_last_entry(&o->list, struct klru_entry, link);
	u32 stamp;

	if (r->lists || !klru_is_entry(o, &e->link))
		return NULL;
	stamp = READ_ONCE(e->stamp);
	if (e->hash == keep || !klru_belongs_last(o, stamp) || !klru_is_as_old(r, o, stamp))
		return NULL;
	WRITE_ONCE(o->tail, stamp);
	return e;
}

/*
 * The entry that is next to go, other than @keep; or an ERR_PTR() of -ENOENT if there is none.
 * With @may_repick, -EAGAIN says to choose a shard anew, which may well be this one. It
 * moves at most *@refiles entries on the way, and counts those off.
 */
static __always_inline struct klru_entry *klru_order_victim(struct klru_ordering *r,
							    struct klru_order *o, u64 keep,
							    bool may_repick, unsigned int *refiles)
{
	if (!r->lists)
		return klru_order_oldest(r, o, keep, may_repick, refiles);
	return (o->entries ? r->lists->victim(o->state, keep) : NULL) ?: ERR_PTR(-ENOENT);
}

/* The table of policies. */

const struct klru_policy_ops *klru_policy_find(u32 policy);
u32 klru_policy_mask(void);
int klru_ordering_init(struct klru_ordering *r, struct klru_store *store,
		       const struct klru_config *config, struct work_struct *sweep);
void klru_ordering_exit(struct klru_ordering *r);

#endif /* _KLRU_ORDER_H */
