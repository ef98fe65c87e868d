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
#include "shard/parts.h"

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

/* The caller holds the shard lock or the cache's mutex, neither of which this file knows. */
static struct klru_filter *live(struct klru_filters *fs)
{
	return rcu_dereference_protected(fs->live, true);
}

static bool in_next_filter(struct klru_entry *e, u8 phase)
{
	return !((e->phase ^ phase) & KLRU_PHASE_FILTER);
}

void __klru_filter_count(struct klru_filters *fs, struct klru_entry *e, u8 phase, int delta)
{
	if (live(fs))
		count(live(fs), e->hash, delta);
	if (fs->next && in_next_filter(e, phase))
		count(fs->next, e->hash, delta);
}

/* An empty filter for so many @keys, NULL if the live one suits them, or an ERR_PTR. */
struct klru_filter *klru_filter_alloc(struct klru_filters *fs, struct klru_account *a,
				      unsigned long keys)
{
	struct klru_filter *f = live(fs);

	keys = clamp(keys, WORDS_MIN, WORDS_MAX);
	if (f && keys <= f->size && keys >= f->size / 4)
		return NULL;
	f = klru_alloc(a, filter_bytes(keys + keys / 2));
	if (!IS_ERR(f))
		f->size = keys + keys / 2;
	return f;
}

/* Add an entry to the filter that is being built, unless it is there. */
void klru_filter_visit(struct klru_filters *fs, struct klru_entry *e, u8 phase)
{
	if (!in_next_filter(e, phase)) {
		e->phase ^= KLRU_PHASE_FILTER;
		count(fs->next, e->hash, 1);
	}
}

/* Let the filter that has been built answer, or none. The one that did joins the list at @old. */
void klru_filter_install(struct klru_filters *fs, struct klru_filter **old)
{
	struct klru_filter *f = live(fs);

	rcu_assign_pointer(fs->live, fs->next);
	fs->next = NULL;
	if (f) {
		f->next = *old;
		*old = f;
	}
}

/* Free such a list, after one grace period for all. */
void klru_filter_collect(struct klru_account *a, struct klru_filter **old)
{
	if (*old)
		synchronize_rcu();
	while (*old) {
		struct klru_filter *f = *old;

		*old = f->next;
		klru_free(a, f, filter_bytes(f->size));
	}
}
