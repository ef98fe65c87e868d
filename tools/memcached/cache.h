/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The cache, with its entries as memcached's clients see them.
 *
 * A value with no flags and no marks is stored as it is. Any other has the type
 * TYPE_MEMCACHED, and ends in its flags, 4 bytes with the highest first, and a byte of marks.
 *
 * Calls return 0 or a negative errno, as libklru's do. One that finds the cache destroyed
 * looks for a new one of its name, and gives -EIDRM while there is none.
 */
#ifndef MEMCACHED_CACHE_H
#define MEMCACHED_CACHE_H

#include <libklru.h>

#include "buffer.h"

#define TYPE_MEMCACHED	7

#define MARK_STALE	1	/* invalidated, but still served */
#define MARK_WON	2	/* stored while a client was computing its successor */

/* A TTL is in milliseconds, or one of these. */
#define TTL_NONE	0
#define TTL_PAST	(-1)	/* the entry goes at once */
#define TTL_KEEP	(-2)	/* it has the TTL that it had */

/* What an entry's CAS is said to be if it was replaced before that could be read. */
#define CAS_OUTDATED	1

#define BATCH_MAX	KLRU_ITEMS_MAX

/**
 * struct entry - what is got or put
 * @value: the client's bytes. Those of a get last until the next call.
 * @flags: the client's flags
 * @marks: MARK_* bits
 * @is_number: for a put: the value is a counter
 * @cas: the entry's version; for a put, the one that KLRU_IF_VERSION asks for
 * @weight: 0 stands for 1
 * @ttl_ms: the time left
 */
struct entry {
	struct span value;
	uint32_t flags;
	uint8_t marks;
	bool is_number;
	uint64_t cas;
	uint64_t weight;
	int64_t ttl_ms;
};

enum read_mode {
	READ_VALUE,	/* the mapping may answer, and then the CAS and the TTL are 0 */
	READ_ALL,
	READ_PEEK,	/* as READ_ALL, but it is no use of the entry */
};

/* Exits if the cache cannot be had. */
void cache_open(const char *name);
const char *cache_name(void);
const char *cache_explain(int err);
/* Gives back the memory that long values took. */
void cache_trim(void);

/* Unless @ttl_ms is TTL_KEEP, these also touch the entry. */
int cache_get(struct span key, enum read_mode mode, int64_t ttl_ms, struct entry *entry);
void batch_add(size_t index, struct span key, enum read_mode mode, int64_t ttl_ms);

/*
 * batch_run() gets the first @count keys that were added, with one system call at most.
 * What did not fit or failed is left for batch_result() to get: batch_has() is false for it.
 */
void batch_run(size_t count);
bool batch_has(size_t index);
struct span batch_key(size_t index);
int batch_result(size_t index, struct entry *entry);

/*
 * Stores the value of @entry, followed by @more unless that is NULL. @condition is 0,
 * KLRU_IF_ABSENT, KLRU_IF_PRESENT or KLRU_IF_VERSION. @cas, unless NULL, gets the new CAS.
 */
int cache_put(struct span key, const struct entry *entry, const struct span *more,
	      uint32_t condition, uint64_t *cas);
/* With a @cas, only if the entry has it. */
int cache_delete(struct span key, const uint64_t *cas);
/* Returns 1 or 0, and leaves the value of the last get alone. */
int cache_has(struct span key);
int cache_touch(struct span key, int64_t ttl_ms);
/* Adds 1 to a counter, which begins at 0 with this TTL. No policy turns it away. */
int cache_tally(struct span key, int64_t ttl_ms, int64_t *count);
int cache_clear(void);
int cache_may_clear(void);
int cache_describe(struct klru_config *config, struct klru_stats *stats);

#endif
