/* SPDX-License-Identifier: GPL-2.0 */
/*
 * From a key to its entry.
 *
 * A key is hashed once, with the cache's secret. The top bits choose the shard.
 * To the rhashtable the hash is the key: it mixes in the seed of the table at
 * hand, so a resize never reads a key, and a rehash still breaks up a chain.
 *
 * All of this is inline so that a constant key length reaches the comparison.
 */
#ifndef _KLRU_TABLE_H
#define _KLRU_TABLE_H

#include <linux/hash.h>
#include <linux/rhashtable.h>
#include <linux/unaligned/packed_struct.h>

#include "klru_cache.h"

/**
 * struct klru_probe - a key to look for
 * @hash: its hash; first, as this is all that klru_bucket_hash() reads
 * @offset: where entries keep their keys
 * @len: its length
 * @key: its bytes
 * @sized: all keys in the table have this length
 */
struct klru_probe {
	u32 hash;
	unsigned int offset;
	size_t len;
	const void *key;
	bool sized;
};

/* Two multiplications a word. Unlike SipHash, it is no match for chosen keys. */
static __always_inline u32 klru_cheap_hash(const struct klru_cache *c, const u8 *key, size_t len)
{
	u64 hash = c->secret.key[0] + len;
	u64 tail = 0;

	for (; len > 8; key += 8, len -= 8) {
		hash = (hash ^ __get_unaligned_cpu64(key)) * GOLDEN_RATIO_64;
		hash ^= hash >> 32;
	}
	if (len == 8)
		tail = __get_unaligned_cpu64(key);
	else if (len == 4)
		tail = __get_unaligned_cpu32(key);
	else
		while (len--)
			tail = tail << 8 | key[len];
	hash = (hash ^ tail) * GOLDEN_RATIO_64;
	return ((hash ^ hash >> 32) * GOLDEN_RATIO_64) >> 32;
}

static __always_inline u32 klru_keyed_hash(const struct klru_cache *c, const u8 *key, size_t len)
{
	if (len == 8)
		return hsiphash_2u32(__get_unaligned_cpu32(key), __get_unaligned_cpu32(key + 4),
				     &c->secret);
	return hsiphash(key, len, &c->secret);
}

/* @plain, a constant, says that @len is klru_cache.plain_key_len. */
static __always_inline struct klru_probe klru_probe(const struct klru_cache *c, const void *key,
						    size_t len, bool plain)
{
	return (struct klru_probe) {
		.hash = plain || (c->flags & KLRU_F_FAST_HASH) ? klru_cheap_hash(c, key, len) :
								 klru_keyed_hash(c, key, len),
		.offset = plain ? sizeof(struct klru_entry) : c->layout.key,
		.len = len,
		.key = key,
		.sized = plain,
	};
}

static __always_inline struct klru_shard *klru_shard_of(struct klru_cache *c, u32 hash)
{
	struct klru_shard *s = &c->shards[(hash >> 24) & c->shard_mask];

	/* Or the compiler works the address out again at each use. */
	OPTIMIZER_HIDE_VAR(s);
	return s;
}

static __always_inline bool klru_keys_equal(const u8 *a, const u8 *b, size_t len)
{
	for (; len >= 8; a += 8, b += 8, len -= 8)
		if (__get_unaligned_cpu64(a) != __get_unaligned_cpu64(b))
			return false;
	if (len == 4)
		return __get_unaligned_cpu32(a) == __get_unaligned_cpu32(b);
	while (len--)
		if (a[len] != b[len])
			return false;
	return true;
}

static __always_inline u32 klru_bucket_hash(const void *hash, u32 len, u32 seed)
{
	return ((u64)(*(const u32 *)hash ^ seed) * GOLDEN_RATIO_64) >> 32;
}

static __always_inline bool klru_probe_matches(const struct klru_probe *probe,
					       const struct klru_entry *e)
{
	if (!probe->sized && (e->hash != probe->hash || e->key_len != probe->len))
		return false;
	return klru_keys_equal((const u8 *)e + probe->offset, probe->key, probe->len);
}

static inline int klru_probe_differs(struct rhashtable_compare_arg *arg, const void *obj)
{
	return !klru_probe_matches(arg->key, obj);
}

static const struct rhashtable_params klru_table_params __maybe_unused = {
	.head_offset = offsetof(struct klru_entry, node),
	.key_offset = offsetof(struct klru_entry, hash),
	.key_len = sizeof(u32),
	.hashfn = klru_bucket_hash,
	.obj_cmpfn = klru_probe_differs,
	.automatic_shrinking = true,
};

/* Holding a shard lock is being inside RCU too. */
#define klru_table_deref(p, s) rcu_dereference_check(p, lockdep_is_held(&(s)->lock))

/* The bucket for this @hash in @tbl, which must not be nested. */
static __always_inline struct rhash_lock_head __rcu *const *klru_bucket(struct bucket_table *tbl,
									const u32 *hash)
{
	return &tbl->buckets[rht_bucket_index(tbl, klru_bucket_hash(hash, 0, tbl->hash_rnd))];
}

/*
 * The common case of rhashtable_lookup(), which the compiler will not inline and
 * whose other cases would make every lookup save registers. Returns false if a
 * resize is in the way; otherwise @found is the entry, or NULL.
 */
static __always_inline bool klru_table_try(struct klru_shard *s, const struct klru_probe *probe,
					   struct klru_entry **found)
{
	struct bucket_table *tbl = klru_table_deref(s->table.tbl, s);
	struct rhash_lock_head __rcu *const *bucket;
	struct rhash_head *pos;

	*found = NULL;
	if (unlikely(tbl->nest))
		return false;
	bucket = klru_bucket(tbl, &probe->hash);
	/* Bit 0 of a bucket is its lock, and an empty one holds no end marker. */
	pos = (struct rhash_head *)((unsigned long)klru_table_deref(*bucket, s) & ~BIT(0));
	if (likely(pos)) {
		do {
			struct klru_entry *e = container_of(pos, struct klru_entry, node);

			if (likely(klru_probe_matches(probe, e))) {
				*found = e;
				return true;
			}
			pos = klru_table_deref(pos->next, s);
		} while (!rht_is_a_nulls(pos));
		if (unlikely(pos != RHT_NULLS_MARKER(bucket)))
			return false;
	}
	/* As in rhashtable_lookup(): whoever misses a moved entry sees its new table. */
	smp_rmb();
	return !rcu_access_pointer(tbl->future_tbl);
}

struct klru_entry *klru_table_search(struct klru_shard *s, u32 hash, const void *key, size_t len);
void klru_table_fit(struct klru_shard *s, const struct klru_config *config);
void klru_table_narrow_fit(struct klru_shard *s, const struct klru_config *config);
u32 klru_table_outgrow(struct klru_shard *s);
bool klru_table_watch(struct klru_shard *s);

/* The caller is inside RCU, or holds the shard lock. */
static __always_inline struct klru_entry *klru_table_find(struct klru_shard *s,
							  const struct klru_probe *probe)
{
	struct klru_entry *e;

	if (likely(klru_table_try(s, probe, &e)))
		return e;
	return klru_table_search(s, probe->hash, probe->key, probe->len);
}

#endif /* _KLRU_TABLE_H */
