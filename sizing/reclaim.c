// SPDX-License-Identifier: GPL-2.0
/*
 * The one way in which caches give memory back. The other files here only decide
 * when, how much and from which caches.
 *
 * A step takes a cache's spare memory, and evicts its oldest entries if that is too
 * little. An evicted entry gives no page until it has passed a grace period and its
 * span has been compacted, so a step waits for both.
 */
#include <linux/sched/signal.h>

#include "cache/calls.h"
#include "cache/evict.h"
#include "sizing/sizing.h"

/* To be worth its wait, a step takes at least this part of a cache, or so many bytes. */
#define STEP_PART	64
#define STEP_WORTH	SZ_4M
/* A demand ends after so many steps that gave nothing. */
#define MISSES_MAX	6

/* Returns the bytes of the entries. */
static size_t evict(struct klru_cache *c, const struct klru_demand *d, size_t goal)
{
	struct klru_store *store = &c->set.store;
	size_t done = 0, bytes;

	if (d->reach == KLRU_SPARE_ONLY)
		return 0;
	if (d->nid != NUMA_NO_NODE && !klru_store_all_on(store, d->nid))
		return klru_evict_on_node(c, d->nid, goal);
	while (done < goal && (d->reach == KLRU_PAST_FLOOR || klru_store_above_floor(store) > 0)) {
		bytes = klru_evict_oldest(c, KLRU_RECLAIMED, d->keep, d->idle_ms);
		done += bytes;
		if (!bytes || fatal_signal_pending(current))
			break;
		cond_resched();
	}
	return done;
}

/*
 * Returns the bytes that @c gave up, or -ETIMEDOUT if a reader is in the way. Those
 * may be more than the pages that came back, as writers take slots meanwhile.
 */
static long step(struct klru_cache *c, struct klru_demand *d, size_t wanted)
{
	struct klru_store *store = &c->set.store;
	long goal = min_t(size_t, wanted, KLRU_RECLAIM_STEP);
	long held = klru_store_bytes(store, d->nid);
	long loose, evicted = 0, freed = 0;

	klru_store_drop_reserve(store, d->reach == KLRU_PAST_FLOOR);
	klru_expire(c, goal);
	loose = klru_loose_bytes(&c->set);
	if (loose > goal / 2) {
		if (!klru_compact(c))
			return -ETIMEDOUT;
		freed = held - klru_store_bytes(store, d->nid);
	}
	if (freed <= goal / 2) {
		if (!d->exact)
			goal = max(goal, min_t(long, held / STEP_PART, STEP_WORTH));
		evicted = evict(c, d, goal);
		if ((evicted || klru_loose_bytes(&c->set)) && !klru_compact(c))
			return -ETIMEDOUT;
		freed = held - klru_store_bytes(store, d->nid);
	}
	freed = max(freed, 0L);
	d->freed += freed;
	return max(freed, evicted) ?: max(loose - (long)klru_loose_bytes(&c->set), 0L);
}

/**
 * klru_reclaim() - meet a demand for memory, as far as the caches can
 * @d: the demand
 *
 * Context: Task context, but not kswapd's. Sleeps, and for a reader or a callback
 * only with a time limit. It allocates nothing, so reclaim may call it.
 * Return: The bytes that were given up, as entries or as pages.
 */
size_t klru_reclaim(struct klru_demand *d)
{
	unsigned int misses = 0;
	size_t done = 0;

	do {
		struct klru_cache *c = d->cache ?: d->pick(d);
		long ret;

		if (!c)
			break;
		ret = step(c, d, d->bytes - done);
		if (!d->cache)
			klru_unpin(c);
		if (ret < 0 || (!ret && (d->cache || ++misses == MISSES_MAX)))
			break;
		if (!ret)
			d->missed = c;
		done += ret;
	} while (done < d->bytes && !fatal_signal_pending(current));
	return done;
}

/* As klru_reclaim(), for one cache. */
size_t klru_reclaim_from(struct klru_cache *c, size_t bytes, enum klru_reach reach, u64 keep)
{
	struct klru_demand d = KLRU_DEMAND(bytes);

	d.cache = c;
	d.reach = reach;
	d.keep = keep;
	return klru_reclaim(&d);
}
