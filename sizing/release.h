/* SPDX-License-Identifier: GPL-2.0 */
/* The one way in which caches give memory back. */
#ifndef _KLRU_RELEASE_H
#define _KLRU_RELEASE_H

#include "cache/cache.h"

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
#define KLRU_RELEASE_STEP	SZ_8M

size_t klru_release(struct klru_demand *d);
size_t klru_release_from(struct klru_cache *c, size_t bytes, enum klru_reach reach, u64 keep);

#endif /* _KLRU_RELEASE_H */
