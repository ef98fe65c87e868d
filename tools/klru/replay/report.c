// SPDX-License-Identifier: GPL-2.0
/* The results of klru replay, for people and for scripts. */
#include "replay/replay.h"

static void json_summary(const struct replay *replay)
{
	const struct trace_summary *summary = replay->summary;

	json_string("format", trace_format_name(summary->format));
	json_string("key", summary->sources[ROLE_KEY]);
	json_number("writes", summary->ops[TRACE_WRITE]);
	json_number("deletes", summary->ops[TRACE_DELETE]);
	json_number("skipped", summary->ops[TRACE_OTHER] + summary->empty + summary->invalid);
	if (replay->options.trace.sizes)
		json_number("sizeless", replay->sizeless);
	if (replay_has_clock(replay))
		json_number("span_ms", (replay->last_us - replay->first_us) / 1000);
}

static void print_json(const struct replay *replay, const struct replay_cache *cache)
{
	const struct replay_count *total = &replay->total;

	json_open(NULL, '{');
	json_string("policy", klru_policy_name(cache->policy));
	json_number("capacity", cache->capacity);
	json_number("requests", total->requests);
	json_number("hits", cache->hits.requests);
	json_number("misses", total->requests - cache->hits.requests);
	json_ratio("hit_ratio", cache->hits.requests, total->requests);
	if (replay->options.trace.sizes) {
		json_number("request_bytes", total->weight);
		json_number("hit_bytes", cache->hits.weight);
		json_ratio("byte_hit_ratio", cache->hits.weight, total->weight);
		json_number("too_large", cache->too_large);
	}
	json_summary(replay);
	if (replay->options.config.mrc) {
		json_bool("mrc_few_samples", cache->mrc.flags & KLRU_MRC_FEW_SAMPLES);
		json_mrc(&cache->mrc);
	}
	json_close('}');
}

static double percent(uint64_t part, uint64_t whole)
{
	return whole ? 100.0 * (double)part / (double)whole : 0;
}

static int wider(int width, uint64_t count)
{
	int len = strlen(cli_count(count).s);

	return len > width ? len : width;
}

static void print_table(const struct replay *replay)
{
	const struct replay_count *total = &replay->total;
	int capacity = strlen("capacity"), count = wider(strlen("requests"), total->requests);
	bool weighted = replay->options.trace.sizes;
	size_t i;

	for (i = 0; i < replay->cache_count; i++)
		capacity = wider(capacity, replay->caches[i].capacity);
	printf("%*s  %-8s  %*s  %*s  %*s  %9s%s\n", capacity, "capacity", "policy", count,
	       "requests", count, "hits", count, "misses", "hit ratio",
	       weighted ? "  by bytes" : "");
	for (i = 0; i < replay->cache_count; i++) {
		const struct replay_cache *cache = &replay->caches[i];

		printf("%*s  %-8s  %*s  %*s  %*s  %8.2f%%", capacity, cli_count(cache->capacity).s,
		       klru_policy_name(cache->policy), count, cli_count(total->requests).s,
		       count, cli_count(cache->hits.requests).s,
		       count, cli_count(total->requests - cache->hits.requests).s,
		       percent(cache->hits.requests, total->requests));
		if (weighted)
			printf("  %7.2f%%", percent(cache->hits.weight, total->weight));
		putchar('\n');
	}
}

static void print_source(const char *label, const char *source)
{
	if (!*source)
		return;
	printf("; %s: ", label);
	cli_put_escaped(stdout, source, strlen(source));
}

void replay_report_skipped(const struct replay *replay, FILE *out)
{
	const struct trace_summary *summary = replay->summary;

	if (summary->empty)
		fprintf(out, "Records of size 0, skipped: %s (--min-size keeps them)\n",
			cli_count(summary->empty).s);
	if (summary->invalid)
		fprintf(out, "Invalid lines, skipped: %s\n", cli_count(summary->invalid).s);
	if (replay->sizeless)
		fprintf(out, "Requests for objects of unknown size, counted as misses: %s (%s)\n",
			cli_count(replay->sizeless).s, "--min-size gives them one");
	if (replay->over_max_value)
		fprintf(out, "Requests over the %s limit on a value, counted as misses: %s (%s)\n",
			cli_size(replay->options.max_value).s, cli_count(replay->over_max_value).s,
			"--max-value sets another");
}

static void print_summary(const struct replay *replay)
{
	const struct trace_summary *summary = replay->summary;
	const uint64_t *ops = summary->ops;
	bool only_reads = !ops[TRACE_WRITE] && !ops[TRACE_DELETE] && !ops[TRACE_OTHER];

	printf("\nFormat: %s", trace_format_name(summary->format));
	print_source("key", summary->sources[ROLE_KEY]);
	print_source("query", summary->sources[ROLE_QUERY]);
	print_source("size", summary->sources[ROLE_SIZE]);
	print_source("operation", summary->sources[ROLE_OP]);
	print_source("time", summary->sources[ROLE_TIME]);
	print_source("TTL", summary->sources[ROLE_TTL]);
	putchar('\n');
	if (*summary->sources[ROLE_OP] || !only_reads)
		printf("Reads: %s; writes: %s; deletes: %s; others, skipped: %s\n",
		       cli_count(ops[TRACE_READ]).s, cli_count(ops[TRACE_WRITE]).s,
		       cli_count(ops[TRACE_DELETE]).s, cli_count(ops[TRACE_OTHER]).s);
	if (*summary->sources[ROLE_OP] && !only_reads && summary->format != TRACE_MONITOR)
		puts("Only reads are requests; --op-column none makes each row one.");
	if (ops[TRACE_EXPIRE] || ops[TRACE_FLUSH])
		printf("Changes of a TTL: %s; flushes: %s\n", cli_count(ops[TRACE_EXPIRE]).s,
		       cli_count(ops[TRACE_FLUSH]).s);
	if (replay_has_clock(replay))
		printf("The reads span %s by the log's clock.\n",
		       cli_time((replay->last_us - replay->first_us) / 1000).s);
	replay_report_skipped(replay, stdout);
}

/* What depends on the capacity alone is shown once, whatever the number of policies. */
static void print_details(const struct replay *replay, const struct replay_cache *cache)
{
	if (cache->too_large && cache->capacity < replay->options.max_value)
		printf("\nRequests larger than the whole capacity of %s, counted as misses: %s\n",
		       cli_count(cache->capacity).s, cli_count(cache->too_large).s);
	if (replay->options.config.mrc) {
		putchar('\n');
		cli_draw_mrc(&cache->mrc);
	}
}

void replay_report(const struct replay *replay)
{
	size_t i;

	if (replay->options.json) {
		for (i = 0; i < replay->cache_count; i++)
			print_json(replay, &replay->caches[i]);
		return;
	}
	print_table(replay);
	print_summary(replay);
	for (i = 0; i < replay->cache_count; i += replay->options.policy_count)
		print_details(replay, &replay->caches[i]);
}
