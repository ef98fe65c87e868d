/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Hits on their way to a shard's order.
 *
 * Each CPU has a ring for each shard. Only that CPU adds to it, and takes no
 * lock to do so. Whoever holds the shard lock may empty it, so an idle, isolated
 * or offline CPU is never needed. An entry is in at most one ring, and its memory
 * is not reused while it is.
 *
 * A hit also marks its entry as pending. An evictor honours the mark, so a hit
 * that is stranded in a ring, or did not fit one, still saves its entry.
 */
#ifndef _KLRU_BATCH_H
#define _KLRU_BATCH_H

#include "policy/order.h"

/**
 * struct klru_batch - a ring of entries that one CPU has hit in one shard
 * @head: that CPU writes, while @busy; counts the entries put in
 * @tail: shard lock to write; counts those taken out
 * @busy: that CPU alone; keeps a softirq out while a task adds an entry
 * @slots: from @tail to @head, entries with KLRU_HIT_QUEUED
 */
struct klru_batch {
	unsigned int head;
	unsigned int tail;
	bool busy;
	struct klru_entry *slots[KLRU_BATCH_MAX];
};

static __always_inline bool klru_batch_empty(struct klru_batch *b)
{
	return READ_ONCE(b->head) == READ_ONCE(b->tail);
}

/* Once this is false of a removed entry after its grace period, it stays so. */
static __always_inline bool klru_batch_holds(struct klru_entry *e)
{
	/* Pairs with the release in klru_batch_apply(). */
	return smp_load_acquire(&e->hit) & KLRU_HIT_QUEUED;
}

static __always_inline bool klru_hit_pending(const struct klru_entry *e)
{
	return READ_ONCE(e->hit) & KLRU_HIT_PENDING;
}

/* Set or clear the mark. If the other bit changes just then, a batch has taken care of the hit. */
static __always_inline void klru_mark_hit(struct klru_entry *e, bool pending)
{
	u8 old = READ_ONCE(e->hit);

	if (!!(old & KLRU_HIT_PENDING) != pending)
		cmpxchg(&e->hit, old, old ^ KLRU_HIT_PENDING);
}

/* Add a hit to this CPU's ring, with preemption off. Returns how many it holds, or -EBUSY. */
static __always_inline int klru_batch_add(struct klru_batch *b, struct klru_entry *e)
{
	unsigned int head;
	int used;

	if (unlikely(READ_ONCE(b->busy)))
		return -EBUSY;
	WRITE_ONCE(b->busy, true);
	barrier();
	head = b->head;
	/* Pairs with the release in klru_batch_apply(). */
	used = head - smp_load_acquire(&b->tail);
	if (unlikely(used == KLRU_BATCH_MAX)) {
		used = -EBUSY;
	} else if (!(xchg(&e->hit, KLRU_HIT_PENDING | KLRU_HIT_QUEUED) & KLRU_HIT_QUEUED)) {
		b->slots[head % KLRU_BATCH_MAX] = e;
		/* Pairs with the acquire in klru_batch_apply(). */
		smp_store_release(&b->head, head + 1);
		used++;
	}
	barrier();
	WRITE_ONCE(b->busy, false);
	return used;
}

/* Empty a ring into @o, under the shard lock. Returns how many entries were promoted. */
static __always_inline unsigned int klru_batch_apply(struct klru_batch *b, struct klru_ranking *r,
						     struct klru_order *o)
{
	/* Pairs with the release in klru_batch_add(), which has filled the slots. */
	unsigned int head = smp_load_acquire(&b->head), promoted = head - b->tail;

	for (unsigned int i = b->tail; i != head; i++) {
		struct klru_entry *e = b->slots[i % KLRU_BATCH_MAX];

		if (likely(!e->removed && klru_hit_pending(e)))
			klru_order_touch(r, o, e);
		else
			promoted--;
		/* Pairs with klru_batch_holds(): a removed entry may be freed from here on. */
		smp_store_release(&e->hit, 0);
	}
	/* Pairs with the acquire in klru_batch_add(), which may then reuse the slots. */
	smp_store_release(&b->tail, head);
	klru_order_publish(r, o);
	return promoted;
}

#endif /* _KLRU_BATCH_H */
