// SPDX-License-Identifier: GPL-2.0
/*
 * Puts at a limit. At a cgroup's or the machine's, the cache that is being written yields,
 * once the kernel's reclaim has not been enough. For the ceiling, see sizing/ceiling.c.
 */
#include <linux/memcontrol.h>
#include <linux/sched/signal.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* Attempts after an allocation has failed: in all, and before any entry goes. */
#define TRIES_MAX	32
#define FREE_TRIES	2

/* Give up the @need bytes that a put is about to take, so that the cache grows no more. */
static void give_in_exchange(struct klru_cache *c, size_t need, enum klru_reach reach, u64 keep)
{
	struct klru_demand d = KLRU_DEMAND(need);

	d.cache = c;
	d.reach = reach;
	d.exact = true;
	d.keep = keep;
	klru_reclaim(&d);
}

/*
 * The kernel enforces memory.high on the cgroup of the task that charges. For a
 * writer outside the payer's, this runs the work that it has for interrupts.
 */
static void relieve_high(struct klru_cache *c, struct mem_cgroup *payer, size_t need, u64 keep)
{
#ifdef CONFIG_MEMCG
	struct mem_cgroup *memcg;
	unsigned long before;

	do {
		memcg = klru_cgroup_over_high(payer);
		if (!memcg || !current->mm || mm_match_cgroup(current->mm, memcg))
			return;
		before = page_counter_read(&memcg->memory);
		schedule_work(&memcg->high_work);
		flush_work(&memcg->high_work);
	} while (page_counter_read(&memcg->memory) < before && !fatal_signal_pending(current));

	/* What is left is under a floor, or no cache's. */
	if (klru_cgroup_over_high(payer) && klru_cgroup_files_scarce(memcg))
		give_in_exchange(c, need, KLRU_PAST_FLOOR, keep);
#endif
}

static void prepare_to_grow(struct klru_cache *c, struct mem_cgroup *payer, size_t need, u64 keep)
{
	size_t growth = klru_store_growth(&c->set.store, need);

	if (payer) {
		klru_offer_to_pay(c, true);
		relieve_high(c, payer, need, keep);
	}
	/* A writer is often faster than reclaim, and would take all the room that it makes. */
	if (klru_must_not_grow(growth) && !klru_cgroup_protected(payer, false) &&
	    !klru_in_callback())
		give_in_exchange(c, growth, KLRU_TO_FLOOR, keep);
}

/* An allocation has failed with @err. */
static int relieve_max(struct klru_cache *c, struct mem_cgroup *payer, int err, size_t need,
		       u64 keep, unsigned int tries)
{
	size_t lack;
	struct mem_cgroup *limited = klru_cgroup_at_limit(payer, need + KLRU_HEADROOM, &lack);

	/* Others may have taken the pages that reclaim had freed for this. */
	if (tries < FREE_TRIES && !(limited && klru_cgroup_files_scarce(limited)))
		return klru_compact(c) ? 0 : err;
	/* Entries go only if that can be enough. */
	if (tries >= TRIES_MAX || min(lack, need) > klru_store_bytes(&c->set.store, NUMA_NO_NODE))
		return err;
	if (limited)
		return klru_reclaim_from(c, min(lack, need + KLRU_HEADROOM), KLRU_PAST_FLOOR,
					 keep) ? 0 : err;
	/* The node's file pages are out of reach, and a put does not go as far as an OOM kill. */
	return klru_node_lack(numa_mem_id(), WMARK_LOW) &&
	       klru_reclaim_from(c, need, KLRU_TO_FLOOR, keep) ? 0 : err;
}

/* See klru_find_memory(). */
int klru_make_memory(struct klru_cache *c, int err, size_t need, u64 keep, unsigned int tries)
{
	struct mem_cgroup *payer;

	if (fatal_signal_pending(current))
		return -EINTR;
	if (err == -EDQUOT)
		return klru_relieve_ceiling(c, klru_charge_at_most(need), keep) ? 0 : err;
	payer = klru_get_payer(&c->set.store.account);
	if (err)
		err = relieve_max(c, payer, err, need, keep, tries);
	else
		prepare_to_grow(c, payer, need, keep);
	mem_cgroup_put(payer);
	return err;
}

/*
 * Whether the cache's cgroup has, or can reclaim, some room. At its very limit, the
 * next allocation that is not the module's own would end in an OOM kill. May sleep.
 */
int klru_check_headroom(struct klru_cache *c)
{
	struct klru_account *account = &c->set.store.account;
	void *probe;

	if (!klru_payer_lacks(account, KLRU_HEADROOM))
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
	klru_restore_ceiling_room(c);
	for (int tries = 0; tries < TRIES_MAX && !klru_is_dead(c); tries++) {
		int err = klru_check_headroom(c);

		if (!err || klru_make_memory(c, err, KLRU_HEADROOM, KLRU_KEEP_NONE, tries))
			break;
	}
}
