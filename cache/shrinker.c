// SPDX-License-Identifier: GPL-2.0
/*
 * Giving memory back to the kernel.
 *
 * A cache has an anchor on each node, in a list_lru and charged to its cgroup.
 * That is how reclaim in that cgroup, or in the parent that inherits it, finds
 * the cache. The shrinker counts in pages.
 *
 * What reclaim scans turns a hand, as in the file cache. An entry goes only if it
 * has not been used for a whole lap, so pages that are read once go before it.
 *
 * An evicted entry gives no page until it has passed a grace period and its span
 * has been compacted. Direct reclaim waits for that, a slice at a time. kswapd
 * leaves it to a worker, and evicts no more while a slice is under way.
 *
 * Only LRU pages make the allocator try reclaim again. Without them it would kill
 * after one round, whatever the caches still hold, so an OOM notifier gives more.
 */
#include <linux/memcontrol.h>
#include <linux/oom.h>
#include <linux/random.h>
#include <linux/sched/mm.h>

#include "cache/compact.h"
#include "cache/registry.h"
#include "cache/shrinker.h"
#include "cache/yield.h"

#define SLICE_PART	16
#define SLICE_MIN	SZ_256K
#define SLICE_MAX	SZ_8M
/* A lap takes at least this long, unless reclaim is so short that it scans two. */
#define LAP_TIME_MIN	HZ
/* An OOM kill waits no longer for a node, nor for more slices in a row that give nothing. */
#define OOM_TIME	(5 * HZ)
#define OOM_FAILURES	32
/* How often a kill is called off while a node stays short and the caches do not shrink. */
#define OOM_RETRIES	16

/**
 * struct anchor - a cache on one node
 * @lru: in @anchors
 * @link: in klru_cache.anchors
 * @cache: constant
 * @lock: guards what follows
 * @laps: how many have begun, up to 2
 * @scanned: pages in this lap
 * @began: when it began, in jiffies
 * @mark: and by the cache's clock
 * @last_mark: when the one before it began
 */
struct anchor {
	struct list_head lru;
	struct list_head link;
	struct klru_cache *cache;
	spinlock_t lock; /* see above */
	unsigned int laps;
	unsigned long scanned;
	unsigned long began;
	u32 mark;
	u32 last_mark;
};

/**
 * struct census - a look at some caches on one node
 * @nid: the node
 * @pages: what they could give
 * @pick: whether to choose one, by lot and in proportion to its pages
 * @picked: that one, pinned
 */
struct census {
	int nid;
	unsigned long pages;
	bool pick;
	struct anchor *picked;
};

/* All are set while the module loads. The second slab is for caches that a cgroup pays for. */
static struct shrinker *shrinker;
static struct list_lru anchors;
static bool anchors_ready;
static struct kmem_cache *slabs[2];

static unsigned long pages_of(struct klru_cache *c, int nid)
{
	struct klru_store *store = &c->set.store;
	unsigned long pages = klru_store_reclaimable(store, nid);

	if (!pages || klru_store_above_floor(store) + (s64)klru_store_pool_bytes(store) > 0)
		return pages;
	/* drop_caches does not wait for pages, so it should turn to the caches with entries. */
	return current->flags & PF_MEMALLOC ? min(pages, PFN_DOWN(klru_loose_bytes(&c->set))) : 0;
}

static void count(struct census *census, struct anchor *a)
{
	unsigned long pages = pages_of(a->cache, census->nid);

	census->pages += pages;
	if (census->pick && pages && get_random_long() % census->pages < pages) {
		if (census->picked)
			klru_unpin(census->picked->cache);
		klru_pin(a->cache);
		census->picked = a;
	}
}

static enum lru_status count_anchor(KLRU_WALK_PARAMETERS)
{
	count(arg, list_entry(item, struct anchor, lru));
	return LRU_SKIP;
}

static struct census take_census(struct shrink_control *sc, bool pick)
{
	struct census census = { .nid = sc->nid, .pick = pick };
	unsigned long all = ULONG_MAX;

	list_lru_walk_one(&anchors, sc->nid, sc->memcg, count_anchor, &census, &all);
	return census;
}

static unsigned long count_objects(struct shrinker *unused, struct shrink_control *sc)
{
	/* Pairs with the release in klru_shrinker_init(). */
	if (!smp_load_acquire(&anchors_ready))
		return 0;
	/* After SHRINK_EMPTY the kernel asks again only once an anchor is added. */
	return list_lru_shrink_count(&anchors, sc) ? take_census(sc, false).pages : SHRINK_EMPTY;
}

/* Count @scanned of the cache's @pages. Returns whether entries from @before may go. */
static bool turn_hand(struct anchor *a, unsigned long scanned, unsigned long pages, u32 *before)
{
	bool lapped;

	spin_lock(&a->lock);
	a->scanned += scanned;
	if (!a->laps || a->scanned >= 2 * pages ||
	    (a->scanned >= pages && time_after(jiffies, a->began + LAP_TIME_MIN))) {
		a->laps = min(a->laps + 1, 2U);
		a->scanned = 0;
		a->began = jiffies;
		a->last_mark = a->mark;
		a->mark = klru_clock_mark(&a->cache->set.ranking.clock);
	}
	*before = a->last_mark;
	lapped = a->laps == 2;
	spin_unlock(&a->lock);
	return lapped;
}

/* Returns the bytes that came back, or an error as klru_yield_pages() does. */
static long shrink(struct anchor *a, struct shrink_control *sc, unsigned long scanned)
{
	struct klru_cache *c = a->cache;
	unsigned long pages = klru_store_reclaimable(&c->set.store, sc->nid);
	size_t slice = clamp_t(u64, PFN_PHYS(pages) / SLICE_PART, SLICE_MIN, SLICE_MAX);
	struct klru_demand d = { .nid = NUMA_NO_NODE, .keep = KLRU_KEEP_NONE };
	u32 before;

	/* This is drop_caches, which does want everything, and goes on while it hears of some. */
	if (!(current->flags & PF_MEMALLOC)) {
		/* An entry counts as up to twice the pages that it takes. */
		d.bytes = 2 * PFN_PHYS(scanned);
		klru_compact_for_kswapd(c, klru_yield_entries(c, &d));
		return d.bytes / 2;
	}
	if (current_is_kswapd() && klru_compaction_owes(c) >= slice)
		return klru_compact_for_kswapd(c, 0) ?: -ETIMEDOUT;
	if (!turn_hand(a, scanned, pages, &before))
		return -ENOENT;

	d.before = &before;
	/* A cgroup that is short does not care which node the pages are on. */
	if (current_is_kswapd() || !klru_cgroup_lacks(sc->memcg, SLICE_MIN))
		d.nid = sc->nid;
	d.bytes = current_is_kswapd() ? PFN_PHYS(scanned) : slice;
	if (current_is_kswapd())
		return klru_compact_for_kswapd(c, klru_yield_entries(c, &d));
	return klru_yield_pages(c, &d);
}

static unsigned long scan_objects(struct shrinker *unused, struct shrink_control *sc)
{
	bool reclaiming = (current->flags & PF_MEMALLOC) && current->reclaim_state;
	unsigned long left = sc->nr_to_scan, freed = 0;

	while (left) {
		unsigned long scanned;
		struct anchor *a;
		long ret;

		/* Reclaim in a cgroup does not see that it has had enough, and would take all. */
		if (reclaiming && klru_reclaimed_pages >= SWAP_CLUSTER_MAX &&
		    !klru_cgroup_lacks(sc->memcg, SLICE_MIN))
			return freed ?: SHRINK_STOP;
		a = take_census(sc, true).picked;
		if (!a)
			break;
		scanned = clamp(pages_of(a->cache, sc->nid), 1UL, left);
		left -= scanned;
		ret = shrink(a, sc, scanned);
		klru_unpin(a->cache);
		if (ret == -ETIMEDOUT)
			return freed ?: SHRINK_STOP;
		ret = PFN_DOWN(max(ret, 0L));
		freed += ret;
		if (reclaiming)
			klru_reclaimed_pages += ret;
	}
	return freed;
}

/* Whether no zone that can hold spans is above the watermark, for any ordinary allocation. */
static bool node_below(int nid, enum zone_watermarks mark)
{
	for (int i = 0; i <= ZONE_NORMAL; i++) {
		struct zone *zone = &NODE_DATA(nid)->node_zones[i];
		unsigned long need = wmark_pages(zone, mark) + zone->lowmem_reserve[ZONE_MOVABLE] +
				     READ_ONCE(zone->nr_reserved_highatomic) +
				     zone_page_state(zone, NR_FREE_CMA_PAGES);

		if (managed_zone(zone) && zone_page_state_snapshot(zone, NR_FREE_PAGES) > need)
			return false;
	}
	return true;
}

static enum lru_status count_unprotected(KLRU_WALK_PARAMETERS)
{
	struct anchor *a = list_entry(item, struct anchor, lru);

	if (!klru_cgroup_protected(a->cache->set.store.account.memcg))
		count(arg, a);
	return LRU_SKIP;
}

/* Take slices from the caches of all cgroups, up to the high watermark. Returns the bytes. */
static size_t replenish(int nid)
{
	unsigned long deadline = jiffies + OOM_TIME;
	struct shrink_control sc = { .nid = nid };
	unsigned int failures = 0;
	size_t freed = 0;

	while (node_below(nid, WMARK_HIGH) && failures < OOM_FAILURES &&
	       time_before(jiffies, deadline)) {
		struct census census = { .nid = nid, .pick = true };
		unsigned long all = ULONG_MAX;
		long ret;

		list_lru_walk_node(&anchors, nid, count_unprotected, &census, &all);
		if (!census.picked)
			break;
		/* As much as reclaim scans at its most urgent. */
		ret = shrink(census.picked, &sc, 2 * census.pages);
		klru_unpin(census.picked->cache);
		freed += max(ret, 0L);
		failures = ret > 0 ? 0 : failures + 1;
	}
	return freed;
}

/*
 * The allocation may need a node that is still short, while a writer refills the
 * one that gave. Calls that follow within OOM_TIME count as one shortage.
 */
static bool should_retry(bool still_short, unsigned long called_at)
{
	/* The notifier's callers hold oom_lock, which guards these. */
	static unsigned long last_return;
	static unsigned int retries;
	static u64 least_used;
	u64 used = klru_memory_used();

	if (!still_short || called_at - last_return > OOM_TIME || used + SLICE_MIN <= least_used) {
		least_used = still_short ? used : U64_MAX;
		retries = 0;
	}
	last_return = jiffies;
	return ++retries <= OOM_RETRIES;
}

/*
 * This is not told which nodes the allocation could use. They are under the high
 * watermark, but so are healthy nodes, so those under the low one are the suspects.
 */
static int oom_notify(struct notifier_block *block, unsigned long unused, void *arg)
{
	enum zone_watermarks mark = WMARK_HIGH;
	unsigned long called_at = jiffies;
	bool still_short = false;
	unsigned int flags;
	size_t freed = 0;
	int nid;

	/* kswapd comes here to enforce min_ttl_ms, and must not wait. */
	if (current_is_kswapd() || fatal_signal_pending(current))
		return NOTIFY_DONE;
	for_each_node_state(nid, N_NORMAL_MEMORY)
		if (node_below(nid, WMARK_LOW))
			mark = WMARK_LOW;

	flags = memalloc_noreclaim_save();
	for_each_node_state(nid, N_NORMAL_MEMORY) {
		u64 used = klru_memory_used();
		size_t bytes = node_below(nid, mark) ? replenish(nid) : 0;

		/* If less called the kill off, a writer could refill that much for ever. */
		if (!node_below(nid, WMARK_LOW) || klru_memory_used() + SLICE_MAX <= used)
			freed += bytes;
		still_short |= node_below(nid, mark);
	}
	memalloc_noreclaim_restore(flags);
	if ((freed || !still_short) && should_retry(still_short, called_at))
		*(unsigned long *)arg += PFN_UP(freed);
	return NOTIFY_OK;
}

static struct notifier_block oom_notifier = { .notifier_call = oom_notify };

/* On failure, too, klru_shrinker_del() must follow. */
int klru_shrinker_add(struct klru_cache *c)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	struct mem_cgroup *outer, *memcg = c->set.store.account.memcg;
	struct kmem_cache *slab = slabs[!!memcg];
	struct anchor *a;
	int nid;

	outer = set_active_memcg(memcg);
	/* This gives the cgroup its lists, but cannot choose a node. */
	a = kmem_cache_alloc_lru(slab, &anchors, gfp);
	if (a) {
		kmem_cache_free(slab, a);
		for_each_node_state(nid, N_NORMAL_MEMORY) {
			a = kmem_cache_alloc_node(slab, gfp | __GFP_THISNODE, nid);
			if (!a)
				break;
			a->cache = c;
			spin_lock_init(&a->lock);
			INIT_LIST_HEAD(&a->lru);
			list_add(&a->link, &c->anchors);
			list_lru_add_obj(&anchors, &a->lru);
		}
	}
	set_active_memcg(outer);
	return a ? 0 : -ENOMEM;
}

/* The cache is out of the registry. Sleeps until nobody is taking memory from it. */
void klru_shrinker_del(struct klru_cache *c)
{
	struct anchor *a, *next;

	list_for_each_entry(a, &c->anchors, link)
		list_lru_del_obj(&anchors, &a->lru);
	klru_wait_for_pins(c);
	list_for_each_entry_safe(a, next, &c->anchors, link)
		kmem_cache_free(slabs[!!c->set.store.account.memcg], a);
}

void klru_shrinker_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
	if (shrinker)
		klru_shrinker_unregister(shrinker);
	if (anchors_ready)
		list_lru_destroy(&anchors);
	kmem_cache_destroy(slabs[0]);
	kmem_cache_destroy(slabs[1]);
}

int klru_shrinker_init(void)
{
	static struct shrinker model = {
		.count_objects = count_objects,
		.scan_objects = scan_objects,
		.seeks = DEFAULT_SEEKS,
		.flags = SHRINKER_NUMA_AWARE | SHRINKER_MEMCG_AWARE,
	};
	const size_t size = sizeof(struct anchor);

	slabs[0] = kmem_cache_create("klru-anchor", size, 0, 0, NULL);
	slabs[1] = kmem_cache_create("klru-anchor-cg", size, 0, SLAB_ACCOUNT, NULL);
	if (slabs[0] && slabs[1])
		shrinker = klru_shrinker_register(&model);
	/* Before 6.7, only a registered shrinker has the id that the lists need. */
	if (!shrinker || list_lru_init_memcg(&anchors, shrinker)) {
		klru_shrinker_exit();
		return -ENOMEM;
	}
	/* Pairs with the acquire in count_objects(). */
	smp_store_release(&anchors_ready, true);
	register_oom_notifier(&oom_notifier);
	return 0;
}
