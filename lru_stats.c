// SPDX-License-Identifier: GPL-2.0
/* Reading settings and totals. Nothing here changes the order or a counter. */
#include <linux/export.h>
#include <linux/nospec.h>
#include <linux/rhashtable.h>

#include "klru_cache.h"

u64 __klru_counter_sum(struct klru_cache *c, size_t offset)
{
	u64 sum = 0;
	int cpu;

	for_each_possible_cpu(cpu) {
		const u64 *counter = (void *)per_cpu_ptr(c->counters, cpu) + offset;

		/* Other CPUs go on counting; any value that they have reached will do. */
		sum += data_race(READ_ONCE(*counter));
	}
	return sum;
}

/**
 * klru_read_config() - read the settings, with the defaults filled in
 * @cache: the cache
 * @config: gets them
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 */
void klru_read_config(struct klru_cache *cache, struct klru_config *config)
{
	spin_lock_bh(&cache->config_lock);
	*config = cache->config;
	spin_unlock_bh(&cache->config_lock);
}
EXPORT_SYMBOL_GPL(klru_read_config);

/* Returns the shard's share of the pending bytes that the cache's count lacks. */
static long add_shard(struct klru_stats *stats, struct klru_shard *s)
{
	long unposted;

	spin_lock_bh(&s->lock);
	stats->entries += s->entries;
	stats->inserts += s->inserts;
	stats->evictions += klru_removals(s, KLRU_EVICTED);
	stats->expirations += klru_removals(s, KLRU_EXPIRED);
	stats->replacements += klru_removals(s, KLRU_REPLACED);
	stats->deletions += klru_removals(s, KLRU_DELETED);
	stats->cleared += klru_removals(s, KLRU_CLEARED);
	stats->reclaimed += klru_removals(s, KLRU_RECLAIMED);
	stats->not_admitted += s->not_admitted;
	stats->batch_drains += s->batch_drains;
	stats->lock_acquisitions += s->lock_acquisitions;
	stats->spare_bytes += s->spare.bytes;
	unposted = s->unposted;
	spin_unlock_bh(&s->lock);
	return unposted;
}

/**
 * klru_read_stats() - read the totals
 * @cache: the cache
 * @stats: gets them
 *
 * Shards are read one after another, so under load the totals are not those of
 * one instant. Still, inserts less removals, replacements aside, equal entries.
 *
 * Context: Task context; may sleep.
 */
void klru_read_stats(struct klru_cache *cache, struct klru_stats *stats)
{
	long pending = 0;

	*stats = (struct klru_stats) {
		/* An entry can be removed before its put has paid for it. */
		.weight = max_t(s64, atomic64_read(&cache->weight), 0),
		.bytes = max_t(s64, atomic64_read(&cache->bytes), 0),
		.hits = klru_counter_sum(cache, hits),
		.misses = klru_counter_sum(cache, misses),
		.promotions = klru_counter_sum(cache, promotions),
		.dropped_promotions = klru_counter_sum(cache, dropped_promotions),
		.filtered = klru_counter_sum(cache, filtered),
		.false_positives = klru_counter_sum(cache, false_positives),
		.allocations = klru_counter_sum(cache, allocations),
		.throttled = klru_counter_sum(cache, throttled),
		.notices_lost = klru_counter_sum(cache, notices_lost),
		.overhead_bytes = atomic_long_read(&cache->overhead),
	};
	klru_for_each_shard(s, cache)
		pending += add_shard(stats, s);
	stats->pending_bytes = max(pending + atomic_long_read(&cache->pending), 0L);

	spin_lock_bh(&cache->config_lock);
	stats->capacity = cache->config.capacity;
	stats->max_bytes = cache->config.max_bytes;
	stats->tuner_grows = cache->tuner.grows;
	stats->tuner_shrinks = cache->tuner.shrinks;
	spin_unlock_bh(&cache->config_lock);
}
EXPORT_SYMBOL_GPL(klru_read_stats);

/**
 * klru_read_shard_stats() - read the totals of one shard
 * @cache: the cache
 * @stats: names the shard by its index, and gets them
 *
 * Context: Task context; may sleep.
 * Return: 0, -ENOENT past the last shard, or -EINVAL if the reserved field is set.
 */
int klru_read_shard_stats(struct klru_cache *cache, struct klru_shard_stats *stats)
{
	struct klru_shard *s;

	if (stats->reserved)
		return -EINVAL;
	if (stats->index >= klru_nr_shards(cache))
		return -ENOENT;
	s = &cache->shards[array_index_nospec(stats->index, klru_nr_shards(cache))];

	rcu_read_lock();
	stats->buckets = rht_dereference_rcu(s->table.tbl, &s->table)->size;
	rcu_read_unlock();
	spin_lock_bh(&s->lock);
	stats->entries = s->entries;
	stats->weight = s->entries + s->extra_weight;
	stats->inserts = s->inserts;
	stats->evictions = klru_removals(s, KLRU_EVICTED);
	stats->batch_drains = s->batch_drains;
	stats->lock_acquisitions = s->lock_acquisitions;
	spin_unlock_bh(&s->lock);
	return 0;
}
EXPORT_SYMBOL_GPL(klru_read_shard_stats);
