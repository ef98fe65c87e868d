// SPDX-License-Identifier: GPL-2.0
/*
 * What a cache gives back in the background: free slots, room for puts that cannot
 * wait, and entries when the file cache thrashes.
 *
 * Thrashing is seen in refaults: file pages that were reclaimed and are read again.
 * Last night's backup causes those too, and no cache could make room for that. So a
 * cache heeds those that the kernel takes to be of a working set. The kernel misses
 * one that is read in a loop, so an idle cache heeds all refaults, provided that the
 * caches could hold a good part of what has been reclaimed.
 */
#include <linux/math64.h>
#include <linux/memcontrol.h>
#include <linux/wait_bit.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* How often the worker runs while the kernel reclaims. */
#define PRESSED_DELAY	(HZ / 10)
/*
 * Parts of max_bytes by which a cache may exceed it: before unneeded slots go though
 * it is being written, and before all free slots do. Without max_bytes, the first is
 * a part of all slots.
 */
#define BUSY_EXCESS	12
#define MOST_EXCESS	6
/* It is thrashing if half of the file cache, within these bounds, refaults in this time. */
#define THRASH_MIN	SZ_4M
#define THRASH_MAX	SZ_1G
#define THRASH_SECONDS	30
/* The kernel notices only some of a working set's refaults, so each counts for so many. */
#define HOT_WEIGHT	4
/* The caches give a page for so many refaults, and each at most this part of itself at a time. */
#define REFAULTS_A_PAGE	32
#define GIVEN_PART	4
/* Caches that are less than this part of the file cache would not help. */
#define HELPFUL_PART	8
/* Nor would those that are less than this part of what a loop lacks. */
#define LOOP_PART	2

static noinline_for_stack u64 count_uses(struct klru_cache *c)
{
	struct klru_stats stats;

	klru_read_stats(c, &stats);
	return stats.hits + stats.misses + stats.inserts + stats.replacements;
}

/* The count is a sum whose parts are cleared one by one, so a fall says nothing. */
static unsigned long rise(unsigned long *last, unsigned long now)
{
	unsigned long before = *last;

	*last = now;
	return now >= before ? now - before : 0;
}

/* Returns the refaults since @t last began, if they amount to thrashing; else 0. */
static unsigned long watch(struct klru_cache *c, struct klru_thrash *t, struct klru_files files,
			   bool may_be_loop)
{
	u64 enough = clamp_t(u64, files.pages / 2, PFN_DOWN(THRASH_MIN), PFN_DOWN(THRASH_MAX));
	unsigned long score, seconds = (jiffies - t->began) / HZ;
	bool over = !t->watching || seconds >= THRASH_SECONDS;

	t->refaults += rise(&t->last_refaults, files.refaults);
	t->hot += rise(&t->last_hot, files.hot);
	score = t->hot * HOT_WEIGHT;
	/* MGLRU seldom comes to a cgroup that has few pages on its lists. */
	if (seconds > THRASH_SECONDS)
		enough = div_u64(enough * seconds, THRASH_SECONDS);
	if (may_be_loop && t->refaults >= enough && count_uses(c) == t->uses)
		score = max(score, t->refaults);
	if (!t->watching || score < enough)
		score = 0;
	if (score || over) {
		t->watching = true;
		t->began = jiffies;
		t->uses = count_uses(c);
		t->refaults = 0;
		t->hot = 0;
	}
	return score;
}

/* Give this cache's share, of caches that have @all pages, from @nid if @files thrash. */
static void give_way(struct klru_cache *c, struct klru_thrash *t, struct klru_files files,
		     unsigned long own, unsigned long all, int nid)
{
	struct klru_demand d = KLRU_DEMAND(0);
	bool may_be_loop = all >= klru_pages_remembered() / LOOP_PART;
	u64 pages = watch(c, t, files, may_be_loop) / REFAULTS_A_PAGE;

	if (!own || all < files.pages / HELPFUL_PART)
		return;
	pages = min_t(u64, mul_u64_u64_div_u64(pages, own, max(all, own)), own / GIVEN_PART);
	d.bytes = PFN_PHYS(pages);
	d.cache = c;
	d.nid = nid;
	if (pages)
		klru_reclaim(&d);
}

/*
 * Whether memory is still in demand where kswapd has run; whoever took it may have exited since.
 * @found gets that node, or NUMA_NO_NODE if there are several.
 */
static bool take_nodes(struct klru_pressure *p, int *found)
{
	int nid, count = 0, eased = 0;

	*found = NUMA_NO_NODE;
	for_each_node_mask(nid, p->nodes) {
		node_clear(nid, p->nodes);
		if (klru_node_has_ample(nid))
			eased++;
		else
			*found = count++ ? NUMA_NO_NODE : nid;
	}
	/* The refaults so far must not count when kswapd runs again. */
	if (eased && !count)
		p->machine.watching = false;
	return count;
}

/* Returns whether the kernel has been reclaiming where this cache is. */
static bool heed_reclaim(struct klru_cache *c)
{
	struct klru_pressure *p = &c->pressure;
	bool machine = test_and_clear_bit(KLRU_WORK_MACHINE, &p->reasons);
	bool cgroup = test_and_clear_bit(KLRU_WORK_CGROUP, &p->reasons);
	struct klru_store *store = &c->set.store;
	struct mem_cgroup *payer, *limited;
	unsigned long own = 0;
	size_t lack;
	int nid;

	if (!machine && !cgroup)
		return false;
	/* A tune may be filling the pool, and have woken kswapd by that. */
	if (!mutex_is_locked(&c->mutex))
		klru_store_drop_reserve(store, false);
	for_each_node(nid)
		own += klru_store_reclaimable(store, nid);
	if (machine && take_nodes(p, &nid))
		give_way(c, &p->machine, klru_machine_files(), own,
			 global_node_page_state(NR_KERNEL_MISC_RECLAIMABLE), nid);
	payer = klru_get_payer(&store->account);
	limited = klru_cgroup_at_limit(payer, KLRU_NEAR_LIMIT, &lack);
	if (cgroup && limited) {
		p->cgroup.watching &= limited == p->limited;
		p->limited = limited;
		give_way(c, &p->cgroup, klru_cgroup_files(limited), own, own, NUMA_NO_NODE);
	}
	mem_cgroup_put(payer);
	return true;
}

/* Moves cost time, so a cache that is being written keeps some free slots, unless it is @urged. */
static void tidy(struct klru_cache *c, bool urged)
{
	struct klru_store *store = &c->set.store;
	size_t held = klru_store_bytes(store, NUMA_NO_NODE);

	if (klru_over_limit(c, MOST_EXCESS))
		klru_compact(c);
	else if (urged || !klru_backlog_bytes(&c->set.backlog) || klru_over_limit(c, BUSY_EXCESS) ||
		 klru_store_slack(store, true) > held / BUSY_EXCESS)
		klru_compact_unneeded(c);
	klru_store_age(store);
}

static void work(struct work_struct *item)
{
	struct klru_cache *c = container_of(item, struct klru_cache, pressure.work.work);
	unsigned long *reasons = &c->pressure.reasons;
	bool outgrown = test_bit(KLRU_WORK_OUTGROWN, reasons);

	if (!klru_is_dead(c)) {
		bool pressed = heed_reclaim(c) && klru_store_waste(&c->set.store);

		if (test_and_clear_bit(KLRU_WORK_HEADROOM, reasons))
			klru_restore_headroom(c);
		/* Once they are free, removed entries of the puts' size serve in place. */
		if (!outgrown || klru_free_now(c))
			tidy(c, pressed || outgrown);
		klru_compact_later(c);
	}
	if (outgrown)
		clear_and_wake_up_bit(KLRU_WORK_OUTGROWN, reasons);
}

/* The kernel is reclaiming where @c is. The caller keeps it alive. Does not sleep. */
void klru_worker_notify(struct klru_cache *c, enum klru_work_reason reason, int nid)
{
	if (reason == KLRU_WORK_MACHINE)
		node_set(nid, c->pressure.nodes);
	if (!test_and_set_bit(reason, &c->pressure.reasons))
		queue_delayed_work(klru_reclaim_wq, &c->pressure.work, PRESSED_DELAY);
}

void klru_worker_init(struct klru_cache *c)
{
	mutex_init(&c->compaction.mutex);
	INIT_LIST_HEAD(&c->pressure.anchors);
	INIT_DELAYED_WORK(&c->pressure.work, work);
	c->pressure.make_memory = klru_make_memory;
}
