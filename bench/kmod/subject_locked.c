// SPDX-License-Identifier: GPL-2.0
/*
 * One spinlock around a hash table and a list, with all that the lock makes
 * possible: a fixed table, no RCU, and the victim's memory reused on the spot.
 * Like klru and BPF's map, it is safe against softirqs.
 */
#include <linux/list.h>
#include <linux/log2.h>
#include <linux/random.h>
#include <linux/slab.h>
#include <linux/spinlock.h>

#include "subject.h"

struct node {
	struct hlist_node chain;
	struct list_head link;
	u64 data[];	/* the key, then the value */
};

struct locked_lru {
	struct hlist_head *buckets;
	u32 mask;
	u32 seed;
	void *nodes;

	spinlock_t lock ____cacheline_aligned_in_smp; /* the chains, @order and all nodes */
	struct list_head order;	/* newest first; unused nodes are the oldest */
};

static __always_inline struct hlist_head *bucket_of(struct locked_lru *lru, const u64 *key,
						    size_t key_len)
{
	return &lru->buckets[bench_hash(key, key_len, lru->seed) & lru->mask];
}

static __always_inline struct node *find(struct hlist_head *bucket, const u64 *key, size_t key_len)
{
	struct node *node;

	hlist_for_each_entry(node, bucket, chain)
		if (bench_keys_equal(node->data, key, key_len))
			return node;
	return NULL;
}

static __always_inline u64 get(void *cache, const u64 *key, size_t key_len)
{
	struct locked_lru *lru = cache;
	struct hlist_head *bucket = bucket_of(lru, key, key_len);
	struct node *node;
	u64 value = 0;

	spin_lock_bh(&lru->lock);
	node = find(bucket, key, key_len);
	if (node) {
		list_move(&node->link, &lru->order);
		value = node->data[key_len / sizeof(u64)];
	}
	spin_unlock_bh(&lru->lock);
	return value;
}

static __always_inline int put(void *cache, const u64 *key, size_t key_len, size_t value_len)
{
	struct locked_lru *lru = cache;
	struct hlist_head *bucket = bucket_of(lru, key, key_len);
	struct node *node;

	spin_lock_bh(&lru->lock);
	node = find(bucket, key, key_len);
	if (!node) {
		node = list_last_entry(&lru->order, struct node, link);
		hlist_del_init(&node->chain);
		memcpy(node->data, key, key_len);
		hlist_add_head(&node->chain, bucket);
	}
	if (value_len == sizeof(u64))
		node->data[key_len / sizeof(u64)] = bench_value[0];
	else
		memcpy((u8 *)node->data + key_len, bench_value, value_len);
	list_move(&node->link, &lru->order);
	spin_unlock_bh(&lru->lock);
	return 0;
}

static long bench_locked_run(void *cache, const struct bench_create *spec, enum bench_op op,
			     u64 *keys)
{
	return bench_loop(cache, spec, op, keys, get, put);
}

static void destroy(void *cache)
{
	struct locked_lru *lru = cache;

	kvfree(lru->nodes);
	kvfree(lru->buckets);
	kfree(lru);
}

static void *create(struct bench_create *spec)
{
	size_t node_size = sizeof(struct node) + spec->key_len + spec->value_len;
	struct locked_lru *lru = kzalloc(sizeof(*lru), GFP_KERNEL);
	size_t capacity = spec->config.capacity;

	if (!lru)
		return ERR_PTR(-ENOMEM);
	spin_lock_init(&lru->lock);
	INIT_LIST_HEAD(&lru->order);
	lru->seed = get_random_u32();
	lru->mask = roundup_pow_of_two(capacity) - 1;
	lru->buckets = kvcalloc(lru->mask + 1, sizeof(*lru->buckets), GFP_KERNEL | __GFP_NOWARN);
	lru->nodes = kvcalloc(capacity, node_size, GFP_KERNEL | __GFP_NOWARN);
	if (!lru->buckets || !lru->nodes) {
		destroy(lru);
		return ERR_PTR(-ENOMEM);
	}
	for (size_t i = 0; i < capacity; i++) {
		struct node *node = lru->nodes + i * node_size;

		list_add(&node->link, &lru->order);
	}
	return lru;
}

const struct bench_subject bench_locked_lru = {
	.create = create,
	.destroy = destroy,
	.run = bench_locked_run,
};
