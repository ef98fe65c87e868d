/* SPDX-License-Identifier: GPL-2.0 */
/* Spans: the pages that belong to one cache, and how many of them the kernel may count on. */
#ifndef _KLRU_SPAN_H
#define _KLRU_SPAN_H

#include "store/entry.h"
#include "store/memory.h"

/**
 * struct klru_span - the head of a run of pages, which slots of one size follow
 * @link: class lock; in a list of its class
 * @on_node: klru_spans.lock; in the list of its node
 * @free: class lock; a bit for each free slot
 * @bytes: constant; its size, with this head
 * @slots: constant
 * @used: class lock; how many slots are not free
 * @nid: constant; its NUMA node
 * @class: constant; the index of its class
 * @list: class lock; which list @link is in
 * @pinned: class lock; somebody is going through its slots, so it must stay
 */
struct klru_span {
	struct list_head link;
	struct list_head on_node;
	DECLARE_BITMAP(free, PAGE_SIZE / 32);
	u32 bytes;
	u16 slots;
	u16 used;
	u16 nid;
	u8 class;
	u8 list;
	bool pinned;
};

/**
 * struct klru_node - a cache's spans on one NUMA node
 * @spans: klru_spans.lock; in the order in which reclaim will visit them
 * @bytes: klru_spans.lock to write; their total
 * @reclaimable: likewise; the pages of it that NR_KERNEL_MISC_RECLAIMABLE includes
 */
struct klru_node {
	struct list_head spans;
	unsigned long bytes;
	unsigned long reclaimable;
};

/**
 * struct klru_spans - all spans of a cache
 * @lock: see the other fields
 * @bytes: @lock to write; their total
 * @floor: @lock to write; the bytes that reclaim must leave
 * @nodes: constant; one for each possible node
 */
struct klru_spans {
	spinlock_t lock; /* see above */
	unsigned long bytes;
	unsigned long floor;
	struct klru_node *nodes;
};

/* The total of all caches. */
extern atomic_long_t klru_all_span_bytes;

int klru_spans_init(struct klru_spans *all, struct klru_account *a);
void klru_spans_exit(struct klru_spans *all, struct klru_account *a);
void klru_spans_set_floor(struct klru_spans *all, u64 floor);
struct klru_span *klru_span_alloc(struct klru_spans *all, struct klru_account *a,
				  unsigned int class, size_t size, gfp_t gfp);
void klru_span_free(struct klru_spans *all, struct klru_account *a, struct klru_span *span);
struct klru_span *klru_span_of(const struct klru_entry *e);

/* The most that the ceiling is charged for a span that holds @size bytes, with the tables. */
static inline size_t klru_charge_at_most(size_t size)
{
	return max_t(size_t, size, PAGE_SIZE) + KLRU_SPAN_MAX;
}

static inline struct klru_entry *klru_span_slot(struct klru_span *span, unsigned int index)
{
	return (void *)span + KLRU_SPAN_HEAD + index * klru_class_sizes[span->class].slot;
}

/* Have KASAN report, or allow, any use of some bytes of a slot. Its headers lack this export. */
void kasan_poison(const void *addr, size_t size, u8 value, bool init);

static __always_inline void klru_poison(const void *p, size_t size, bool poison)
{
	if (IS_ENABLED(CONFIG_KASAN_GENERIC))
		kasan_poison(p, size, poison ? 0xff : 0, false);
}

#endif /* _KLRU_SPAN_H */
