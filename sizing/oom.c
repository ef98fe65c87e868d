// SPDX-License-Identifier: GPL-2.0
/*
 * Only LRU pages make the allocator try reclaim again. Without them it would kill
 * after one round, whatever the caches still hold, so an OOM notifier gives more.
 *
 * The notifier is not told which nodes or what order the allocation needs. Nodes
 * under their low watermark are the suspects. If there is none, the shortage has
 * ended meanwhile, or else the free pages are in pieces that are too small.
 */
#include <linux/oom.h>
#include <linux/sched/mm.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* A kill waits no longer for one node, and calls that follow within this are one shortage. */
#define OOM_TIME	(5 * HZ)
/* How often in one shortage a kill is called off, unless the caches shrink by so many bytes. */
#define RETRIES_MAX	16
#define PROGRESS	SZ_256K
/* Caches that grow by this part of the memory have had more room than a relief makes. */
#define REGROWN_PART	128
/* If no suspect has given anything, entries go only after so many retries. */
#define RETRIES_FREE	4

/* The notifier's callers hold oom_lock, which guards these. */
static unsigned int retries;
/* The fewest bytes that all spans have had in this shortage. */
static u64 least_used;
/* Likewise, but klru_must_not_grow() reads these with no lock. The last is of all spans. */
static bool in_call;
static unsigned long last_return;
static unsigned long last_used;

static bool any_node_lacks(enum zone_watermarks mark)
{
	int nid;

	for_each_node_state(nid, N_NORMAL_MEMORY)
		if (klru_node_lack(nid, mark))
			return true;
	return false;
}

static size_t release_on(int nid, size_t bytes)
{
	struct klru_demand d = KLRU_DEMAND(min_t(size_t, bytes, KLRU_RECLAIM_STEP));

	d.nid = nid;
	return klru_reclaim_in(&(struct klru_scope) { .nid = nid }, &d);
}

/* Bring a node up to its high watermark. Returns false if it lacks and its caches gave nothing. */
static bool replenish(int nid)
{
	unsigned long deadline = jiffies + OOM_TIME;
	bool gave = false;
	size_t lack;

	/* A step may give nothing because a reader is in the way, which is worth the wait. */
	while ((lack = klru_node_lack(nid, WMARK_HIGH)) && time_before(jiffies, deadline)) {
		unsigned long start = jiffies;

		if (release_on(nid, lack))
			gave = true;
		else if (time_before(jiffies, start + KLRU_WAIT_MAX))
			break;
	}
	return gave || !lack;
}

/* The allocation may still be bound to a node that has just too little. */
static void give_a_little(void)
{
	bool tight = klru_movable_node_is_tight();
	int nid;

	for_each_node_state(nid, N_NORMAL_MEMORY) {
		if (klru_node_is_tight(nid)) {
			tight = true;
			release_on(nid, PROGRESS);
		}
	}
	/* Or it needs pages in a row. Of several nodes, nothing says on which. */
	if (!tight && num_node_state(N_NORMAL_MEMORY) == 1)
		release_on(NUMA_NO_NODE, PROGRESS);
}

/* Returns whether the allocation has a chance now. */
static bool give(void)
{
	bool suspects = false, relieved = false;
	int nid;

	for_each_node_state(nid, N_NORMAL_MEMORY) {
		if (klru_node_lack(nid, WMARK_LOW)) {
			suspects = true;
			relieved |= replenish(nid);
		}
	}
	if (!relieved && retries >= RETRIES_FREE)
		give_a_little();
	if (suspects && !any_node_lacks(WMARK_LOW))
		retries = 0;
	/* A lack that has only just begun is for the next call. Others may have freed pages too. */
	return !suspects || relieved || !any_node_lacks(WMARK_MIN);
}

static void count_from(u64 used)
{
	least_used = used;
	retries = 0;
}

static int oom_notify(struct notifier_block *block, unsigned long unused, void *freed)
{
	u64 used = atomic_long_read(&klru_all_span_bytes);
	unsigned int flags;
	bool hopeful;

	/* kswapd comes here to enforce min_ttl_ms, and must not wait. */
	if (current_is_kswapd() || fatal_signal_pending(current))
		return NOTIFY_DONE;
	if (jiffies - last_return > OOM_TIME ||
	    used > least_used + PFN_PHYS(totalram_pages() / REGROWN_PART))
		count_from(used);
	WRITE_ONCE(in_call, true);
	flags = memalloc_noreclaim_save();
	hopeful = give();
	memalloc_noreclaim_restore(flags);

	/* A writer could refill for ever what is given, and so put the kill off. */
	used = atomic_long_read(&klru_all_span_bytes);
	if (used + PROGRESS <= least_used)
		count_from(used);
	if (hopeful && retries < RETRIES_MAX) {
		retries += used + PROGRESS > last_used;
		++*(unsigned long *)freed;
	} else {
		count_from(used);
	}
	WRITE_ONCE(last_used, used);
	WRITE_ONCE(last_return, jiffies);
	WRITE_ONCE(in_call, false);
	return NOTIFY_OK;
}

/* Whether @bytes more for a cache would be taken from a process that may be killed for them. */
bool klru_must_not_grow(size_t bytes)
{
	bool regrows = jiffies - READ_ONCE(last_return) <= OOM_TIME &&
		       atomic_long_read(&klru_all_span_bytes) + bytes > READ_ONCE(last_used) &&
		       klru_machine_files_scarce();

	return (regrows || READ_ONCE(in_call)) && !klru_machine_has_room();
}

static struct notifier_block oom_notifier = { .notifier_call = oom_notify };

void klru_oom_init(void)
{
	last_return = jiffies - OOM_TIME - 1;
	register_oom_notifier(&oom_notifier);
}

void klru_oom_exit(void)
{
	unregister_oom_notifier(&oom_notifier);
}
