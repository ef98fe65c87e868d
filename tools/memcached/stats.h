/* SPDX-License-Identifier: GPL-2.0 */
/* The statistics, under memcached's names. */
#ifndef MEMCACHED_STATS_H
#define MEMCACHED_STATS_H

#include "buffer.h"

/* The release whose protocol this is. Clients choose their commands by it. */
#define MEMCACHED_VERSION	"1.6.18"

/* What this gateway has done since it started, or since "stats reset". */
enum counter {
	TOTAL_CONNECTIONS, REJECTED_CONNECTIONS, CONN_YIELDS, LISTEN_DISABLED_NUM, SLOW_KICKS,
	CMD_SET, CMD_FLUSH, CMD_META, GET_HITS, GET_MISSES, DELETE_HITS, DELETE_MISSES,
	INCR_HITS, INCR_MISSES, DECR_HITS, DECR_MISSES, CAS_HITS, CAS_MISSES, CAS_BADVAL,
	TOUCH_HITS, TOUCH_MISSES, STORE_TOO_LARGE, STORE_NO_MEMORY, BYTES_READ, BYTES_WRITTEN,
	NR_COUNTERS
};

extern uint64_t counters[NR_COUNTERS];

/**
 * struct gauges - how this gateway stands
 * @started: its Unix time of starting
 * @connections: those that are open
 * @max_connections: the limit on that
 * @buffered: the bytes that they hold
 */
extern struct gauges {
	int64_t started;
	uint64_t connections;
	uint64_t max_connections;
	uint64_t buffered;
} gauges;

typedef void stat_fn(struct span name, struct span value, const void *context);

/* Calls @emit for each statistic of @group. Gives -ENOENT if there is no such group. */
int stats_report(struct span group, stat_fn *emit, const void *context);
void stats_reset(void);

#endif
