/* SPDX-License-Identifier: GPL-2.0 */
/* The miss filter; lru_filter.c explains it. */
#ifndef _KLRU_FILTER_H
#define _KLRU_FILTER_H

#include <linux/hash.h>

#include "klru_cache.h"

#define KLRU_FILTER_FULL	15	/* a counter's mask, and the count at which it sticks */

/**
 * struct klru_filter - counts of the keys in a shard
 * @next: klru_cache.mutex; in klru_cache.old_filters
 * @size: constant; the length of @words
 * @words: shard lock to write; sixteen 4-bit counters each
 */
struct klru_filter {
	struct klru_filter *next;
	u32 size;
	u64 words[];
};

int klru_filter_fit(struct klru_shard *s, unsigned long expected);
void klru_filter_drop(struct klru_shard *s);
void klru_filter_collect(struct klru_cache *c);
void klru_filter_count(struct klru_shard *s, struct klru_entry *e, int delta);

/* A key's word, and the positions of its two counters there. */
static __always_inline u64 *klru_filter_word(struct klru_filter *f, u32 hash, unsigned int *a,
					     unsigned int *b)
{
	u64 mix = (u64)hash * GOLDEN_RATIO_64;

	*a = (mix >> 22) & 60;
	*b = (mix >> 26) & 60;
	return &f->words[reciprocal_scale(mix >> 32, f->size)];
}

static __always_inline bool klru_filter_passes(struct klru_filter *f, u32 hash)
{
	unsigned int a, b;
	u64 word = READ_ONCE(*klru_filter_word(f, hash, &a, &b));

	return ((word >> a) & KLRU_FILTER_FULL) && ((word >> b) & KLRU_FILTER_FULL);
}

/* Whether klru_filter_count() has work to do; the caller holds the shard lock. */
static __always_inline bool klru_filter_in_use(struct klru_shard *s)
{
	return unlikely(rcu_access_pointer(s->filter) || s->next_filter);
}

#endif /* _KLRU_FILTER_H */
