// SPDX-License-Identifier: GPL-2.0
/*
 * Turning free slots into free pages. Sparse spans are isolated, and their entries
 * copied into free slots of other spans, never into new pages. To a reader that
 * is an overwrite with the same value. The spans are free after a grace period.
 */
#include <linux/export.h>

#include "cache/calls.h"
#include "sizing/sizing.h"

/* Moved entries count as pending, so a pass empties only so much. */
#define PASS_BYTES	SZ_4M

/* Move the entries of a pinned span, or with no @moved evict them. Returns the evicted bytes. */
static size_t drain(struct klru_shard_set *set, struct klru_span *span, u64 *moved)
{
	unsigned int index = 0;
	struct klru_entry *e;
	size_t evicted = 0;
	u32 hash;

	while ((e = klru_store_next_used(&set->store, span, &index, &hash))) {
		struct klru_shard *s = klru_shard_of(set, hash);

		spin_lock_bh(&s->lock);
		if (klru_table_search(&s->table, hash, e, 0)) {
			if (moved)
				*moved += klru_shard_move(s, e);
			else
				evicted += klru_shard_remove(s, e, KLRU_RECLAIMED);
		}
		spin_unlock_bh(&s->lock);
	}
	klru_store_unpin(&set->store, span);
	cond_resched();
	return evicted;
}

/* Give up the slots that the store counts as unneeded. Returns false if a reader is in the way. */
bool klru_compact_unneeded(struct klru_cache *c)
{
	struct klru_compaction *co = &c->compaction;
	struct klru_shard_set *set = &c->set;
	bool in_time;
	size_t bytes;

	do {
		struct klru_span *span;
		u64 moved = 0;

		bytes = 0;
		mutex_lock(&co->mutex);
		/* Or a put could fill a slot of an isolated span again. */
		klru_backlog_allow_reuse(&set->backlog, false);
		klru_free_ready(c, false);
		while (bytes < PASS_BYTES && (span = klru_store_isolate(&set->store))) {
			bytes += span->bytes;
			drain(set, span, &moved);
		}
		atomic64_add(moved, &co->moved);
		in_time = !bytes || klru_free_now(c);
		atomic64_add(bytes - klru_store_putback(&set->store, KLRU_ISOLATED), &co->emptied);
		klru_backlog_allow_reuse(&set->backlog, true);
		mutex_unlock(&co->mutex);
	} while (in_time && bytes >= PASS_BYTES);
	return in_time;
}

/* Free all pages that can be freed without evicting. Returns false if a reader is in the way. */
bool klru_compact(struct klru_cache *c)
{
	if (!klru_free_now(c))
		return false;
	klru_store_age(&c->set.store);
	return klru_compact_unneeded(c);
}

#if IS_ENABLED(CONFIG_KUNIT)
EXPORT_SYMBOL_GPL(klru_compact);
#endif

/*
 * The order knows no nodes, so this goes round about @goal bytes of a node's spans,
 * oldest first, and evicts their entries. Returns the bytes of those.
 */
size_t klru_evict_on_node(struct klru_cache *c, int nid, size_t goal)
{
	struct klru_store *store = &c->set.store;
	size_t seen = 0, evicted = 0;

	mutex_lock(&c->compaction.mutex);
	while (seen < goal && klru_store_above_floor(store) > 0) {
		struct klru_span *span = klru_store_next_on(store, nid);

		seen += span ? span->bytes : PAGE_SIZE;
		if (span)
			evicted += drain(&c->set, span, NULL);
	}
	mutex_unlock(&c->compaction.mutex);
	return evicted;
}
