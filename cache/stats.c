// SPDX-License-Identifier: GPL-2.0
/* Reading settings and totals. Nothing here changes the order or a counter. */
#include <linux/cgroup.h>
#include <linux/export.h>
#include <linux/kallsyms.h>
#include <linux/math64.h>
#include <linux/memcontrol.h>
#include <linux/nospec.h>
#include <linux/nsproxy.h>
#include <linux/pid.h>

#include "cache/calls.h"

/**
 * klru_read_config() - read the settings, with the defaults filled in
 * @cache: the cache
 * @config: gets them
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 */
void klru_read_config(struct klru_cache *cache, struct klru_config *config)
{
	spin_lock_bh(&cache->settings.lock);
	*config = cache->settings.config;
	spin_unlock_bh(&cache->settings.lock);
}
EXPORT_SYMBOL_GPL(klru_read_config);

/* Returns what the cache's pending bytes lack for @s, and counts it if it has @evicted. */
static long add_shard(struct klru_stats *stats, struct klru_shard *s, unsigned int *evicted)
{
	long unposted;

	stats->held_bytes += klru_table_bytes(klru_table_buckets(&s->table));
	spin_lock_bh(&s->lock);
	stats->entries += s->order.entries;
	stats->inserts += s->inserts;
	stats->evictions += s->counts.removals[KLRU_EVICTED - 1];
	stats->expirations += s->counts.removals[KLRU_EXPIRED - 1];
	stats->replacements += s->counts.removals[KLRU_REPLACED - 1];
	stats->deletions += s->counts.removals[KLRU_DELETED - 1];
	stats->cleared += s->counts.removals[KLRU_CLEARED - 1];
	stats->reclaimed += s->counts.removals[KLRU_RECLAIMED - 1];
	stats->not_admitted += s->counts.not_admitted;
	stats->promotions += s->counts.promotions;
	stats->batch_drains += s->counts.batch_drains;
	stats->lock_acquisitions += s->lock_acquisitions;
	stats->lease_waits += s->leases.waits;
	stats->lease_wait_ms += div_u64(s->leases.wait_us, USEC_PER_MSEC);
	stats->lease_takeovers += s->leases.takeovers;
	stats->lease_timeouts += s->leases.timeouts;
	stats->eviction_age_ms += s->counts.eviction_age_ms;
	*evicted += !!s->counts.removals[KLRU_EVICTED - 1];
	unposted = s->retire.unposted;
	if (s->set->store.layout.flags & KLRU_F_POOL) {
		stats->spare_bytes += s->retire.spare.bytes;
		unposted -= s->retire.spare.bytes;
	}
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
	struct klru_shard_set *set = &cache->set;
	unsigned int evicted = 0;
	long pending = 0;

	*stats = (struct klru_stats) {
		/* An entry can be removed before its put has paid for it. */
		.weight = max_t(s64, klru_total_weight(&set->store.totals), 0),
		.bytes = max_t(s64, klru_total_bytes(&set->store.totals), 0),
		.hits = klru_counter_sum(&set->counters->hits),
		.misses = klru_counter_sum(&set->counters->misses),
		.dropped_promotions = klru_counter_sum(&set->counters->dropped_promotions),
		.filtered = klru_counter_sum(&set->counters->filtered),
		.false_positives = klru_counter_sum(&set->counters->false_positives),
		.allocations = klru_counter_sum(&set->counters->allocations),
		.throttled = klru_counter_sum(&set->counters->throttled),
		.notices_lost = klru_counter_sum(&set->counters->notices_lost),
		.failed_ceiling = klru_counter_sum(&set->counters->failed_ceiling),
		.failed_memory = klru_counter_sum(&set->counters->failed_memory),
		.failed_size = klru_counter_sum(&set->counters->failed_size),
		.failed_busy = klru_counter_sum(&set->counters->failed_busy),
		.failed_invalid = klru_counter_sum(&set->counters->failed_invalid),
		.denied_writes = klru_counter_sum(&set->counters->denied_writes),
		.overhead_bytes = atomic_long_read(&set->store.account.overhead),
		.spare_bytes = klru_store_pool_bytes(&set->store),
		.held_bytes = klru_store_bytes(&set->store, NUMA_NO_NODE),
		.moved = atomic64_read(&cache->compaction.moved),
		.compacted_bytes = atomic64_read(&cache->compaction.emptied),
	};
	stats->mapped_hits = klru_mirror_hits(set->mirror);
	stats->hits += stats->mapped_hits;
	stats->held_bytes += stats->overhead_bytes;
	klru_for_each_shard(s, set)
		pending += add_shard(stats, s, &evicted);
	stats->eviction_age_ms = div_u64(stats->eviction_age_ms, evicted ?: 1);
	pending += klru_backlog_bytes(&set->backlog);
	/* Second, since that is where freed entries go. */
	if (!(klru_flags(cache) & KLRU_F_POOL))
		pending += klru_store_waste(&set->store);
	stats->pending_bytes = max(pending, 0L);

	spin_lock_bh(&cache->settings.lock);
	stats->capacity = cache->settings.config.capacity;
	stats->max_bytes = cache->settings.config.max_bytes;
	spin_unlock_bh(&cache->settings.lock);
	spin_lock_bh(&cache->tuner.lock);
	stats->tuner_grows = cache->tuner.grows;
	stats->tuner_shrinks = cache->tuner.shrinks;
	spin_unlock_bh(&cache->tuner.lock);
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
	if (stats->index >= klru_nr_shards(&cache->set))
		return -ENOENT;
	s = &cache->set.shards[array_index_nospec(stats->index, klru_nr_shards(&cache->set))];

	stats->buckets = klru_table_buckets(&s->table);
	spin_lock_bh(&s->lock);
	stats->entries = s->order.entries;
	stats->weight = s->order.entries + s->counts.extra_weight;
	stats->inserts = s->inserts;
	stats->evictions = s->counts.removals[KLRU_EVICTED - 1];
	stats->batch_drains = s->counts.batch_drains;
	stats->lock_acquisitions = s->lock_acquisitions;
	spin_unlock_bh(&s->lock);
	return 0;
}
EXPORT_SYMBOL_GPL(klru_read_shard_stats);

/**
 * klru_read_mrc() - read the hit-ratio curve
 * @cache: the cache
 * @mrc: gets it
 *
 * Context: Task context; may sleep.
 * Return: 0, or -ENODATA while the curve is off.
 */
int klru_read_mrc(struct klru_cache *cache, struct klru_mrc *mrc)
{
	return klru_curve_read(&cache->set.sampler, mrc);
}
EXPORT_SYMBOL_GPL(klru_read_mrc);

/* Who made a cache, and who pays for it. */

/* __module_address() is not exported, but a symbol prints as "function [module]". */
static noinline void name_module(char *name, size_t size, unsigned long address)
{
	char symbol[KSYM_SYMBOL_LEN], *rest = symbol;

	sprint_symbol_no_offset(symbol, address);
	strsep(&rest, "[");
	strscpy(name, rest ? strsep(&rest, "]") : "unknown", size);
}

/* @caller is an address in the module that makes the cache, or 0 if this process does. */
void klru_origin_init(struct klru_cache *c, unsigned long caller)
{
	struct klru_listed *listed = &c->listed;
	char comm[TASK_COMM_LEN];

	listed->born_ns = ktime_get_boottime_ns();
	if (caller) {
		name_module(listed->maker, sizeof(listed->maker), caller);
		return;
	}
	listed->unpaid = !rcu_access_pointer(c->set.store.account.memcg) && !klru_cgroups_charge();
	listed->pid = get_pid(task_tgid(current));
	get_task_comm(comm, current->group_leader);
	strscpy(listed->maker, comm, sizeof(listed->maker));
}

void klru_origin_exit(struct klru_cache *c)
{
	put_pid(c->listed.pid);
}

static void read_cgroup(struct klru_cache *c, struct klru_origin *origin)
{
	struct mem_cgroup *memcg = klru_get_payer(&c->set.store.account);
	const int size = sizeof(origin->cgroup);
	char *path = origin->cgroup;
	int len = 0;

	strscpy(path, "/", size);
#ifdef CONFIG_MEMCG
	if (memcg) {
		len = cgroup_path_ns(memcg->css.cgroup, path, size, current->nsproxy->cgroup_ns);
		if (klru_cgroup_removed(memcg))
			origin->flags |= KLRU_ORIGIN_CGROUP_REMOVED;
	}
#endif
	mem_cgroup_put(memcg);
	/* For a path that is too long, kernels give its length, what fitted, or an error. */
	if (len < 0 || len >= size - 1)
		strscpy(path + strnlen(path, size - sizeof("...")), "...", sizeof("..."));
}

/* As the calling task's namespaces see it. May sleep. */
void klru_read_origin(struct klru_cache *c, struct klru_origin *origin)
{
	const struct klru_listed *listed = &c->listed;

	memset(origin, 0, sizeof(*origin));
	strscpy_pad(origin->name, c->set.label, sizeof(origin->name));
	strscpy_pad(origin->maker, listed->maker, sizeof(origin->maker));
	origin->age_ms = div_u64(ktime_get_boottime_ns() - listed->born_ns, NSEC_PER_MSEC);
	if (!listed->pid)
		return;
	origin->pid = pid_vnr(listed->pid);
	if (!pid_has_task(listed->pid, PIDTYPE_TGID))
		origin->flags |= KLRU_ORIGIN_EXITED;
	if (!listed->unpaid)
		read_cgroup(c, origin);
}
