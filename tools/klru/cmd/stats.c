// SPDX-License-Identifier: GPL-2.0
/* stats: the fields of struct klru_stats, for people, for scripts and for Prometheus. */
#include <inttypes.h>
#include <stdlib.h>

#include "commands.h"
#include "client/origin.h"

const char cmd_stats_help[] =
	"usage: klru stats [NAME] [--raw | --json | --prometheus]\n"
	"\n"
	"Show the counters of a cache, or of every cache whose statistics you may read.\n"
	"A line on stderr, and the metric klru_hidden_caches, tell of any others.\n"
	"\n"
	VIEW_OPTIONS_HELP
	"  --prometheus\n"
	"           Prometheus's text format, for the node exporter's textfile collector\n"
	"\n"
	"Example:\n"
	"  klru stats sessions --json\n";

#define FORMAT_PROMETHEUS VIEW_OPTION_NEXT

struct statistic {
	const char *name;
	size_t offset;
	const char *metric;	/* less its prefix; a counter if it ends in _total */
	const char *help;	/* NULL where the row above has begun the metric */
	const char *cause;	/* its label, if the metric has several rows */
};

#define STAT(field, metric, help) { #field, offsetof(struct klru_stats, field), metric, help, NULL }
#define COUNTER(field, help) STAT(field, #field "_total", help)
#define REMOVALS(field, cause, help) \
	{ #field, offsetof(struct klru_stats, field), "removals_total", help, cause }
#define FAILED(cause, help) { "failed_" #cause, offsetof(struct klru_stats, failed_##cause), \
			      "failed_puts_total", help, #cause }

static const struct statistic statistics[] = {
	STAT(capacity, "capacity", "The limit on the total weight, or 0."),
	STAT(max_bytes, "max_bytes", "The limit on the memory of the entries, or 0."),
	STAT(entries, "entries", "Entries stored."),
	STAT(weight, "weight", "The total weight of the entries."),
	STAT(bytes, "used_bytes", "The memory of the entries, with their share of the tables."),
	COUNTER(hits, "Gets that found their key."),
	COUNTER(misses, "Gets that did not find their key."),
	COUNTER(inserts, "Puts that stored a new key."),
	REMOVALS(evictions, "evicted", "Values that left the cache, by cause."),
	REMOVALS(expirations, "expired", NULL),
	REMOVALS(replacements, "replaced", NULL),
	REMOVALS(deletions, "deleted", NULL),
	REMOVALS(cleared, "cleared", NULL),
	REMOVALS(reclaimed, "reclaimed", NULL),
	COUNTER(not_admitted, "Puts that lru-k turned away."),
	COUNTER(promotions, "Hits that were applied to the order."),
	COUNTER(dropped_promotions, "Hits left out of a full or busy batch."),
	COUNTER(batch_drains, "Batches of hits applied."),
	COUNTER(lock_acquisitions, "Times that a shard was locked."),
	COUNTER(filtered, "Misses that the filter answered."),
	COUNTER(false_positives, "Misses that passed the filter."),
	COUNTER(allocations, "Puts that called the allocator."),
	COUNTER(throttled, "Puts that waited or failed until removed entries were freed."),
	STAT(pending_bytes, "pending_bytes", "Removed entries that are not yet freed."),
	STAT(spare_bytes, "spare_bytes", "Unused entries of the pool."),
	STAT(overhead_bytes, "overhead_bytes", "Shards, batches, filter, history and curve."),
	COUNTER(notices_lost, "Removal notices that did not fit a subscriber's queue."),
	COUNTER(tuner_grows, "Times that the self-tuner raised the size."),
	COUNTER(tuner_shrinks, "Times that the self-tuner lowered the size."),
	STAT(held_bytes, "held_bytes", "All the memory that the cache really holds."),
	COUNTER(moved, "Entries that compaction has moved."),
	COUNTER(compacted_bytes, "Pages that compaction has emptied, in bytes."),
	FAILED(ceiling, "Puts that failed, by cause."),
	FAILED(memory, NULL),
	FAILED(size, NULL),
	FAILED(busy, NULL),
	FAILED(invalid, NULL),
	COUNTER(denied_writes, "Calls that lacked the right to write."),
	COUNTER(mapped_hits, "Hits that took no system call."),
	COUNTER(lease_waits, "Waits for another caller's lease."),
	STAT(lease_wait_ms, "lease_wait_seconds_total", "The time of those waits."),
	COUNTER(lease_takeovers, "Leases that their holder left to those who waited."),
	COUNTER(lease_timeouts, "Waits that stopped before the lease ended."),
	STAT(eviction_age_ms, "eviction_age_seconds", "How long recent victims had lain unused."),
};

_Static_assert(ARRAY_SIZE(statistics) == sizeof(struct klru_stats) / sizeof(__u64),
	       "every statistic needs a row");

static uint64_t value_of(const struct statistic *statistic, const struct klru_stats *stats)
{
	return *(const __u64 *)((const char *)stats + statistic->offset);
}

static enum view_unit unit_of(const struct statistic *statistic)
{
	if (strstr(statistic->name, "_ms"))
		return UNIT_MS;
	return strstr(statistic->name, "bytes") ? UNIT_BYTES : UNIT_COUNT;
}

static void view_cache(struct view *view, const struct cache_state *cache)
{
	const struct klru_stats *stats = &cache->stats;

	view_begin_record(view);
	view_text(view, "name", cache->config.name);
	view_ratio(view, "hit_ratio", stats->hits, stats->hits + stats->misses);
	view_ratio(view, "fill", survey_fill(cache), KLRU_MRC_ONE);
	for (size_t i = 0; i < ARRAY_SIZE(statistics); i++) {
		const struct statistic *row = &statistics[i];
		enum view_unit unit = unit_of(row);

		if (row->offset < offsetof(struct klru_stats, entries))
			view_limit(view, row->name, value_of(row, stats), unit);
		else
			view_number(view, row->name, value_of(row, stats), unit);
	}
	view_end_record(view);
}

static void begin_metric(const char *metric, const char *help)
{
	printf("# HELP klru_%s %s\n", metric, help);
	printf("# TYPE klru_%s %s\n", metric, strstr(metric, "_total") ? "counter" : "gauge");
}

static void export_statistic(const struct survey *survey, const struct statistic *row)
{
	if (row->help)
		begin_metric(row->metric, row->help);
	for (size_t i = 0; i < survey->count; i++) {
		uint64_t value = value_of(row, &survey->caches[i].stats);

		/* A cache's name has no character that a label would have to escape. */
		printf("klru_%s{cache=\"%s\"", row->metric, survey->caches[i].config.name);
		if (row->cause)
			printf(",cause=\"%s\"", row->cause);
		if (unit_of(row) == UNIT_MS)
			printf("} %" PRIu64 ".%03" PRIu64 "\n", value / 1000, value % 1000);
		else
			printf("} %" PRIu64 "\n", value);
	}
}

static void export_curve(const struct cache_state *cache)
{
	double factor = 1.0 / (1 << (KLRU_MRC_PRESENT / CLI_MRC_DOUBLING));

	for (int i = 0; i < (int)cache->mrc.seen; i += CLI_MRC_DOUBLING) {
		printf("klru_estimated_hit_ratio{cache=\"%s\",size_factor=\"%g\"} %.6f\n",
		       cache->config.name, factor,
		       (double)cache->mrc.points[i].hit_ratio / KLRU_MRC_ONE);
		factor *= 2;
	}
}

static void export_origin(const struct cache_state *cache)
{
	printf("klru_cache_origin_info{cache=\"%s\",kind=\"%s\",uid=\"%u\",maker=",
	       cache->config.name, origin_kind(cache), cache->config.uid);
	cli_put_quoted(cache->origin.maker, strlen(cache->origin.maker));
	fputs(",cgroup=", stdout);
	cli_put_quoted(cache->origin.cgroup, strlen(cache->origin.cgroup));
	puts("} 1");
}

static void export_survey(const struct survey *survey)
{
	begin_metric("memory_bytes", "The memory that all caches hold.");
	printf("klru_memory_bytes %llu\n", survey->info.memory_bytes);
	begin_metric("memory_ceiling_bytes", "The limit on the memory of all caches.");
	printf("klru_memory_ceiling_bytes %llu\n", survey->info.memory_ceiling);
	begin_metric("caches", "Caches that exist, named or not.");
	printf("klru_caches %u\n", survey->info.caches);
	begin_metric("hidden_caches", "Caches whose statistics this user may not read.");
	printf("klru_hidden_caches %u\n", survey->info.hidden_caches);

	begin_metric("cache_info", "Always 1; its labels describe a cache.");
	for (size_t i = 0; i < survey->count; i++) {
		const struct klru_config *config = &survey->caches[i].config;

		printf("klru_cache_info{cache=\"%s\",policy=\"%s\",shards=\"%u\"} 1\n",
		       config->name, survey_policy(config), config->shards);
	}
	begin_metric("cache_origin_info", "Always 1; its labels tell whose a cache is.");
	for (size_t i = 0; i < survey->count; i++)
		export_origin(&survey->caches[i]);
	for (size_t i = 0; i < ARRAY_SIZE(statistics); i++)
		export_statistic(survey, &statistics[i]);
	begin_metric("estimated_hit_ratio", "What LRU would reach at a multiple of the size.");
	for (size_t i = 0; i < survey->count; i++)
		export_curve(&survey->caches[i]);
}

int cmd_stats(int argc, char **argv)
{
	static const struct option options[] = {
		{ "raw", no_argument, NULL, VIEW_RAW },
		{ "json", no_argument, NULL, VIEW_JSON },
		{ "prometheus", no_argument, NULL, FORMAT_PROMETHEUS },
		{}
	};
	int option, format = VIEW_PEOPLE;
	struct survey survey;
	const char *name;

	while ((option = cli_option(argc, argv, options)) != -1)
		format = view_choose(format, option);
	name = *cli_operands(argc, argv, 0, 1, "at most one NAME");
	survey = survey_read(name);
	if (format == FORMAT_PROMETHEUS) {
		export_survey(&survey);
	} else {
		struct view view = { .format = format };

		for (size_t i = 0; i < survey.count; i++)
			view_cache(&view, &survey.caches[i]);
		view_finish(&view);
	}
	if (!name)
		survey_warn_hidden(&survey);
	free(survey.caches);
	return STATUS_DONE;
}
