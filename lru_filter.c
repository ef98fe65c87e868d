// SPDX-License-Identifier: GPL-2.0
/*
 * The miss filter: a counting Bloom filter for each shard. A key has two
 * counters, both in one word, so a lookup makes one load and always sees a
 * consistent pair. They rise before the key enters the table and fall after it
 * has left. A full counter sticks, so the filter can err only towards "present".
 *
 * With up to one key a word, about 3% of absent keys pass. When the shard
 * outgrows that, a new filter is filled beside the old one, which answers until
 * the new one has every key.
 */
#include "klru_filter.h"
#include "klru_memory.h"
#include "klru_shard.h"

#define WORDS_MIN	64UL
#define WORDS_MAX	BIT(28)

static size_t filter_bytes(u32 words)
{
	return sizeof(struct klru_filter) + words * sizeof(u64);
}

static u64 bump(u64 word, unsigned int shift, s64 delta)
{
	if (((word >> shift) & KLRU_FILTER_FULL) == KLRU_FILTER_FULL)
		return word;
	return word + ((u64)delta << shift);
}

static void count(struct klru_filter *f, u32 hash, int delta)
{
	unsigned int a, b;
	u64 *word = klru_filter_word(f, hash, &a, &b);

	WRITE_ONCE(*word, bump(bump(*word, a, delta), b, delta));
}

static struct klru_filter *locked_filter(struct klru_shard *s)
{
	return rcu_dereference_protected(s->filter, lockdep_is_held(&s->lock));
}

static bool in_next_filter(struct klru_shard *s, struct klru_entry *e)
{
	return !((e->marks ^ s->marks) & KLRU_MARK_FILTER);
}

/* Count an entry in, with a @delta of 1, or out, with -1. */
void klru_filter_count(struct klru_shard *s, struct klru_entry *e, int delta)
{
	struct klru_filter *f = locked_filter(s);

	if (f)
		count(f, e->hash, delta);
	if (s->next_filter && in_next_filter(s, e))
		count(s->next_filter, e->hash, delta);
}

static void visit(struct klru_shard *s, struct klru_entry *e, void *unused)
{
	if (!in_next_filter(s, e)) {
		e->marks ^= KLRU_MARK_FILTER;
		count(s->next_filter, e->hash, 1);
	}
}

static void install(struct klru_shard *s, struct klru_filter *f)
{
	struct klru_filter *old;

	spin_lock_bh(&s->lock);
	old = rcu_replace_pointer(s->filter, f, lockdep_is_held(&s->lock));
	s->next_filter = NULL;
	spin_unlock_bh(&s->lock);
	if (old) {
		old->next = s->cache->old_filters;
		s->cache->old_filters = old;
	}
}

/* Free the filters that were replaced or dropped, after one grace period for all. */
void klru_filter_collect(struct klru_cache *c)
{
	if (c->old_filters)
		synchronize_rcu();
	while (c->old_filters) {
		struct klru_filter *f = c->old_filters;

		c->old_filters = f->next;
		klru_free(c, f, filter_bytes(f->size));
	}
}

void klru_filter_drop(struct klru_shard *s)
{
	install(s, NULL);
}

/* Have a filter that suits the shard's entries, or @expected ones if those are more. */
int klru_filter_fit(struct klru_shard *s, unsigned long expected)
{
	struct klru_filter *f = rcu_dereference_protected(s->filter,
							  lockdep_is_held(&s->cache->mutex));
	unsigned long keys = clamp(max(READ_ONCE(s->entries), expected), WORDS_MIN, WORDS_MAX);
	u32 words = keys + keys / 2;

	if (f && keys <= f->size && keys >= f->size / 4)
		return 0;
	f = klru_alloc(s->cache, filter_bytes(words));
	if (IS_ERR(f))
		return PTR_ERR(f);
	f->size = words;

	klru_shard_lock(s);
	s->next_filter = f;
	s->marks ^= KLRU_MARK_FILTER;
	klru_shard_unlock(s);
	/* Not killable: one bit cannot tell an unfinished rebuild from the next. */
	klru_shard_walk(s, visit, NULL, false);
	install(s, f);
	return 0;
}
