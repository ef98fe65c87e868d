/* SPDX-License-Identifier: GPL-2.0 */
/* The caches that BPF programs can reach; cache/ids.c explains how long they last. */
#ifndef _KLRU_IDS_H
#define _KLRU_IDS_H

#include <linux/rculist.h>

#include "cache/cache.h"

#define KLRU_ID_BUCKETS 128
/* A flood of packets must not use up the reserves that the network itself needs. */
#define KLRU_BPF_GFP (GFP_NOWAIT | __GFP_NOWARN)

extern struct hlist_head klru_by_id[KLRU_ID_BUCKETS];

void klru_ids_add(struct klru_cache *c);
void klru_ids_del(struct klru_cache *c);
void klru_ids_wait(struct klru_cache *c);
struct bpf_klru *klru_ids_find_name(const char *name, size_t len);

/* For a running program. */
static __always_inline struct bpf_klru *klru_ids_find(u64 id)
{
	struct bpf_klru *cache;

	hlist_for_each_entry_rcu(cache, &klru_by_id[id % KLRU_ID_BUCKETS], by_id, true)
		if (likely(cache->id == id))
			break;
	return cache;
}

#endif /* _KLRU_IDS_H */
