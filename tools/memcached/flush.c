// SPDX-License-Identifier: GPL-2.0
/*
 * The time of a delayed flush is kept in the cache, so that it outlives the gateway that was
 * asked for it. That gateway remembers it too, as any entry can be evicted.
 */
#include "commands.h"
#include "flush.h"
#include "log.h"
#include "stats.h"

#define FLUSH_KEY	SPAN("memcached flush")
/* How long the other gateways leave a flush to the one that was asked for it. */
#define GRACE_MS	1000

/* The Unix time in milliseconds at which this gateway is to flush, or 0. */
static int64_t own_time;
static void (*wake_poller)(void);

static int64_t shared_time(void)
{
	struct entry entry;
	int64_t time;

	if (cache_get(FLUSH_KEY, READ_PEEK, TTL_KEEP, &entry) || !parse_signed(entry.value, &time))
		return 0;
	return time > 0 && time < INT64_MAX - GRACE_MS ? time : 0;
}

void flush_start(void (*wake)(void))
{
	wake_poller = wake;
	own_time = shared_time();
}

static int flush_later(int64_t delay_ms)
{
	char digits[DECIMAL_MAX];
	struct entry entry = { .is_number = true };
	int err = cache_may_clear();

	if (err)
		return err;
	own_time = unix_time_ms() + delay_ms;
	entry.value = (struct span){ digits, paste_decimal(digits, own_time) - digits };
	if (cache_put(FLUSH_KEY, &entry, NULL, 0, NULL))
		cache_delete(FLUSH_KEY, NULL);
	wake_poller();
	return 0;
}

static int flush_now(void)
{
	own_time = 0;
	return cache_clear();
}

int do_flush(int64_t expiry)
{
	int64_t delay_ms = ttl_from_expiry(expiry);

	counters[CMD_FLUSH]++;
	return delay_ms > 0 ? flush_later(delay_ms) : flush_now();
}

int64_t flush_poll(void)
{
	int64_t due, left, shared = shared_time();
	int err;

	if (shared && shared != own_time)
		own_time = 0;
	if (!shared && !own_time)
		return INT64_MAX;
	due = own_time ?: shared + GRACE_MS;
	left = due - unix_time_ms();
	if (left > 0)
		return left;
	err = flush_now();
	if (err)
		say("cannot flush '%s': %s", cache_name(), cache_explain(err));
	return INT64_MAX;
}
