// SPDX-License-Identifier: GPL-2.0
/* The floor: an rhashtable with inlined hash and compare, no order and no eviction. */
#include <linux/delay.h>
#include <linux/rhashtable.h>
#include <linux/slab.h>

#include "subject.h"

struct node {
	struct rhash_head head;
	u64 data[];	/* the key, then the value */
};

static __always_inline int short_key_differs(struct rhashtable_compare_arg *arg, const void *obj)
{
	return !bench_keys_equal(arg->key, ((const struct node *)obj)->data, BENCH_SHORT_KEY);
}

static __always_inline int long_key_differs(struct rhashtable_compare_arg *arg, const void *obj)
{
	return !bench_keys_equal(arg->key, ((const struct node *)obj)->data, BENCH_LONG_KEY);
}

static const struct rhashtable_params short_params = {
	.head_offset = offsetof(struct node, head),
	.key_offset = offsetof(struct node, data),
	.key_len = BENCH_SHORT_KEY,
	.hashfn = bench_hash,
	.obj_cmpfn = short_key_differs,
};

static const struct rhashtable_params long_params = {
	.head_offset = offsetof(struct node, head),
	.key_offset = offsetof(struct node, data),
	.key_len = BENCH_LONG_KEY,
	.hashfn = bench_hash,
	.obj_cmpfn = long_key_differs,
};

/* Without "flatten", the compiler leaves the lookup as a call. */
static __always_inline __attribute__((__flatten__)) u64
get(void *table, const u64 *key, size_t key_len)
{
	struct node *node = key_len == BENCH_SHORT_KEY ?
			    rhashtable_lookup(table, key, short_params) :
			    rhashtable_lookup(table, key, long_params);

	return node ? node->data[key_len / sizeof(u64)] : 0;
}

/* Only fills the table, and is never timed. */
static int put(void *cache, const u64 *key, size_t key_len, size_t value_len)
{
	struct node *node = kmalloc(sizeof(*node) + key_len + value_len, GFP_KERNEL);
	struct rhashtable *table = cache;
	int err;

	if (!node)
		return -ENOMEM;
	memcpy(node->data, key, key_len);
	memcpy((u8 *)node->data + key_len, bench_value, value_len);
	while ((err = rhashtable_lookup_insert_fast(table, &node->head, table->p)) == -EBUSY)
		msleep(20);
	if (err)
		kfree(node);
	return err == -EEXIST ? 0 : err;
}

static long bench_rhashtable_run(void *table, const struct bench_create *spec, enum bench_op op,
				 u64 *keys)
{
	return bench_loop(table, spec, op, keys, get, put);
}

static void *create(struct bench_create *spec)
{
	struct rhashtable *table = kzalloc(sizeof(*table), GFP_KERNEL);
	int err;

	if (!table)
		return ERR_PTR(-ENOMEM);
	err = rhashtable_init(table,
			      spec->key_len == BENCH_SHORT_KEY ? &short_params : &long_params);
	if (err) {
		kfree(table);
		return ERR_PTR(err);
	}
	return table;
}

static void free_node(void *node, void *unused)
{
	kfree(node);
}

static void destroy(void *table)
{
	rhashtable_free_and_destroy(table, free_node, NULL);
	kfree(table);
}

const struct bench_subject bench_rhashtable = {
	.create = create,
	.destroy = destroy,
	.run = bench_rhashtable_run,
};
