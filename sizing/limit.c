// SPDX-License-Identifier: GPL-2.0
/*
 * Puts and creates at a limit. At the module's ceiling, a cache of the user who
 * holds the most yields, and if there is none, the one that is being written. At a
 * cgroup's limit it is the latter, once the kernel's reclaim has not been enough.
 */
#include <linux/memcontrol.h>
#include <linux/sched/signal.h>

#include "cache/reclaim.h"
#include "cache/registry.h"
#include "sizing/compact.h"
#include "sizing/gauge.h"
#include "sizing/limit.h"
#include "sizing/release.h"

/* Attempts after an allocation has failed: in all, and before any entry goes. */
#define TRIES_MAX	32
#define FREE_TRIES	2
/* The most by which a create may pass the ceiling, until other caches have made up for it. */
#define OVERDRAFT_MAX	SZ_16M

/* What the ceiling could gain from all caches, and from all of @own unless that is NULL. */
static u64 evictable(struct klru_cache *own)
{
	struct klru_yield y = { .own = own };
	struct klru_cache *c = klru_registry_pin_yielder(&y);

	if (c)
		klru_unpin(c);
	return y.total;
}

/**
 * struct need - a demand at the ceiling
 * @demand: see there
 * @own: as in &struct klru_yield
 */
struct need {
	struct klru_demand demand;
	struct klru_cache *own;
};

static struct klru_cache *pick_yielder(struct klru_demand *d)
{
	struct klru_yield y = { container_of(d, struct need, demand)->own, d->missed };
	struct klru_cache *c = klru_registry_pin_yielder(&y);

	d->reach = y.past_floor ? KLRU_PAST_FLOOR : KLRU_TO_FLOOR;
	return c;
}

/* Work towards @room under the ceiling, if that much can be had. Returns false if not. */
static bool relieve_ceiling(struct klru_cache *own, size_t room, u64 keep)
{
	s64 lack = klru_memory_used() + room - klru_memory_ceiling();
	struct need need = { KLRU_DEMAND(lack), own };

	if (lack <= 0)
		return true;
	if (lack > evictable(own))
		return false;
	need.demand.pick = pick_yielder;
	need.demand.keep = keep;
	if (klru_release(&need.demand))
		return true;
	return own && !klru_is_stalled(own) && klru_release_from(own, lack, KLRU_PAST_FLOOR, keep);
}

/*
 * The kernel enforces memory.high on the cgroup of the task that charges. For a
 * writer outside the payer's, this runs the work that it has for interrupts.
 */
static void relieve_high(struct klru_cache *c, size_t need, u64 keep)
{
#ifdef CONFIG_MEMCG
	struct mem_cgroup *payer = c->set.store.account.memcg, *memcg;
	struct klru_demand d = KLRU_DEMAND(need);
	unsigned long before;

	do {
		memcg = klru_cgroup_over_high(payer);
		if (!memcg || !current->mm || mm_match_cgroup(current->mm, memcg))
			return;
		before = page_counter_read(&memcg->memory);
		schedule_work(&memcg->high_work);
		flush_work(&memcg->high_work);
	} while (page_counter_read(&memcg->memory) < before && !fatal_signal_pending(current));

	/* What is left is under a floor, or no cache's. This one then at least grows no more. */
	d.cache = c;
	d.reach = KLRU_PAST_FLOOR;
	d.exact = true;
	d.keep = keep;
	if (klru_cgroup_over_high(payer) && klru_cgroup_files_scarce(memcg))
		klru_release(&d);
#endif
}

/* See klru_find_memory(). */
int klru_make_memory(struct klru_cache *c, int err, size_t need, u64 keep, unsigned int tries)
{
	struct mem_cgroup *limited;
	size_t lack;

	if (fatal_signal_pending(current))
		return -EINTR;
	if (!err) {
		relieve_high(c, need, keep);
		return 0;
	}
	if (err == -EDQUOT)
		return relieve_ceiling(c, klru_charge_at_most(need), keep) ? 0 : err;
	limited = klru_cgroup_at_limit(c->set.store.account.memcg, need + KLRU_HEADROOM, &lack);
	/* Others may have taken the pages that reclaim had freed for this. */
	if (tries < FREE_TRIES && !(limited && klru_cgroup_files_scarce(limited)))
		return klru_compact(c) ? 0 : err;
	/* Entries go only if that can be enough. */
	if (tries >= TRIES_MAX || min(lack, need) > klru_store_bytes(&c->set.store, NUMA_NO_NODE))
		return err;
	if (limited)
		return klru_release_from(c, min(lack, need + KLRU_HEADROOM), KLRU_PAST_FLOOR,
					 keep) ? 0 : err;
	/* The node's file pages are out of reach, and a put does not go as far as an OOM kill. */
	return klru_node_lack(numa_mem_id(), WMARK_LOW) &&
	       klru_release_from(c, need, KLRU_TO_FLOOR, keep) ? 0 : err;
}

/*
 * Whether the cache's cgroup has, or can reclaim, some room. At its very limit, the
 * next allocation that is not the module's own would end in an OOM kill. May sleep.
 */
int klru_check_headroom(struct klru_cache *c)
{
	struct klru_account *account = &c->set.store.account;
	void *probe;

	if (!klru_cgroup_lacks(account->memcg, KLRU_HEADROOM))
		return 0;
	probe = klru_get_memory(account, KLRU_HEADROOM, GFP_KERNEL);
	if (!probe)
		return -ENOMEM;
	klru_put_memory(probe, KLRU_HEADROOM);
	return 0;
}

/* For the worker: make room for the puts that cannot wait. */
void klru_restore_headroom(struct klru_cache *c)
{
	/* Where caches have little to give, less room must do. */
	size_t room = min_t(u64, klru_ceiling_room(), evictable(c) / 4 + KLRU_SPAN_MAX);

	relieve_ceiling(c, room, KLRU_KEEP_NONE);
	for (int tries = 0; tries < TRIES_MAX && !klru_is_dead(c); tries++) {
		int err = klru_check_headroom(c);

		if (!err || klru_make_memory(c, err, KLRU_HEADROOM, KLRU_KEEP_NONE, tries))
			break;
	}
}

/* A create does not know its size beforehand, so it borrows, and evicts once it has succeeded. */
size_t klru_overdraft_allowed(void)
{
	return min_t(u64, evictable(NULL), OVERDRAFT_MAX);
}

void klru_repay_overdraft(void)
{
	while (klru_near_ceiling(0) && !fatal_signal_pending(current) &&
	       relieve_ceiling(NULL, 0, KLRU_KEEP_NONE))
		cond_resched();
}
