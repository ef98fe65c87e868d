/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's slots for entries; store/store.c explains them. */
#ifndef _KLRU_STORE_H
#define _KLRU_STORE_H

#include "store/span.h"
#include "store/totals.h"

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
 */
struct klru_store {
	struct klru_layout layout;
	unsigned long reserve;
	struct klru_totals totals;
	struct klru_class *classes[KLRU_CLASSES] ____cacheline_aligned_in_smp;
	struct klru_account account;
	struct klru_spans spans;
};

int klru_store_init(struct klru_store *st);
void klru_store_exit(struct klru_store *st);
bool klru_store_has_free(struct klru_store *st, size_t size);
unsigned int klru_store_take(struct klru_store *st, size_t size, struct klru_entry **slots,
			     unsigned int count);
struct klru_entry *klru_store_grow(struct klru_store *st, size_t size, gfp_t gfp);
void klru_store_free(struct klru_store *st, struct klru_entry *e);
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
