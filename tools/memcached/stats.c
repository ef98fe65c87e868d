// SPDX-License-Identifier: GPL-2.0
#include <event2/event.h>
#include <limits.h>
#include <stdio.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "cache.h"
#include "stats.h"

uint64_t counters[NR_COUNTERS];
struct gauges gauges;

static const char *const counter_names[NR_COUNTERS] = {
	[TOTAL_CONNECTIONS] = "total_connections",
	[REJECTED_CONNECTIONS] = "rejected_connections",
	[CONN_YIELDS] = "conn_yields",
	[LISTEN_DISABLED_NUM] = "listen_disabled_num",
	[SLOW_KICKS] = "slow_kicks",
	[CMD_SET] = "cmd_set",
	[CMD_FLUSH] = "cmd_flush",
	[CMD_META] = "cmd_meta",
	[GET_HITS] = "get_hits",
	[GET_MISSES] = "get_misses",
	[DELETE_HITS] = "delete_hits",
	[DELETE_MISSES] = "delete_misses",
	[INCR_HITS] = "incr_hits",
	[INCR_MISSES] = "incr_misses",
	[DECR_HITS] = "decr_hits",
	[DECR_MISSES] = "decr_misses",
	[CAS_HITS] = "cas_hits",
	[CAS_MISSES] = "cas_misses",
	[CAS_BADVAL] = "cas_badval",
	[TOUCH_HITS] = "touch_hits",
	[TOUCH_MISSES] = "touch_misses",
	[STORE_TOO_LARGE] = "store_too_large",
	[STORE_NO_MEMORY] = "store_no_memory",
	[BYTES_READ] = "bytes_read",
	[BYTES_WRITTEN] = "bytes_written",
};

struct report {
	stat_fn *emit;
	const void *context;
	struct klru_config config;
	struct klru_stats stats;
};

static void word(const struct report *r, const char *name, const char *value)
{
	r->emit(span_of(name), span_of(value), r->context);
}

static void number(const struct report *r, const char *name, uint64_t value)
{
	char digits[DECIMAL_MAX + 1];

	*paste_decimal(digits, value) = '\0';
	word(r, name, digits);
}

static void seconds(const struct report *r, const char *name, struct timeval time)
{
	char text[2 * DECIMAL_MAX + 2];

	snprintf(text, sizeof(text), "%lld.%06ld", (long long)time.tv_sec, (long)time.tv_usec);
	word(r, name, text);
}

static void report_process(const struct report *r)
{
	struct rusage usage;

	getrusage(RUSAGE_SELF, &usage);
	number(r, "pid", getpid());
	number(r, "uptime", time(NULL) - gauges.started);
	number(r, "time", time(NULL));
	word(r, "version", MEMCACHED_VERSION);
	word(r, "klru_version", KLRU_VERSION);
	word(r, "libevent", event_get_version());
	number(r, "pointer_size", sizeof(void *) * CHAR_BIT);
	seconds(r, "rusage_user", usage.ru_utime);
	seconds(r, "rusage_system", usage.ru_stime);
	number(r, "threads", 1);
	number(r, "max_connections", gauges.max_connections);
	number(r, "curr_connections", gauges.connections);
	number(r, "accepting_conns", gauges.connections < gauges.max_connections);
	number(r, "buffered_bytes", gauges.buffered);
}

static void report_general(const struct report *r)
{
	report_process(r);
	number(r, "cmd_get", counters[GET_HITS] + counters[GET_MISSES]);
	number(r, "cmd_touch", counters[TOUCH_HITS] + counters[TOUCH_MISSES]);
	for (int i = 0; i < NR_COUNTERS; i++)
		number(r, counter_names[i], counters[i]);
	number(r, "limit_maxbytes", r->stats.max_bytes);
	number(r, "bytes", r->stats.bytes);
	number(r, "curr_items", r->stats.entries);
	number(r, "total_items", r->stats.inserts + r->stats.replacements);
	/* In memcached's words, an entry is reclaimed once it has expired. */
	number(r, "evictions", r->stats.evictions + r->stats.reclaimed);
	number(r, "reclaimed", r->stats.expirations);
}

static void report_settings(const struct report *r)
{
	word(r, "klru_cache", cache_name());
	number(r, "maxbytes", r->stats.max_bytes);
	number(r, "maxconns", gauges.max_connections);
	number(r, "udpport", 0);
	number(r, "num_threads", 1);
	number(r, "item_size_max", r->config.max_value);
	word(r, "evictions", "on");
	word(r, "cas_enabled", r->config.flags & KLRU_F_VERSIONS ? "yes" : "no");
	word(r, "binding_protocol", "auto-negotiate");
	word(r, "lru_crawler", "no");
}

static void report_slabs(const struct report *r)
{
	number(r, "active_slabs", 0);
	number(r, "total_malloced", r->stats.held_bytes);
}

int stats_report(struct span group, stat_fn *emit, const void *context)
{
	struct report r = { .emit = emit, .context = context };
	void (*report)(const struct report *r);
	int err;

	if (!group.len)
		report = report_general;
	else if (span_is(group, "settings"))
		report = report_settings;
	else if (span_is(group, "slabs"))
		report = report_slabs;
	else
		return span_is(group, "items") ? 0 : -ENOENT;
	err = cache_describe(&r.config, &r.stats);
	if (!err)
		report(&r);
	return err;
}

void stats_reset(void)
{
	memset(counters, 0, sizeof(counters));
}
