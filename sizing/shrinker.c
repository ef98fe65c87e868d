// SPDX-License-Identifier: GPL-2.0
/*
 * When the kernel's reclaim may have entries.
 *
 * A lost file page costs a read, and a lost entry may be a login. So entries weigh
 * like a process's own memory, and go only when reclaim is failing:
 *
 *  - in a shortage, as sizing/gauge.c defines it, of the machine or of a cgroup;
 *  - when reclaim in a cgroup keeps coming to its last priority in vain;
 *  - when the file cache thrashes, which sizing/worker.c watches for;
 *  - instead of an OOM kill, in sizing/oom.c.
 *
 * A shrinker is called at every priority, so being called says nothing. Outside a
 * shortage this one counts a single object. The kernel scans twice the count,
 * shifted right by the priority, and so calls scan_objects() only at priority 0.
 */
#include <linux/memcontrol.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* The most that the kernel scans of a count of one. */
#define LAST_SCAN	2
/*
 * Reclaim in a cgroup tries 17 times before it kills or gives up, and comes to its last
 * priority up to four times in each. A row of those ends with a pause, or when it has
 * got some file pages after all.
 */
#define FAILURES_ENOUGH	12
#define FAILURES_A_WRITE	68
#define FAILURE_GAP	HZ
#define PROGRESS_PAGES	64
/* The kernel does not say how much memory.reclaim wants, so a write gets this part of a cache. */
#define ASKED_PART	16
/* Each shortage of the machine costs it the programs' own pages first, so a step is this large. */
#define MACHINE_PART	16

/* Set while the module loads. */
static struct shrinker *shrinker;
/* Atomic; the bytes that kswapd_work has freed, and that kswapd has yet to hear of. */
static atomic_long_t unreported;

static void sum_pages(struct klru_anchor *a, void *pages)
{
	*(unsigned long *)pages += klru_anchor_pages(a);
}

static size_t step_for_machine(const struct klru_scope *scope, size_t lack)
{
	unsigned long pages = 0;

	klru_anchors_walk(scope, sum_pages, &pages);
	return min_t(u64, max_t(u64, lack, PFN_PHYS(pages) / MACHINE_PART), KLRU_RECLAIM_STEP);
}

/* kswapd must not sleep in a shrinker, so this meets the shortage that it has seen. */
static void relieve_machine(struct work_struct *work)
{
	const struct klru_scope all = { .nid = NUMA_NO_NODE, .spare_low = true };
	struct klru_demand d = KLRU_DEMAND(klru_machine_shortage());

	if (!d.bytes)
		return;
	d.bytes = step_for_machine(&all, d.bytes);
	if (!klru_reclaim_in(&all, &d))
		return;
	atomic_long_set(&unreported, d.freed);
	queue_work(klru_reclaim_wq, work);
}

static DECLARE_WORK(kswapd_work, relieve_machine);

/* Returns the bytes of the shortage, if any. @limited gets the cgroup that has it, or NULL. */
static size_t shortage(struct shrink_control *sc, struct mem_cgroup **limited)
{
	struct mem_cgroup *memcg = klru_paying_cgroup(current_is_kswapd() ? NULL : sc->memcg);
	size_t most = 0;

	/* A parent may lack more than its child, and yet have a sibling's file pages to give. */
	for (*limited = NULL; memcg; memcg = parent_mem_cgroup(memcg)) {
		size_t lack = klru_cgroup_lack(memcg, KLRU_HEADROOM);

		if (lack > most && klru_cgroup_files_scarce(memcg)) {
			most = lack;
			*limited = memcg;
		}
	}
	return most ?: klru_machine_shortage();
}

/**
 * struct census - a look at the caches of one cgroup on one node
 * @pages: what they could give
 * @reason: a KLRU_WORK_* for their workers, or -1
 */
struct census {
	unsigned long pages;
	int reason;
};

static void count_anchor(struct klru_anchor *a, void *arg)
{
	unsigned long pages = klru_anchor_pages(a);
	struct census *census = arg;

	census->pages += pages;
	if (census->reason >= 0 && PFN_PHYS(pages) >= KLRU_HEADROOM)
		klru_worker_notify(a->cache, census->reason, a->nid);
}

static unsigned long count_objects(struct shrinker *unused, struct shrink_control *sc)
{
	bool reclaiming = current->flags & PF_MEMALLOC;
	struct census census = { .reason = -1 };
	struct mem_cgroup *limited;

	/* After SHRINK_EMPTY the kernel asks again only once an anchor is added. */
	if (!klru_anchors_any(sc))
		return SHRINK_EMPTY;
	if (current_is_kswapd())
		census.reason = KLRU_WORK_MACHINE;
	else if (reclaiming && klru_cgroup_lacks(sc->memcg, KLRU_NEAR_LIMIT))
		census.reason = KLRU_WORK_CGROUP;
	klru_anchors_walk(&(struct klru_scope) { .sc = sc }, count_anchor, &census);
	return census.pages && reclaiming && !shortage(sc, &limited) ? 1 : census.pages;
}

static bool has_paused(struct klru_anchor *a)
{
	return jiffies - a->failed_at > FAILURE_GAP;
}

/* Reclaim that is under way goes on after the room is made, and is then like memory.reclaim's. */
static void rest(struct klru_anchor *a)
{
	a->rest = FAILURES_A_WRITE;
	a->failed_at = jiffies;
}

static void forget_failures(struct klru_anchor *a, void *limited)
{
	struct mem_cgroup *payer = klru_get_payer(&a->cache->set.store.account), *memcg = payer;

	while (memcg && memcg != limited)
		memcg = parent_mem_cgroup(memcg);
	if (memcg == limited)
		a->failures = 0;
	if (memcg) {
		a->proven &= !has_paused(a);
		rest(a);
	}
	mem_cgroup_put(payer);
}

/* Meet a lack of the cgroup @limited, or else of the node @nid or the machine. Returns pages. */
static unsigned long relieve(struct shrink_control *sc, size_t bytes, struct mem_cgroup *limited,
			     int nid)
{
	struct klru_demand d = KLRU_DEMAND(bytes);
	size_t done;

	d.nid = nid;
	done = klru_reclaim_in(&(struct klru_scope) { .sc = sc }, &d);
	if (!done)
		return SHRINK_STOP;
	sc->nr_scanned = max_t(unsigned long, sc->nr_to_scan, PFN_DOWN(done));
	/* Since 6.4 reclaim in a cgroup ignores these pages, and goes on to its last priority. */
	klru_anchors_walk(&(struct klru_scope) { .nid = NUMA_NO_NODE }, forget_failures, limited);
	if (current->reclaim_state)
		klru_reclaimed_pages += PFN_DOWN(d.freed);
	return PFN_DOWN(d.freed);
}

/**
 * struct failure - reclaim in a cgroup has come to its last priority
 * @evicted: as in &struct klru_files
 * @at_limit: a limit is in the way
 * @row: the longest row of such failures that an anchor has seen
 * @proven: as in any &struct klru_anchor
 */
struct failure {
	unsigned long evicted;
	bool at_limit;
	unsigned int row;
	bool proven;
};

static void count_failure(struct klru_anchor *a, void *arg)
{
	bool paused = has_paused(a);
	struct failure *failure = arg;

	if (paused || failure->evicted - a->evicted >= PROGRESS_PAGES) {
		a->failures = 0;
		a->proven = false;
		a->evicted = failure->evicted;
	}
	a->failures++;
	a->failed_at = jiffies;
	a->rest = paused || !a->rest ? 0 : a->rest - 1;
	if (failure->at_limit)
		rest(a);
	a->asked = a->failures >= FAILURES_ENOUGH && !a->rest;
	failure->row = max(failure->row, a->failures);
	failure->proven |= a->proven;
}

static void prove(struct klru_anchor *a, void *unused)
{
	a->proven = true;
	a->failed_at = jiffies;
}

/* Others may take the room that this makes, and the task has too few tries left for another row. */
static unsigned long relieve_failing(struct shrink_control *sc, size_t lack,
				     struct mem_cgroup *limited)
{
	const struct klru_scope scope = { .sc = sc };
	unsigned long pages;

	klru_anchors_walk(&scope, prove, NULL);
	pages = relieve(sc, lack, limited, NUMA_NO_NODE);
	/* The time that this has taken is no gap. */
	klru_anchors_walk(&scope, prove, NULL);
	return pages;
}

static void next_asked(struct klru_anchor *a, void *arg)
{
	struct klru_demand *d = arg;

	/* The time that an answer takes is no gap. */
	a->failed_at = jiffies;
	if (a->asked && !d->cache) {
		a->asked = false;
		rest(a);
		klru_pin(a->cache);
		d->cache = a->cache;
		d->bytes = PFN_PHYS(klru_anchor_pages(a) / ASKED_PART);
	}
}

/* The kernel hears of none of these pages, or it would go on asking until it had all. */
static void answer(const struct klru_scope *scope)
{
	for (;;) {
		struct klru_demand d = KLRU_DEMAND(0);

		klru_anchors_walk(scope, next_asked, &d);
		if (!d.cache)
			return;
		if (d.bytes && klru_total_entries(&d.cache->set.store.totals) >= ASKED_PART)
			klru_reclaim(&d);
		klru_unpin(d.cache);
	}
}

/*
 * Direct reclaim is at its last priority, though the machine has room. It may be bound to
 * one node. A cgroup's file pages may be protected or dirty. Or no limit is in the way, and
 * somebody has written to memory.reclaim, whose flags are those of any reclaim in a cgroup.
 */
static unsigned long last_priority(struct shrink_control *sc)
{
	const struct klru_scope scope = { .sc = sc };
	struct mem_cgroup *limited, *near;
	struct failure failure = {};
	size_t lack;

	near = klru_cgroup_at_limit(sc->memcg, KLRU_NEAR_LIMIT, &lack);
	limited = klru_cgroup_at_limit(sc->memcg, KLRU_HEADROOM, &lack);
	if (!limited && klru_node_lack(sc->nid, WMARK_LOW) && klru_node_files_scarce(sc->nid)) {
		lack = min_t(size_t, klru_node_lack(sc->nid, WMARK_HIGH), KLRU_RECLAIM_STEP);
		return lack ? relieve(sc, lack, NULL, sc->nid) : 0;
	}
	if (!limited && sc->gfp_mask != GFP_HIGHUSER_MOVABLE)
		return 0;
	failure.evicted = klru_cgroup_files(near ?: sc->memcg).evicted;
	failure.at_limit = limited;
	klru_anchors_walk(&scope, count_failure, &failure);
	if (limited && (failure.proven || failure.row >= FAILURES_ENOUGH))
		return relieve_failing(sc, lack, limited);
	if (failure.row >= FAILURES_ENOUGH)
		answer(&scope);
	return 0;
}

static void sum_spare(struct klru_anchor *a, void *bytes)
{
	*(size_t *)bytes += klru_spare_bytes(a->cache);
}

/* For drop_caches, which people take to be harmless. */
static void drop_spare(struct shrink_control *sc)
{
	const struct klru_scope scope = { .sc = sc };
	struct klru_demand d = KLRU_DEMAND(0);

	d.reach = KLRU_SPARE_ONLY;
	klru_anchors_walk(&scope, sum_spare, &d.bytes);
	if (d.bytes)
		klru_reclaim_in(&scope, &d);
}

static unsigned long tell_kswapd(void)
{
	unsigned long pages = PFN_DOWN(atomic_long_xchg(&unreported, 0));

	if (klru_machine_shortage())
		queue_work(klru_reclaim_wq, &kswapd_work);
	klru_reclaimed_pages += pages;
	return pages ?: SHRINK_STOP;
}

static unsigned long scan_objects(struct shrinker *unused, struct shrink_control *sc)
{
	struct mem_cgroup *limited;
	size_t lack;

	if (!(current->flags & PF_MEMALLOC)) {
		drop_spare(sc);
		return SHRINK_STOP;
	}
	if (current_is_kswapd())
		return tell_kswapd();
	lack = shortage(sc, &limited);
	if (!lack)
		return sc->nr_to_scan <= LAST_SCAN ? last_priority(sc) : SHRINK_STOP;
	/* What the kernel scans is in proportion to the caches of each cgroup. */
	lack = min_t(size_t, lack, PFN_PHYS(sc->nr_to_scan));
	if (limited)
		return relieve(sc, lack, limited, NUMA_NO_NODE);
	/* One allocation need not wait for all that the machine lacks. */
	if (current->reclaim_state && klru_reclaimed_pages >= SWAP_CLUSTER_MAX)
		return SHRINK_STOP;
	lack = step_for_machine(&(struct klru_scope) { .sc = sc }, lack);
	return relieve(sc, lack, NULL, NUMA_NO_NODE);
}

void klru_shrinker_exit(void)
{
	if (shrinker)
		klru_shrinker_unregister(shrinker);
	cancel_work_sync(&kswapd_work);
	klru_anchors_exit();
}

int klru_shrinker_init(void)
{
	static struct shrinker model = {
		.count_objects = count_objects,
		.scan_objects = scan_objects,
		.seeks = DEFAULT_SEEKS,
		.flags = SHRINKER_NUMA_AWARE | SHRINKER_MEMCG_AWARE,
	};

	/* Before 6.7, only a registered shrinker has the id that the anchors' lists need. */
	shrinker = klru_shrinker_register(&model);
	if (shrinker && !klru_anchors_init(shrinker))
		return 0;
	klru_shrinker_exit();
	return -ENOMEM;
}
