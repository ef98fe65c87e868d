/* SPDX-License-Identifier: GPL-2.0 */
/* Who decides that entries go: what each file of sizing/ offers. */
#ifndef _KLRU_SIZING_H
#define _KLRU_SIZING_H

#include <linux/mmzone.h>

#include "cache/cache.h"

/* gauge.c */
/**
 * struct klru_files - the file cache of the machine or of a cgroup, in pages
 * @pages: its size
 * @refaults: a running count of the pages that were reclaimed and then read again.
 *	It may fall.
 * @hot: likewise for those of them that the kernel takes to be of a working set
 * @evicted: for a cgroup, likewise for about all pages that reclaim has taken
 */
struct klru_files {
	unsigned long pages;
	unsigned long refaults;
	unsigned long hot;
	unsigned long evicted;
};

size_t klru_node_lack(int nid, enum zone_watermarks mark);
bool klru_node_is_tight(int nid);
bool klru_movable_node_is_tight(void);
bool klru_node_has_ample(int nid);
bool klru_node_files_scarce(int nid);
bool klru_machine_has_room(void);
bool klru_machine_files_scarce(void);
size_t klru_machine_shortage(void);
struct klru_files klru_machine_files(void);
unsigned long klru_pages_remembered(void);

bool klru_cgroup_files_scarce(struct mem_cgroup *memcg);
struct klru_files klru_cgroup_files(struct mem_cgroup *memcg);
bool klru_cgroup_protected(struct mem_cgroup *memcg, bool by_low);

/* compact.c */
bool klru_compact_unneeded(struct klru_cache *c);
bool klru_compact(struct klru_cache *c);
size_t klru_evict_on_node(struct klru_cache *c, int nid, size_t goal);

/* reclaim.c */
/**
 * enum klru_reach - what a demand may take
 * @KLRU_TO_FLOOR: spare memory, and then live entries down to the cache's floor
 * @KLRU_PAST_FLOOR: those below the floor too, as for the cache's own put
 * @KLRU_SPARE_ONLY: free slots, and entries that are removed or expired
 */
enum klru_reach { KLRU_TO_FLOOR, KLRU_PAST_FLOOR, KLRU_SPARE_ONLY };

/**
 * struct klru_demand - "free so many bytes from these caches"
 * @bytes: how many
 * @cache: the one cache, which the caller keeps alive; or NULL
 * @pick: without @cache, chooses one for each step and pins it, or returns NULL
 * @nid: the node that the bytes must be on, or NUMA_NO_NODE
 * @reach: see there
 * @exact: take no more than @bytes, however few those are
 * @keep: see KLRU_KEEP_NONE
 * @idle_ms: a step ends at an entry that was used more recently
 * @missed: the last cache that gave nothing, only to compare with
 * @freed: the result; the bytes of the pages that have gone back to the kernel
 */
struct klru_demand {
	size_t bytes;
	struct klru_cache *cache;
	struct klru_cache *(*pick)(struct klru_demand *d);
	int nid;
	enum klru_reach reach;
	bool exact;
	u64 keep;
	s64 idle_ms;
	const void *missed;
	size_t freed;
};

#define KLRU_DEMAND(size) \
	((struct klru_demand) { .bytes = (size), .nid = NUMA_NO_NODE, .keep = KLRU_KEEP_NONE })

/* The most that one step takes from one cache. */
#define KLRU_RECLAIM_STEP	SZ_8M

size_t klru_reclaim(struct klru_demand *d);
size_t klru_reclaim_from(struct klru_cache *c, size_t bytes, enum klru_reach reach, u64 keep);

/* anchor.c */
/**
 * struct klru_anchor - a cache on one node
 * @lru: in the list of its node and cgroup, whose lock guards what is not constant
 * @link: in klru_pressure.anchors
 * @cache: constant
 * @nid: constant
 * @failures: how often in a row reclaim has come to its last priority here, in vain
 * @evicted: &klru_files.evicted when that row began
 * @failed_at: when it last did, or was given pages, in jiffies
 * @rest: how many more failures it takes before the cache is asked again
 * @proven: a row at a limit was long enough, and no pause or file pages have come since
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
	bool proven;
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
size_t klru_reclaim_in(const struct klru_scope *scope, struct klru_demand *d);

/* ceiling.c */
/* Nobody has this uid, so no floor holds against it. */
#define KLRU_NO_OWNER	U32_MAX

int klru_count_queue(struct klru_instance *in, u32 uid, long bytes);
bool klru_relieve_ceiling(struct klru_cache *own, size_t room, u64 keep);
void klru_restore_ceiling_room(struct klru_cache *c);
size_t klru_overdraft_allowed(struct klru_instance *in, u32 uid);
bool klru_borrow(struct klru_cache *c);
void klru_repay(struct klru_cache *c);
void klru_return_to_ceiling(struct klru_instance *in, u32 uid);

/* limit.c */
int klru_make_memory(struct klru_cache *c, int err, size_t need, u64 keep, unsigned int tries);
int klru_check_headroom(struct klru_cache *c);
void klru_restore_headroom(struct klru_cache *c);

/* payer.c */
void klru_payer_init(struct klru_cache *c);
void klru_payer_exit(struct klru_cache *c);
void klru_offer_to_pay(struct klru_cache *c, bool growing);

/* worker.c */
/* A cgroup may be so far under its limit just after reclaim has taken some file pages. */
#define KLRU_NEAR_LIMIT	SZ_4M

void klru_worker_init(struct klru_cache *c);
void klru_worker_notify(struct klru_cache *c, enum klru_work_reason reason, int nid);

/* shrinker.c */
int klru_shrinker_init(void);
void klru_shrinker_exit(void);

/* oom.c */
bool klru_must_not_grow(size_t bytes);
void klru_oom_init(void);
void klru_oom_exit(void);

/* tuner.c */
void klru_tuner_init(struct klru_cache *c);
void klru_tuner_restart(struct klru_cache *c);
void klru_tuner_step(struct klru_cache *c);
int klru_tune_locked(struct klru_cache *c, struct klru_config *config);

#endif /* _KLRU_SIZING_H */
