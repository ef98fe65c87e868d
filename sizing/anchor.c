// SPDX-License-Identifier: GPL-2.0
/*
 * A cache has an anchor on each node, in a list_lru and charged to its cgroup.
 * That is how reclaim in that cgroup, or in the parent that inherits it, finds
 * the cache.
 */
#include <linux/memcontrol.h>
#include <linux/random.h>
#include <linux/sched/mm.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* All are set while the module loads. The second slab is for caches that a cgroup pays for. */
static struct list_lru anchors;
static bool anchors_ready;
static struct kmem_cache *slabs[2];

struct walk {
	const struct klru_scope *scope;
	klru_anchor_fn *visit;
	void *arg;
};

static enum lru_status visit_one(KLRU_WALK_PARAMETERS)
{
	struct klru_anchor *a = list_entry(item, struct klru_anchor, lru);
	struct mem_cgroup *payer = klru_get_payer(&a->cache->set.store.account);
	struct walk *walk = arg;

	/* Where the kernel names a cgroup, it has seen to the protection. */
	if (walk->scope->sc || !klru_cgroup_protected(payer, walk->scope->spare_low))
		walk->visit(a, walk->arg);
	mem_cgroup_put(payer);
	return LRU_SKIP;
}

/* Call @visit for each anchor of @scope, under the spinlock of its list. */
void klru_anchors_walk(const struct klru_scope *scope, klru_anchor_fn *visit, void *arg)
{
	struct walk walk = { scope, visit, arg };
	unsigned long all = ULONG_MAX;
	int nid;

	if (scope->sc) {
		list_lru_walk_one(&anchors, scope->sc->nid, scope->sc->memcg, visit_one, &walk,
				  &all);
		return;
	}
	for_each_node_state(nid, N_NORMAL_MEMORY)
		if (scope->nid == nid || scope->nid == NUMA_NO_NODE)
			list_lru_walk_node(&anchors, nid, visit_one, &walk, &all);
}

bool klru_anchors_any(struct shrink_control *sc)
{
	/* Pairs with the release in klru_anchors_init(). */
	return smp_load_acquire(&anchors_ready) && list_lru_shrink_count(&anchors, sc);
}

/* The pages that the cache could give on this node. */
unsigned long klru_anchor_pages(struct klru_anchor *a)
{
	struct klru_store *store = &a->cache->set.store;
	unsigned long pages = klru_store_reclaimable(store, a->nid);

	/* The floor counts the entries' share of the tables too, which is in no span. */
	if (klru_store_above_floor(store) + (s64)klru_store_pool_bytes(store) > 0)
		return pages ?: !!klru_store_bytes(store, a->nid);
	return min(pages, PFN_DOWN(klru_loose_bytes(&a->cache->set)));
}

/**
 * struct lot - the choice of a cache
 * @demand: a copy of what it is for
 * @scope: where to look
 * @in_callback: the caller is in one, and so cannot wait for any cache that has one
 * @pages: what the caches so far could give
 * @spare: the spare bytes of @picked, if it was chosen for those
 * @picked: the choice so far, pinned
 */
struct lot {
	struct klru_demand demand;
	const struct klru_scope *scope;
	bool in_callback;
	unsigned long pages;
	size_t spare;
	struct klru_cache *picked;
};

/* A cache that can serve from its spare memory comes first. Else each has a lot for each page. */
static void enter(struct klru_anchor *a, void *arg)
{
	struct lot *lot = arg;
	struct klru_cache *c = a->cache;
	bool spare_only = lot->demand.reach == KLRU_SPARE_ONLY;
	size_t enough = spare_only ? 0 : min_t(size_t, lot->demand.bytes, KLRU_RECLAIM_STEP) / 2;
	unsigned long pages = klru_anchor_pages(a);
	size_t spare;

	if (!pages || (lot->in_callback && c->freeing.hooks.removed))
		return;
	spare = klru_is_stalled(c) ? 0 : min_t(size_t, klru_spare_bytes(c), PFN_PHYS(pages));
	lot->pages += pages;
	if (spare > max(enough, lot->spare))
		lot->spare = spare;
	else if (spare_only || lot->spare || get_random_long() % lot->pages >= pages)
		return;
	if (lot->picked)
		klru_unpin(lot->picked);
	klru_pin(c);
	lot->picked = c;
}

static struct klru_cache *draw(struct klru_demand *d)
{
	struct lot *lot = container_of(d, struct lot, demand);

	lot->pages = 0;
	lot->spare = 0;
	lot->picked = NULL;
	klru_anchors_walk(lot->scope, enter, lot);
	return lot->picked;
}

/* As klru_reclaim(), from the caches of @scope. */
size_t klru_reclaim_in(const struct klru_scope *scope, struct klru_demand *d)
{
	struct lot lot = { .demand = *d, .scope = scope, .in_callback = klru_in_callback() };
	size_t done;

	lot.demand.pick = draw;
	done = klru_reclaim(&lot.demand);
	d->freed = lot.demand.freed;
	return done;
}

static struct kmem_cache *slab_of(struct klru_cache *c)
{
	return slabs[!!rcu_access_pointer(c->set.store.account.memcg)];
}

/* Walks see an anchor only under the lock of its list, so it can be freed at once. */
static void drop(struct klru_cache *c, struct list_head *list)
{
	struct klru_anchor *a, *next;

	list_for_each_entry_safe(a, next, list, link) {
		list_lru_del_obj(&anchors, &a->lru);
		list_del(&a->link);
		kmem_cache_free(slab_of(c), a);
	}
}

/* Anchor a cache in @memcg, and no longer where it was. On failure nothing has changed. */
int klru_anchors_set(struct klru_cache *c, struct mem_cgroup *memcg)
{
	const gfp_t gfp = GFP_KERNEL | __GFP_ZERO | __GFP_RETRY_MAYFAIL | __GFP_NOWARN;
	struct mem_cgroup *outer = set_active_memcg(memcg);
	struct klru_anchor *a;
	LIST_HEAD(made);
	int nid;

	/* This gives the cgroup its lists, but cannot choose a node. */
	a = kmem_cache_alloc_lru(slab_of(c), &anchors, gfp);
	if (a) {
		kmem_cache_free(slab_of(c), a);
		for_each_node_state(nid, N_NORMAL_MEMORY) {
			a = kmem_cache_alloc_node(slab_of(c), gfp | __GFP_THISNODE, nid);
			if (!a)
				break;
			a->cache = c;
			a->nid = nid;
			INIT_LIST_HEAD(&a->lru);
			list_add(&a->link, &made);
			list_lru_add_obj(&anchors, &a->lru);
		}
	}
	set_active_memcg(outer);
	if (!a) {
		drop(c, &made);
		return -ENOMEM;
	}
	drop(c, &c->pressure.anchors);
	list_splice(&made, &c->pressure.anchors);
	return 0;
}

/* The cache is out of the registry. Sleeps until nobody is taking memory from it. */
void klru_anchors_del(struct klru_cache *c)
{
	drop(c, &c->pressure.anchors);
	klru_wait_for_pins(c);
}

/* On failure, too, klru_anchors_exit() must follow. */
int klru_anchors_init(struct shrinker *shrinker)
{
	const size_t size = sizeof(struct klru_anchor);

	slabs[0] = kmem_cache_create("klru-anchor", size, 0, 0, NULL);
	slabs[1] = kmem_cache_create("klru-anchor-cg", size, 0, SLAB_ACCOUNT, NULL);
	if (!slabs[0] || !slabs[1] || list_lru_init_memcg(&anchors, shrinker))
		return -ENOMEM;
	/* Pairs with the acquire in klru_anchors_any(). */
	smp_store_release(&anchors_ready, true);
	return 0;
}

/* The shrinker is gone. */
void klru_anchors_exit(void)
{
	if (anchors_ready)
		list_lru_destroy(&anchors);
	kmem_cache_destroy(slabs[0]);
	kmem_cache_destroy(slabs[1]);
}
