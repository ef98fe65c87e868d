/* SPDX-License-Identifier: GPL-2.0 */
/* Where the module keeps a rig's keys. */
#ifndef _KLRU_INSIDE_H
#define _KLRU_INSIDE_H

#include "cache/cache.h"
#include "klru_rig.h"

static inline u32 rig_hash(struct rig *rig, u64 key)
{
	return klru_hash(&rig->cache->set.secret, &key, sizeof(key));
}

static inline struct klru_shard *rig_shard(struct rig *rig, u64 key)
{
	return klru_shard_of(&rig->cache->set, rig_hash(rig, key));
}

/* The first key from @key on that lands in shard @index. */
static inline u64 rig_key_in_shard(struct rig *rig, unsigned int index, u64 key)
{
	while (rig_shard(rig, key) != &rig->cache->set.shards[index])
		key++;
	return key;
}

/* For a short value with no TTL or weight. The result is good until the entry goes or moves. */
static inline struct klru_entry *rig_entry(struct rig *rig, u64 key)
{
	struct klru_entry *e;
	const void *value;

	rcu_read_lock();
	value = klru_peek_rcu(rig->cache, &key, sizeof(key), NULL);
	rcu_read_unlock();
	KUNIT_ASSERT_NOT_NULL(rig->test, value);
	e = (void *)value - sizeof(key) - sizeof(*e);
	KUNIT_ASSERT_EQ(rig->test, e->hash, rig_hash(rig, key));
	return e;
}

#endif /* _KLRU_INSIDE_H */
