// SPDX-License-Identifier: GPL-2.0
/*
 * Turning free slots into free pages. Sparse spans are isolated, and their entries
 * copied into free slots of other spans, never into new pages. To a reader that
 * is an overwrite with the same value. The spans are free after a grace period.
 */
#include <linux/export.h>

#include "cache/compact.h"
#include "cache/reclaim.h"

/* Moved entries count as pending, so a pass empties only so much. */
#define PASS_BYTES	SZ_4M
/*
 * Parts of max_bytes by which a cache may exceed it: before a put rather waits
 * than adds a span, before unneeded slots go though it is being written, and
 * before all free slots do. Without max_bytes, the second is a part of all slots.
 */
#define PUT_EXCESS	16
#define BUSY_EXCESS	12
#define MOST_EXCESS	6
/* How long puts leave compaction alone after a reader has held it up. */
#define STALL_TIME	(2 * HZ)

/* Move the entries of a pinned span, or evict those with stamps from @before. Returns the bytes. */
static size_t drain(struct klru_set *set, struct klru_span *span, const u32 *before, u64 *moved)
{
	unsigned int index = 0;
	struct klru_entry *e;
	size_t evicted = 0;
	u32 hash;

	while ((e = klru_store_next_used(&set->store, span, &index, &hash))) {
		struct klru_shard *s = klru_shard_of(set, hash);

		spin_lock_bh(&s->lock);
		if (klru_table_search(&s->table, hash, e, 0)) {
			if (!before)
				*moved += klru_shard_move(s, e);
			else if (klru_older(e->stamp, *before) &&
				 !klru_has_hit(s->set, s, e))
				evicted += klru_shard_remove(s, e, KLRU_RECLAIMED);
		}
		spin_unlock_bh(&s->lock);
	}
	klru_store_unpin(&set->store, span);
	cond_resched();
	return evicted;
}

/* Wait for removed entries to be freed. Returns false if a reader is in the way. */
bool klru_reclaim_now(struct klru_cache *c)
{
	if (klru_reclaim_wait(c, KLRU_WAIT_MAX))
		return true;
	WRITE_ONCE(c->compaction.stalled_at, jiffies);
	return false;
}

/* Give up the slots that the store counts as unneeded. Returns false if a reader is in the way. */
static bool compact_unneeded(struct klru_cache *c)
{
	struct klru_compaction *co = &c->compaction;
	struct klru_set *set = &c->set;
	bool in_time;
	size_t bytes;

	do {
		struct klru_span *span;
		u64 moved = 0;

		bytes = 0;
		mutex_lock(&co->mutex);
		/* Or a put could fill a slot of an isolated span again. */
		klru_backlog_allow_reuse(&set->backlog, false);
		klru_reclaim(c, false);
		while (bytes < PASS_BYTES && (span = klru_store_isolate(&set->store))) {
			bytes += span->bytes;
			drain(set, span, NULL, &moved);
		}
		atomic64_add(moved, &co->moved);
		in_time = !bytes || klru_reclaim_now(c);
		atomic64_add(bytes - klru_store_putback(&set->store), &co->emptied);
		klru_backlog_allow_reuse(&set->backlog, true);
		mutex_unlock(&co->mutex);
	} while (in_time && bytes >= PASS_BYTES);
	return in_time;
}

/* Free all pages that can be freed without evicting. Returns false if a reader is in the way. */
bool klru_compact(struct klru_cache *c)
{
	if (!klru_reclaim_now(c))
		return false;
	klru_store_age(&c->set.store);
	return compact_unneeded(c);
}

#if IS_ENABLED(CONFIG_KUNIT)
EXPORT_SYMBOL_GPL(klru_compact);
#endif

/* Whether a put that may sleep should try klru_reclaim_now() and compaction before a new span. */
bool klru_compaction_due(struct klru_cache *c)
{
	return klru_over_limit(c, PUT_EXCESS) &&
	       jiffies - READ_ONCE(c->compaction.stalled_at) >= STALL_TIME && !klru_in_callback();
}

/*
 * kswapd must not wait, so the worker frees what it has @evicted. Returns the
 * bytes that have come back since the last call.
 */
size_t klru_compact_for_kswapd(struct klru_cache *c, size_t evicted)
{
	if (evicted)
		atomic_long_add(evicted, &c->compaction.owed);
	if (klru_compaction_owes(c))
		mod_delayed_work(klru_wq, &c->compaction.work, 0);
	return atomic_long_xchg(&c->compaction.unreported, 0);
}

static void compact_work(struct work_struct *work)
{
	struct klru_cache *c = container_of(work, struct klru_cache, compaction.work.work);
	struct klru_store *store = &c->set.store;
	long held = klru_store_bytes(store, NUMA_NO_NODE);
	size_t owed = klru_compaction_owes(c);

	if (klru_is_dead(c))
		return;
	if (owed) {
		if (klru_compact(c))
			atomic_long_sub(owed, &c->compaction.owed);
		held -= klru_store_bytes(store, NUMA_NO_NODE);
		atomic_long_set(&c->compaction.unreported, max(held, 0L));
	} else if (klru_over_limit(c, MOST_EXCESS)) {
		klru_compact(c);
	} else if (!klru_backlog_bytes(&c->set.backlog) || klru_over_limit(c, BUSY_EXCESS) ||
		   klru_store_slack(store, true) > held / BUSY_EXCESS) {
		compact_unneeded(c);
	}
	klru_store_age(store);
	klru_compact_later(c);
}

void klru_compaction_init(struct klru_cache *c)
{
	mutex_init(&c->compaction.mutex);
	INIT_DELAYED_WORK(&c->compaction.work, compact_work);
	c->compaction.stalled_at = jiffies - STALL_TIME;
}

/*
 * The order knows no nodes, so this goes round a node's spans, about @goal bytes
 * of them, and evicts the entries with stamps from @before. Returns their bytes.
 */
size_t klru_evict_on_node(struct klru_cache *c, int nid, size_t goal, u32 before)
{
	struct klru_store *store = &c->set.store;
	size_t seen = 0, evicted = 0;

	if (!current_is_kswapd())
		mutex_lock(&c->compaction.mutex);
	else if (!mutex_trylock(&c->compaction.mutex))
		return 0;
	while (seen < goal && klru_store_above_floor(store) > 0) {
		struct klru_span *span = klru_store_next_on(store, nid);

		seen += span ? span->bytes : PAGE_SIZE;
		if (span)
			evicted += drain(&c->set, span, &before, NULL);
	}
	mutex_unlock(&c->compaction.mutex);
	return evicted;
}
