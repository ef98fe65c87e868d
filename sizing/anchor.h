/* SPDX-License-Identifier: GPL-2.0 */
/* Finding the caches that a shortage concerns. */
#ifndef _KLRU_ANCHOR_H
#define _KLRU_ANCHOR_H

#include "sizing/release.h"

/**
 * struct klru_anchor - a cache on one node
 * @lru: in the list of its node and cgroup, whose lock guards what is not constant
 * @link: in klru_pressure.anchors
 * @cache: constant
 * @nid: constant
 * @failures: how often in a row reclaim has come to its last priority here, in vain
 * @evicted: &klru_files.evicted when that row began
 * @failed_at: when it last did, in jiffies
 * @rest: how many more failures it takes before the cache is asked again
 * @asked: the cache has yet to answer a write to memory.reclaim
 */
struct klru_anchor {
	struct list_head lru;
	struct list_head link;
	struct klru_cache *cache;
	int nid;
	unsigned int failures;
	unsigned long evicted;
	unsigned long failed_at;
	unsigned int rest;
	bool asked;
};

/**
 * struct klru_scope - some anchors
 * @sc: those of this node and cgroup; or NULL for those of all cgroups
 * @nid: without @sc, their node, or NUMA_NO_NODE for all
 * @spare_low: without @sc, memory.low protects a cgroup as memory.min does
 */
struct klru_scope {
	struct shrink_control *sc;
	int nid;
	bool spare_low;
};

typedef void klru_anchor_fn(struct klru_anchor *a, void *arg);

int klru_anchors_init(struct shrinker *shrinker);
void klru_anchors_exit(void);
int klru_anchors_set(struct klru_cache *c, struct mem_cgroup *memcg);
void klru_anchors_del(struct klru_cache *c);
bool klru_anchors_any(struct shrink_control *sc);
void klru_anchors_walk(const struct klru_scope *scope, klru_anchor_fn *visit, void *arg);
unsigned long klru_anchor_pages(struct klru_anchor *a);
size_t klru_release_in(const struct klru_scope *scope, struct klru_demand *d);

#endif /* _KLRU_ANCHOR_H */
