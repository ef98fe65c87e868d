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

/* @plain, a constant, says that @len is klru_cache.plain_key_len. */
static __always_inline struct klru_probe klru_probe(const struct klru_cache *c, const void *key,
						    size_t len, bool plain)
{
	return (struct klru_probe) {
		.hash = plain || (c->flags & KLRU_F_FAST_HASH) ? klru_cheap_hash(c, key, len) :
								 hsiphash(key, len, &c->secret),
		.offset = plain ? sizeof(struct klru_entry) : c->layout.key,
		.len = len,
		.key = key,
		.sized = plain,
	};
}

static __always_inline struct klru_shard *klru_shard_of(struct klru_cache *c, u32 hash)
{
	return &c->shards[(hash >> 24) & c->shard_mask];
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

static inline u32 klru_bucket_hash(const void *hash, u32 len, u32 seed)
{
	return ((u64)(*(const u32 *)hash ^ seed) * GOLDEN_RATIO_64) >> 32;
}

static inline int klru_probe_differs(struct rhashtable_compare_arg *arg, const void *obj)
{
	const struct klru_probe *probe = arg->key;
	const struct klru_entry *e = obj;

	if (!probe->sized && (e->hash != probe->hash || e->key_len != probe->len))
		return 1;
	return !klru_keys_equal(obj + probe->offset, probe->key, probe->len);
}

static const struct rhashtable_params klru_table_params = {
	.head_offset = offsetof(struct klru_entry, node),
	.key_offset = offsetof(struct klru_entry, hash),
	.key_len = sizeof(u32),
	.hashfn = klru_bucket_hash,
	.obj_cmpfn = klru_probe_differs,
	.automatic_shrinking = true,
};

/* The caller is inside RCU. */
static __always_inline struct klru_entry *klru_table_find(struct klru_shard *s,
							  const struct klru_probe *probe)
{
	return rhashtable_lookup(&s->table, probe, klru_table_params);
}

#endif /* _KLRU_TABLE_H */
