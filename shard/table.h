/* SPDX-License-Identifier: GPL-2.0 */
/*
 * A shard's table. To the rhashtable a key's hash is the key: it mixes in the
 * seed of the buckets at hand, so a resize never reads a key, and a rehash still
 * breaks up a chain.
 *
 * Readers are inside RCU, and writers hold the shard lock.
 */
#ifndef _KLRU_TABLE_H
#define _KLRU_TABLE_H

#include <linux/prefetch.h>
#include <linux/rhashtable.h>

#include "shard/hash.h"
#include "store/entry.h"

/**
 * struct klru_table - a shard's entries by their keys
 * @full_at: shard lock; with more entries, the buckets may double
 * @seed: no lock; that of the buckets, when klru_table_search() last looked
 * @size: likewise, their number. The heads of all large tables begin a page and so
 *	contend for one set of the processor's cache. With these two, a lookup need not wait there.
 * @expected: shard lock; see klru_table_expect()
 * @ht: see shard/table.c for its parameters
 */
struct klru_table {
	u32 full_at;
	u32 seed;
	u32 size;
	u32 expected;
	struct rhashtable ht;
};

/**
 * struct klru_table_order - the order in which one set of buckets holds all hashes
 * @seed: that of the buckets
 * @bits: the logarithm of their number
 */
struct klru_table_order {
	u32 seed;
	u32 bits;
};

/**
 * struct klru_table_range - some of the hashes
 * @order: see there
 * @first: the lowest klru_table_place() among them
 * @last: the highest
 */
struct klru_table_range {
	struct klru_table_order order;
	u32 first;
	u32 last;
};

/**
 * struct klru_table_walk - a walk through a table, which holds resizes off
 * @tbl: the buckets, or NULL at the end
 * @bucket: the next of them
 * @end: the bucket before which a narrowed walk stops, or 0
 */
struct klru_table_walk {
	struct bucket_table *tbl;
	unsigned int bucket;
	unsigned int end;
};

/**
 * struct klru_probe - a key to look for
 * @hash: its hash; first, as this is all that klru_bucket_hash() reads
 * @len: its length
 * @key: its bytes
 */
struct klru_probe {
	u32 hash;
	size_t len;
	const void *key;
};

static __always_inline u32 klru_bucket_hash(const void *hash, u32 len, u32 seed)
{
	/* The table goes by the low bits, and the product is best in its high ones. */
	return swab32((*(const u32 *)hash ^ seed) * GOLDEN_RATIO_32);
}

/* The place of @hash in @order. Each place has one hash, and its high bits are the bucket. */
static inline u32 klru_table_place(struct klru_table_order order, u32 hash)
{
	return ror32(klru_bucket_hash(&hash, 0, order.seed), order.bits);
}

static inline bool klru_table_same_order(struct klru_table_order a, struct klru_table_order b)
{
	return a.seed == b.seed && a.bits == b.bits;
}

static __always_inline bool klru_probe_matches(const struct klru_probe *probe,
					       const struct klru_entry *e)
{
	if (e->hash != probe->hash || unlikely(e->key_len != probe->len))
		return false;
	return klru_keys_equal(klru_entry_key(e), probe->key, probe->len);
}

static inline int klru_probe_differs(struct rhashtable_compare_arg *arg, const void *obj)
{
	const struct klru_probe *probe = arg->key;

	return probe->len ? !klru_probe_matches(probe, obj) : obj != probe->key;
}

static const struct rhashtable_params klru_table_params __maybe_unused = {
	.nelem_hint = 3,
	.head_offset = offsetof(struct klru_entry, node),
	.key_offset = offsetof(struct klru_entry, hash),
	.key_len = sizeof(u32),
	.hashfn = klru_bucket_hash,
	.obj_cmpfn = klru_probe_differs,
	.automatic_shrinking = true,
};

int klru_table_init(struct klru_table *t);
void klru_table_exit(struct klru_table *t);
struct klru_entry *klru_table_search(struct klru_table *t, u32 hash, const void *key, size_t len);
void klru_table_expect(struct klru_table *t, u64 entries);
void klru_table_allow_growth(struct klru_table *t);
bool klru_table_mend(struct klru_table *t, spinlock_t *lock, bool wait);
unsigned int klru_table_buckets(struct klru_table *t);
size_t klru_table_bytes(unsigned int buckets);
struct klru_table_order klru_table_order(struct klru_table *t);
int klru_table_walk_start(struct klru_table *t, struct klru_table_walk *walk, bool killable);
void klru_table_walk_narrow(struct klru_table_walk *walk, const struct klru_table_range *range);
void klru_table_walk_bucket(struct klru_table_walk *walk,
			    void (*visit)(struct klru_entry *e, void *arg), void *arg);
void klru_table_walk_stop(struct klru_table *t);

/* Holding a shard lock is being inside RCU too. */
#define klru_table_deref(p) \
	rcu_dereference_check(p, rcu_read_lock_bh_held() || IS_ENABLED(CONFIG_PREEMPT_RT))

static __always_inline struct rhash_lock_head __rcu *const *
klru_bucket_in(struct bucket_table *tbl, u32 seed, u32 size, u32 hash)
{
	return &tbl->buckets[klru_bucket_hash(&hash, 0, seed) & (size - 1)];
}

/* The likely bucket of @hash, for a prefetch, which may be of any address. */
static __always_inline const void *klru_table_bucket(struct klru_table *t, u32 hash)
{
	return klru_bucket_in(rcu_access_pointer(t->ht.tbl), READ_ONCE(t->seed), READ_ONCE(t->size),
			      hash);
}

/* The bucket of @hash in @tbl, or NULL if that is nested or new. */
static __always_inline struct rhash_lock_head __rcu *const *
klru_known_bucket(struct klru_table *t, struct bucket_table *tbl, u32 hash)
{
	u32 seed = READ_ONCE(t->seed), size = READ_ONCE(t->size);
	struct rhash_lock_head __rcu *const *bucket = klru_bucket_in(tbl, seed, size, hash);

	/* Or the compiler may take the head's copies, once it knows them to be equal. */
	OPTIMIZER_HIDE_VAR(bucket);
	if (!bucket)
		__builtin_unreachable();
	return likely(tbl->hash_rnd == seed && tbl->size == size && !tbl->nest) ? bucket : NULL;
}

/* The start of a chain, or NULL. Bit 0 of a bucket is its lock. */
static __always_inline struct rhash_head *klru_chain(struct rhash_lock_head __rcu *const *bucket)
{
	return (void *)((unsigned long)klru_table_deref(*bucket) & ~BIT(0));
}

static __always_inline struct rhash_lock_head __rcu *const *klru_table_locate(struct klru_table *t,
									      u32 hash)
{
	return klru_known_bucket(t, klru_table_deref(t->ht.tbl), hash);
}

/* The start of the chain of @hash, for a prefetch. */
static __always_inline struct rhash_head *klru_table_first(struct klru_table *t, u32 hash)
{
	__auto_type bucket = klru_table_locate(t, hash);

	return bucket ? klru_chain(bucket) : NULL;
}

/* Once that has come, fetch the rest of the entry if it has this @hash, or else the next one. */
static __always_inline void klru_table_prefetch_more(struct rhash_head *first, u32 hash)
{
	struct klru_entry *e = container_of(first, struct klru_entry, node);

	if (first)
		prefetch(e->hash == hash ? (void *)(e + 1) + 16 : klru_table_deref(first->next));
}

/*
 * rhashtable_lookup() for a table at rest; its other cases would make every get
 * save registers, and cost a quarter more. Returns false if a resize is in the
 * way; otherwise @found is the entry, or NULL.
 */
static __always_inline bool klru_table_try(struct klru_table *t, const struct klru_probe *probe,
					   struct klru_entry **found)
{
	struct bucket_table *tbl = klru_table_deref(t->ht.tbl);
	struct rhash_lock_head __rcu *const *bucket = klru_known_bucket(t, tbl, probe->hash);
	struct rhash_head *pos;

	*found = NULL;
	if (unlikely(!bucket))
		return false;
	/* An empty bucket holds no end marker. */
	pos = klru_chain(bucket);
	if (likely(pos)) {
		do {
			struct klru_entry *e = container_of(pos, struct klru_entry, node);

			/* Or that line would be asked for only once this one has come. */
			if (!__builtin_constant_p(probe->len))
				prefetch((void *)(e + 1) + probe->len);
			if (likely(klru_probe_matches(probe, e))) {
				/* The kernel's compiler flags would have callers test this. */
				if (!e)
					__builtin_unreachable();
				*found = e;
				return true;
			}
			pos = klru_table_deref(pos->next);
		} while (!rht_is_a_nulls(pos));
		if (unlikely(pos != RHT_NULLS_MARKER(bucket)))
			return false;
	}
	/* As in rhashtable_lookup(): whoever misses a moved entry sees its new table. */
	smp_rmb();
	return likely(!rcu_access_pointer(tbl->future_tbl));
}

static __always_inline struct klru_entry *klru_table_find(struct klru_table *t,
							  const struct klru_probe *probe)
{
	struct klru_entry *e;

	if (likely(klru_table_try(t, probe, &e)))
		return e;
	return klru_table_search(t, probe->hash, probe->key, probe->len);
}

/* The table has so many @entries. */
static __always_inline int klru_table_add(struct klru_table *t, struct klru_entry *e, u32 entries)
{
	if (unlikely(entries > t->full_at))
		klru_table_allow_growth(t);
	return rhashtable_insert_fast(&t->ht, &e->node, klru_table_params);
}

static __always_inline void klru_table_replace(struct klru_table *t, struct klru_entry *old,
					       struct klru_entry *e)
{
	WARN_ON_ONCE(rhashtable_replace_fast(&t->ht, &old->node, &e->node, klru_table_params));
}

static __always_inline void klru_table_del(struct klru_table *t, struct klru_entry *e)
{
	WARN_ON_ONCE(rhashtable_remove_fast(&t->ht, &e->node, klru_table_params));
}

#endif /* _KLRU_TABLE_H */
