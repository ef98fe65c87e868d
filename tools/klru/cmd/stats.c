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

static const struct statistic {
	const char *name;
	size_t offset;
	enum klru_kind unit;
	enum { COUNTER, GAUGE, LIMIT } type;
	const char *help;
} statistics[] = {
#define KLRU_STAT(field, kind, type, help) \
	{ #field, offsetof(struct klru_stats, field), KLRU_##kind, type, help },
#include <linux/klru_fields.h>
};

/* The statistics whose metric is not named after them. */
static const struct metric {
	const char *statistic;
	const char *name;
	const char *cause;	/* its label, if several statistics share the metric */
	const char *help;	/* for the first of those */
} renamed[] = {
	{ "bytes", "used_bytes", NULL, NULL },
	{ "evictions", "removals", "evicted", "Values that left the cache, by cause." },
	{ "expirations", "removals", "expired", NULL },
	{ "replacements", "removals", "replaced", NULL },
	{ "deletions", "removals", "deleted", NULL },
	{ "cleared", "removals", "cleared", NULL },
	{ "reclaimed", "removals", "reclaimed", NULL },
	{ "failed_ceiling", "failed_puts", "ceiling", "Puts that failed, by cause." },
	{ "failed_memory", "failed_puts", "memory", NULL },
	{ "failed_size", "failed_puts", "size", NULL },
	{ "failed_busy", "failed_puts", "busy", NULL },
	{ "failed_invalid", "failed_puts", "invalid", NULL },
};

_Static_assert(ARRAY_SIZE(statistics) == sizeof(struct klru_stats) / sizeof(__u64),
	       "every statistic needs a row");

static uint64_t value_of(const struct statistic *statistic, const struct klru_stats *stats)
{
	return *(const __u64 *)((const char *)stats + statistic->offset);
}

static void view_cache(struct view *view, const struct cache_state *cache)
{
	const struct klru_stats *stats = &cache->stats;

	view_begin_record(view);
	survey_view_name(view, cache);
	view_ratio(view, "hit_ratio", stats->hits, stats->hits + stats->misses);
	view_ratio(view, "fill", survey_fill(cache), KLRU_MRC_ONE);
	for (size_t i = 0; i < ARRAY_SIZE(statistics); i++) {
		const struct statistic *row = &statistics[i];

		if (row->type == LIMIT)
			view_limit(view, row->name, value_of(row, stats), row->unit);
		else
			view_number(view, row->name, value_of(row, stats), row->unit);
	}
	view_end_record(view);
}

static void begin_metric(const char *metric, const char *help)
{
	printf("# HELP klru_%s %s\n", metric, help);
	printf("# TYPE klru_%s %s\n", metric, strstr(metric, "_total") ? "counter" : "gauge");
}

/* No name has a character that a label would have to escape. Prometheus sets "instance" itself. */
static void begin_sample(const char *metric, const struct cache_state *cache)
{
	printf("klru_%s{cache=\"%s\"", metric, cache->name);
	if (strchr(cache->name, '/'))
		printf(",klru_instance=\"%s\"", cli_instance_of(cache->name).name);
}

static void export_statistic(const struct survey *survey, const struct statistic *row)
{
	struct metric metric = { .name = row->name };
	bool is_time = row->unit == KLRU_TIME;
	struct cli_text name;

	for (size_t i = 0; i < ARRAY_SIZE(renamed); i++)
		if (!strcmp(renamed[i].statistic, row->name))
			metric = renamed[i];
	name = cli_format("%.*s%s%s", (int)(strlen(metric.name) - (is_time ? strlen("ms") : 0)),
			  metric.name, is_time ? "seconds" : "",
			  row->type == COUNTER ? "_total" : "");
	if (metric.help || !metric.cause)
		begin_metric(name.s, metric.help ?: row->help);
	for (size_t i = 0; i < survey->count; i++) {
		uint64_t value = value_of(row, &survey->caches[i].stats);

		begin_sample(name.s, &survey->caches[i]);
		if (metric.cause)
			printf(",cause=\"%s\"", metric.cause);
		if (is_time)
			printf("} %" PRIu64 ".%03" PRIu64 "\n", value / 1000, value % 1000);
		else
			printf("} %" PRIu64 "\n", value);
	}
}

static void export_curve(const struct cache_state *cache)
{
	double factor = 1.0 / (1 << (KLRU_MRC_PRESENT / CLI_MRC_DOUBLING));

	for (int i = 0; i < (int)cache->mrc.seen; i += CLI_MRC_DOUBLING) {
		begin_sample("estimated_hit_ratio", cache);
		printf(",size_factor=\"%g\"} %.6f\n", factor,
		       (double)cache->mrc.points[i].hit_ratio / KLRU_MRC_ONE);
		factor *= 2;
	}
}

static void export_origin(const struct cache_state *cache)
{
	begin_sample("cache_origin_info", cache);
	printf(",kind=\"%s\",uid=\"%u\",maker=", origin_kind(cache), cache->config.uid);
	cli_put_quoted(cache->origin.maker, strlen(cache->origin.maker));
	fputs(",cgroup=", stdout);
	cli_put_quoted(cache->origin.cgroup, strlen(cache->origin.cgroup));
	puts("} 1");
}

static void export_instances(const struct survey *survey)
{
	static const char *const metrics[][2] = {
		{ "instance_memory_bytes", "The memory that an instance's caches hold." },
		{ "instance_memory_ceiling_bytes", "The limit on the memory of an instance." },
		{ "instance_caches", "Caches that exist in an instance." },
		{ "instance_max_caches", "The limit on the caches of an instance." },
	};

	for (size_t m = 0; survey->instance_count && m < ARRAY_SIZE(metrics); m++) {
		begin_metric(metrics[m][0], metrics[m][1]);
		for (size_t i = 0; i < survey->instance_count; i++) {
			const struct klru_instance_config *in = &survey->instances[i];
			const uint64_t values[ARRAY_SIZE(metrics)] = {
				in->memory_bytes, in->max_memory, in->caches, in->max_caches
			};

			printf("klru_%s{klru_instance=\"%s\"} %" PRIu64 "\n", metrics[m][0],
			       in->name, values[m]);
		}
	}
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
	export_instances(survey);

	begin_metric("cache_info", "Always 1; its labels describe a cache.");
	for (size_t i = 0; i < survey->count; i++) {
		const struct klru_config *config = &survey->caches[i].config;

		begin_sample("cache_info", &survey->caches[i]);
		printf(",policy=\"%s\",shards=\"%u\"} 1\n", survey_policy(config), config->shards);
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
	survey_free(&survey);
	return STATUS_DONE;
}
