/* SPDX-License-Identifier: GPL-2.0 */
/* Hits on their way to a shard's order. */
#ifndef _KLRU_BATCH_H
#define _KLRU_BATCH_H

#include "klru_cache.h"

#define KLRU_BATCH_DEFAULT	32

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

const void *klru_promote(struct klru_shard *s, struct klru_entry *e, const void *result);
void klru_batch_drain(struct klru_shard *s, struct klru_batch *b);
void klru_batch_drain_all(struct klru_shard *s);

static inline bool klru_batch_empty(struct klru_batch *b)
{
	return READ_ONCE(b->head) == READ_ONCE(b->tail);
}

/* Once this is false of a removed entry after its grace period, it stays so. */
static inline bool klru_batch_holds(struct klru_entry *e)
{
	return atomic_read_acquire(&e->hit) & KLRU_HIT_QUEUED;
}

#endif /* _KLRU_BATCH_H */
