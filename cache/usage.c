// SPDX-License-Identifier: GPL-2.0
/*
 * Which entries have been used since some moment, at no cost to gets and puts.
 *
 * A mark on the cache's clock begins a generation, so the next hit on each entry
 * gives it a later stamp, as a put does. Under fifo a hit gives no stamp, but sets
 * the entry's time of last use.
 */
#include "cache/usage.h"

/* A mark stays within so many ticks of the clock, so that stamps can be compared with it. */
#define MARK_AGE_MAX	((u32)BIT(30))

/**
 * struct census - a walk over all entries
 * @mark: the moment from which use counts
 * @by_atime: hits leave no stamp, but a time
 * @in_bytes: sizes are in bytes, not in weight
 * @size: the size of the used entries so far, or the size to evict down to
 */
struct census {
	const struct klru_usage_mark *mark;
	bool by_atime;
	bool in_bytes;
	u64 size;
};

static bool hits_stamp(struct klru_cache *c)
{
	return c->set.ranking.ops->generation_shift;
}

void klru_usage_mark(struct klru_cache *c, struct klru_usage_mark *mark)
{
	/* Hits that wait in a batch belong before the mark. */
	klru_for_each_shard(s, &c->set) {
		spin_lock_bh(&s->lock);
		klru_shard_drain_all(s);
		spin_unlock_bh(&s->lock);
	}
	mark->atime = klru_atime_now(&c->set.time);
	mark->stamp = klru_clock_mark(&c->set.ranking.clock);
}

/* Call this every few seconds while @mark is in use. */
void klru_usage_renew(struct klru_cache *c, struct klru_usage_mark *mark)
{
	u32 oldest = atomic_read(&c->set.ranking.clock.now) - MARK_AGE_MAX;

	if (klru_older(mark->stamp, oldest))
		mark->stamp = oldest;
}

static bool is_used(const struct census *census, struct klru_shard *s, struct klru_entry *e)
{
	if (klru_has_hit(s->set, s, e) || !klru_older(READ_ONCE(e->stamp), census->mark->stamp))
		return true;
	return census->by_atime && klru_used_since(&s->set->time, e, census->mark->atime);
}

static u64 take_census(struct klru_cache *c, const struct klru_usage_mark *mark,
		       klru_visit_fn *visit, u64 size)
{
	struct census census = {
		.mark = mark,
		.by_atime = !hits_stamp(c),
		.in_bytes = !c->settings.config.capacity,
		.size = size,
	};

	klru_for_each_shard(s, &c->set)
		klru_shard_walk(s, visit, &census, false);
	return census.size;
}

static void add_if_used(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	struct census *census = arg;
	u64 size = census->in_bytes ? klru_entry_bytes(&s->set->store.layout, e) :
				      klru_entry_weight(e);

	if (is_used(census, s, e))
		census->size = min(census->size + size, KLRU_CAPACITY_MAX);
}

/* The size of the entries used since @mark, in the unit of klru_config_size(). May sleep. */
u64 klru_usage_measure(struct klru_cache *c, const struct klru_usage_mark *mark)
{
	return take_census(c, mark, add_if_used, 0);
}

static void evict_if_unused(struct klru_shard *s, struct klru_entry *e, void *arg)
{
	const struct klru_totals *t = &s->set->store.totals;
	struct census *census = arg;
	s64 total = census->in_bytes ? klru_total_bytes(t) : klru_total_weight(t);

	if (total > (s64)census->size && !is_used(census, s, e))
		klru_shard_remove(s, e, KLRU_EVICTED);
}

/*
 * See to it that a shrink to @size spares the entries used since @mark. Where the
 * order is not one of use alone, that means evicting others ahead of it. May sleep.
 */
void klru_usage_spare(struct klru_cache *c, const struct klru_usage_mark *mark, u64 size)
{
	if (!hits_stamp(c) || c->set.ranking.lists)
		take_census(c, mark, evict_if_unused, size);
}
