/* SPDX-License-Identifier: GPL-2.0 */
/* Where the module keeps a rig's keys. */
#ifndef _KLRU_INSIDE_H
#define _KLRU_INSIDE_H

#include "klru_rig.h"
#include "klru_table.h"

static inline struct klru_shard *rig_shard(struct rig *rig, u64 key)
{
	return klru_shard_of(rig->cache, klru_probe(rig->cache, &key, sizeof(key), false).hash);
}

/* The first key from @key on that lands in shard @index. */
static inline u64 rig_key_in_shard(struct rig *rig, unsigned int index, u64 key)
{
	while (rig_shard(rig, key) != &rig->cache->shards[index])
		key++;
	return key;
}

/* The result is good for as long as the test lets nothing remove the key. */
static inline struct klru_entry *rig_entry(struct rig *rig, u64 key)
{
	struct klru_probe probe = klru_probe(rig->cache, &key, sizeof(key), false);
	struct klru_entry *e;

	rcu_read_lock();
	e = rhashtable_lookup(&rig_shard(rig, key)->table, &probe, klru_table_params);
	rcu_read_unlock();
	KUNIT_ASSERT_NOT_NULL(rig->test, e);
	return e;
}

#endif /* _KLRU_INSIDE_H */
