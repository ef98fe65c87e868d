/* SPDX-License-Identifier: GPL-2.0 */
/* From an entry's removal to the reuse of its slot; shard/retire.c explains it. */
#ifndef _KLRU_RETIRE_H
#define _KLRU_RETIRE_H

#include <linux/prefetch.h>

#include "policy/order.h"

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
static __always_inline unsigned int klru_batch_apply(struct klru_batch *b, struct klru_ordering *r,
						     struct klru_order *o)
{
	/* Pairs with the release in klru_batch_add(), which has filled the slots. */
	unsigned int head = smp_load_acquire(&b->head), promoted = head - b->tail;

	for (unsigned int i = b->tail; i != head; i++) {
		struct klru_entry *e = b->slots[i % KLRU_BATCH_MAX];

		if (likely(!e->removed && klru_hit_pending(e)))
			klru_order_promote(r, o, e);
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

/* A shard posts its pending bytes to the cache in lumps of this size. */
#define KLRU_PENDING_LUMP	(16L << 10)
/* It takes so many slots from the store at a time, or so many bytes of them. */
#define KLRU_REFILL		32U
#define KLRU_REFILL_BYTES	SZ_4K

/**
 * struct klru_entry_list - entries that are in no table
 * @list: newest first, so that adding or taking one writes to no other
 * @oldest: the end of @list, unless that is empty
 * @bytes: their total
 */
struct klru_entry_list {
	struct llist_head list;
	struct llist_node *oldest;
	size_t bytes;
};

/**
 * struct klru_backlog - the removed entries of all shards
 * @hurry_bytes: cache's mutex to write; a shard that has retired more expedites the grace period
 * @no_reuse: atomic; how many reasons there are to send slots back to the store
 * @work: the cache's worker for all this
 * @pending: atomic; the bytes in all the shards' lists
 */
struct klru_backlog {
	size_t hurry_bytes;
	atomic_t no_reuse;
	struct delayed_work work;
	atomic_long_t pending;
};

/**
 * struct klru_retire - a shard's removed entries; the shard lock guards it
 * @waiting: entries that wait for @cookie
 * @ready: those that no reader sees any more, on their way to the store
 * @cookie: the grace period of @waiting
 * @armed: the worker is bound to look here. Setting it queues the work, so those
 *	who read it without the lock may miss the change.
 * @hurried: @cookie is expedited
 * @spare: slots for the next puts. Every put writes this field and those that follow.
 * @retired: entries whose grace period has not been asked for
 * @unposted: the change in pending bytes that klru_backlog.pending lacks
 */
struct klru_retire {
	struct klru_entry_list waiting;
	struct klru_entry_list ready;
	unsigned long cookie;
	bool armed;
	bool hurried;
	struct klru_entry_list spare;
	struct klru_entry_list retired;
	long unposted;
};

void klru_backlog_set_limit(struct klru_backlog *b, const struct klru_config *config);
void klru_backlog_queue(struct klru_backlog *b);
void klru_retire_arm(struct klru_retire *r, struct klru_backlog *b);
bool klru_retire_disarm(struct klru_retire *r, struct klru_backlog *b);
bool klru_retire_advance(struct klru_retire *r, struct klru_backlog *b,
			 const struct klru_layout *l, bool hurry);
void klru_retire_give(struct klru_retire *r, struct klru_backlog *b, struct klru_entry **slots,
		      unsigned int count, size_t bytes);
void klru_retire_take_some(struct klru_retire *r, struct klru_entry_list *to, size_t bytes,
			   bool ready, bool may_sleep);
void klru_retire_take_all(struct klru_retire *r, struct klru_entry_list *ready,
			  struct klru_entry_list *spare);

static inline unsigned int klru_refill_count(size_t bytes)
{
	return clamp_t(size_t, KLRU_REFILL_BYTES / bytes, 1, KLRU_REFILL);
}

static __always_inline long klru_backlog_bytes(const struct klru_backlog *b)
{
	return atomic_long_read(&b->pending);
}

/* For entries from klru_retire_take_all(), once they are freed. */
static inline void klru_backlog_sub(struct klru_backlog *b, size_t bytes)
{
	atomic_long_sub(bytes, &b->pending);
}

/* Whether shards may keep slots for their next puts. Calls nest. */
static inline void klru_backlog_allow_reuse(struct klru_backlog *b, bool allow)
{
	atomic_add(allow ? -1 : 1, &b->no_reuse);
}

static __always_inline void klru_list_push(struct klru_entry_list *l, struct klru_entry *e,
					   size_t bytes)
{
	e->bytes = bytes;
	if (__llist_add(&e->free, &l->list))
		l->oldest = &e->free;
	l->bytes += bytes;
}

static __always_inline struct klru_entry *klru_list_top(struct klru_entry_list *l)
{
	return l->list.first ? llist_entry(l->list.first, struct klru_entry, free) : NULL;
}

/* The list is not empty. */
static __always_inline struct klru_entry *klru_list_pop(struct klru_entry_list *l)
{
	struct klru_entry *e = llist_entry(l->list.first, struct klru_entry, free);

	l->list.first = e->free.next;
	l->bytes -= e->bytes;
	return e;
}

/* Take charge of an entry that has just left the table and the order. */
static __always_inline void klru_retire(struct klru_retire *r, struct klru_backlog *b,
					const struct klru_layout *l, struct klru_entry *e,
					size_t bytes)
{
	e->removed = true;
	klru_list_push(&r->retired, e, bytes);
	r->unposted += bytes;
	if (unlikely(!r->armed))
		klru_retire_arm(r, b);
	if (unlikely(r->unposted >= KLRU_PENDING_LUMP))
		klru_retire_advance(r, b, l, false);
}

/* A slot for an entry that counts as @bytes, if the next spare one is of that size and unqueued. */
static __always_inline struct klru_entry *klru_retire_reuse(struct klru_retire *r, size_t bytes)
{
	struct klru_entry *e = klru_list_top(&r->spare);

	if (unlikely(!e || e->bytes != bytes || klru_batch_holds(e)))
		return NULL;
	prefetchw(e->free.next);
	r->unposted -= e->bytes;
	return klru_list_pop(&r->spare);
}

#endif /* _KLRU_RETIRE_H */
