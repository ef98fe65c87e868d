// SPDX-License-Identifier: GPL-2.0
/* One spinlock around a fixed table and a list, for keys and values of one word. */
#include <linux/hash.h>
#include <linux/slab.h>

#include "loop.h"

struct item {
	struct hlist_node chain;
	struct list_head order;
	u64 key;
	u64 value;
};

/**
 * struct locked - the cache
 * @table: constant
 * @bits: constant; the logarithm of its size
 * @lock: guards the items, the chains and @order
 * @order: all items, used or not, newest first
 */
struct locked {
	struct hlist_head *table;
	unsigned int bits;
	spinlock_t lock ____cacheline_aligned; /* see above */
	struct list_head order;
};

static struct item *find(struct locked *c, u64 key)
{
	struct item *item;

	hlist_for_each_entry(item, &c->table[hash_64(key, c->bits)], chain)
		if (item->key == key)
			return item;
	return NULL;
}

static noinline const u64 *locked_find(void *cache, const struct request *r)
{
	struct locked *c = cache;
	struct item *item;

	spin_lock_bh(&c->lock);
	item = find(c, *r->key);
	if (item)
		list_move(&item->order, &c->order);
	spin_unlock_bh(&c->lock);
	return item ? &item->value : NULL;
}

static noinline int locked_store(void *cache, const struct request *r, const u64 *value)
{
	struct locked *c = cache;
	struct item *item;

	spin_lock_bh(&c->lock);
	item = find(c, *r->key);
	if (!item) {
		item = list_last_entry(&c->order, struct item, order);
		hlist_del_init(&item->chain);
		item->key = *r->key;
		hlist_add_head(&item->chain, &c->table[hash_64(item->key, c->bits)]);
	}
	item->value = *value;
	list_move(&item->order, &c->order);
	spin_unlock_bh(&c->lock);
	return 0;
}

static u64 run_locked(void *cache, const struct native_job *job, enum native_op op, u64 from,
		      u64 to)
{
	static const struct calls calls = { locked_find, locked_store, .may_tear = true };

	return native_loop(&calls, cache, job, op, from, to);
}

static void *create(const struct native_job *job)
{
	struct item *items = kvcalloc(job->capacity, sizeof(*items), GFP_KERNEL);
	struct locked *c = kzalloc(sizeof(*c), GFP_KERNEL);

	if (job->key_len != sizeof(u64) || job->value_len != sizeof(u64))
		host_die("locked-lru takes only keys and values of 8 bytes");
	c->bits = order_base_2(job->capacity);
	c->table = kvcalloc(BIT(c->bits), sizeof(*c->table), GFP_KERNEL);
	spin_lock_init(&c->lock);
	INIT_LIST_HEAD(&c->order);
	for (u64 i = 0; i < job->capacity; i++)
		list_add(&items[i].order, &c->order);
	return c;
}

const struct native_subject native_locked[] = {
	{ "locked-lru", create, run_locked },
	{}
};
