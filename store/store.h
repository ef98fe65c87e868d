/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's slots for entries; store/store.c explains them. */
#ifndef _KLRU_STORE_H
#define _KLRU_STORE_H

#include "store/span.h"

/* What a cache holds, and its limits; cache/evict.c explains how they are kept. */

/* The limit on weight or bytes of a cache that has none. */
#define KLRU_NO_LIMIT		((s64)KLRU_CAPACITY_MAX + 1)

/**
 * struct klru_totals - the sums over all shards
 * @weight_limit: cache's mutex to write; the capacity, or KLRU_NO_LIMIT
 * @bytes_limit: likewise for max_bytes and the self-tuner's ceiling
 * @weight: atomic; the total that has been charged
 * @bytes: likewise
 * @entries: likewise
 */
struct klru_totals {
	s64 weight_limit;
	s64 bytes_limit;
	atomic64_t weight ____cacheline_aligned_in_smp;
	atomic64_t bytes;
	atomic_long_t entries;
};

/**
 * struct klru_delta - what a caller has changed in a cache, but not yet in its totals
 * @weight: the change in weight; negative after a removal
 * @bytes: the change in bytes
 * @entries: the change in the number of entries
 */
struct klru_delta {
	s64 weight;
	s64 bytes;
	long entries;
};

static inline s64 klru_total_weight(const struct klru_totals *t)
{
	return atomic64_read(&t->weight);
}

static inline s64 klru_total_bytes(const struct klru_totals *t)
{
	return atomic64_read(&t->bytes);
}

static inline long klru_total_entries(const struct klru_totals *t)
{
	return atomic_long_read(&t->entries);
}

static __always_inline s64 klru_weight_limit(const struct klru_totals *t)
{
	return READ_ONCE(t->weight_limit);
}

static __always_inline s64 klru_bytes_limit(const struct klru_totals *t)
{
	return READ_ONCE(t->bytes_limit);
}

/* Whether so much more would stay within the limits. */
static __always_inline bool klru_has_room(const struct klru_totals *t, s64 weight, s64 bytes)
{
	return weight <= klru_weight_limit(t) - klru_total_weight(t) &&
	       bytes <= klru_bytes_limit(t) - klru_total_bytes(t);
}

/* Of the limit on bytes, @reserved are not for entries. */
static inline void klru_set_limits(struct klru_totals *t, const struct klru_config *config,
				   size_t reserved)
{
	u64 bytes = klru_config_bytes(config);

	WRITE_ONCE(t->weight_limit, config->capacity ?: KLRU_NO_LIMIT);
	WRITE_ONCE(t->bytes_limit, bytes ? bytes - reserved : KLRU_NO_LIMIT);
	/* Orders new limits before a look at the totals; pairs with the cmpxchg below. */
	smp_mb();
}

/* Add @delta to @total if that keeps it within @limit. */
static __always_inline bool klru_try_add(atomic64_t *total, const s64 *limit, s64 *delta)
{
	s64 old;

	if (*delta <= 0) {
		if (*delta)
			atomic64_add(*delta, total);
		*delta = 0;
		return true;
	}
	old = atomic64_read(total);
	do {
		if (*delta > READ_ONCE(*limit) - old)
			return false;
	} while (!atomic64_try_cmpxchg(total, &old, old + *delta));

	/* Whoever lowers the limit sees this sum, or this sees the limit. */
	if (unlikely(*delta > READ_ONCE(*limit) - old)) {
		atomic64_sub(*delta, total);
		return false;
	}
	*delta = 0;
	return true;
}

/*
 * Charge what there is room for, and say whether that was all. Whoever removes
 * an entry calls this before unlocking its shard, so that no room stays hidden.
 */
static __always_inline bool klru_try_charge(struct klru_totals *t, struct klru_delta *delta)
{
	bool weight_fits = klru_try_add(&t->weight, &t->weight_limit, &delta->weight);

	/* Claim no bytes that the eviction to come would hand back. */
	if (!weight_fits && delta->bytes >= 0)
		return false;
	if (!klru_try_add(&t->bytes, &t->bytes_limit, &delta->bytes) || !weight_fits)
		return false;
	if (delta->entries)
		atomic_long_add(delta->entries, &t->entries);
	delta->entries = 0;
	return true;
}

/* Charge all of @delta, whatever the limits. */
static __always_inline void klru_force_charge(struct klru_totals *t, const struct klru_delta *delta)
{
	atomic64_add(delta->weight, &t->weight);
	atomic64_add(delta->bytes, &t->bytes);
	atomic_long_add(delta->entries, &t->entries);
}

/*
 * The lists of a class: empty spans, those in each quarter of fullness, full ones, and those that
 * are isolated for compaction or for another payer.
 */
enum { KLRU_EMPTY, KLRU_FULL = 5, KLRU_ISOLATED, KLRU_LEAVING, KLRU_SPAN_LISTS };

/**
 * struct klru_class - a cache's spans of one size class
 * @lock: guards the rest, and the spans. The counts are also read without it, as hints.
 * @slots: the slots of the spans that are not isolated
 * @free: how many of those are free
 * @unneeded: how many have stayed free since klru_store_age()
 * @lists: the spans
 */
struct klru_class {
	spinlock_t lock; /* see above */
	unsigned long slots;
	unsigned long free;
	unsigned long unneeded;
	struct list_head lists[KLRU_SPAN_LISTS];
};

/**
 * struct klru_store - the memory of a cache
 * @layout: see there
 * @reserve: cache's mutex to raise; the slots that a pool keeps, used or free
 * @totals: see there
 * @classes: each is set once, by cmpxchg(), when it is first needed
 * @account: see there
 * @spans: see there
 * @lingering: atomic; the bytes of the spans that puts have emptied since klru_store_trim()
 */
struct klru_store {
	struct klru_layout layout;
	unsigned long reserve;
	struct klru_totals totals;
	struct klru_class *classes[KLRU_CLASSES] ____cacheline_aligned_in_smp;
	struct klru_account account;
	struct klru_spans spans;
	atomic_long_t lingering;
};

int klru_store_init(struct klru_store *st);
void klru_store_exit(struct klru_store *st);
bool klru_store_has_free(struct klru_store *st, size_t size);
unsigned int klru_store_take(struct klru_store *st, size_t size, struct klru_entry **slots,
			     unsigned int count);
size_t klru_store_growth(struct klru_store *st, size_t size);
struct klru_entry *klru_store_grow(struct klru_store *st, size_t size, gfp_t gfp);
bool klru_store_free(struct klru_store *st, struct klru_entry *e, bool for_put);
void klru_store_trim(struct klru_store *st);
int klru_store_reserve(struct klru_store *st, u64 slots);
bool klru_store_drop_reserve(struct klru_store *st, bool below_floor);
u64 klru_store_pool_bytes(struct klru_store *st);

void klru_store_age(struct klru_store *st);
size_t klru_store_slack(struct klru_store *st, bool unneeded);
size_t klru_store_waste(struct klru_store *st);
struct klru_span *klru_store_isolate(struct klru_store *st);
struct klru_span *klru_store_next_on(struct klru_store *st, int nid);
struct klru_entry *klru_store_next_used(struct klru_store *st, struct klru_span *span,
					unsigned int *index, u32 *hash);
void klru_store_unpin(struct klru_store *st, struct klru_span *span);
void klru_store_leave(struct klru_store *st, struct klru_span *span);
size_t klru_store_putback(struct klru_store *st, int list);

/* The bytes of all spans, or of those on one node. */
static inline size_t klru_store_bytes(const struct klru_store *st, int nid)
{
	return nid == NUMA_NO_NODE ? READ_ONCE(st->spans.bytes) :
				     READ_ONCE(st->spans.nodes[nid].bytes);
}

static inline bool klru_store_all_on(struct klru_store *st, int nid)
{
	bool all;

	spin_lock_bh(&st->spans.lock);
	all = st->spans.nodes[nid].bytes == st->spans.bytes;
	spin_unlock_bh(&st->spans.lock);
	return all;
}

static inline unsigned long klru_store_reclaimable(const struct klru_store *st, int nid)
{
	return READ_ONCE(st->spans.nodes[nid].reclaimable);
}

/* By how many bytes the entries exceed the floor. */
static inline s64 klru_store_above_floor(const struct klru_store *st)
{
	return klru_total_bytes(&st->totals) - (s64)READ_ONCE(st->spans.floor);
}

#endif /* _KLRU_STORE_H */
