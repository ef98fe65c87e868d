/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's time: TTLs, and times of last use. */
#ifndef _KLRU_TIME_H
#define _KLRU_TIME_H

#include <linux/jiffies.h>
#include <linux/log2.h>
#include <linux/timekeeping.h>
#include <linux/workqueue.h>

#include "store/entry.h"

/* A cache's time, and a shard's index of TTLs. */

#define KLRU_NEVER		U64_MAX
#define KLRU_TIMER_BUCKETS	64
/* The coarse clock is a tick behind, or a few if its CPU is held up. This is far more. */
#define KLRU_COARSE_LAG_MS	(10 * MSEC_PER_SEC)

/**
 * struct klru_time - where a cache's time comes from
 * @clock: constant; as in &struct klru_hooks
 * @context: likewise
 * @idle_ms: cache's mutex to write; the setting, and @grace_ms more
 * @grace_ms: likewise; see may_mirror() in lru_shard.c
 * @punctual: likewise; hits may set no time of last use ahead, as the self-tuner goes by those
 * @stopped: set once; @clock must no longer be called after a grace period
 * @stopped_at: set before @stopped; the time from then on
 */
struct klru_time {
	u64 (*clock)(void *context);
	void *context;
	u64 idle_ms;
	u64 grace_ms;
	bool punctual;
	bool stopped;
	u64 stopped_at;
};

/**
 * struct klru_timers - a shard's index of TTLs; the shard lock guards it
 * @count: how many timers there are
 * @due: the time for which @work is queued, or KLRU_NEVER
 * @base: a time that has passed
 * @used: a bit for each bucket above 0 that may hold a timer
 * @tick: the jiffies at which klru_tick_time() last read the clock
 * @tick_time: what it read
 * @time: constant
 * @owner: constant; for @work
 * @work: the cache's, which removes what has expired; queued whenever a timer runs
 * @refile: timers whose bucket the clock has entered
 * @buckets: 0 has the timers up to @base
 */
struct klru_timers {
	unsigned long count;
	u64 due;
	u64 base;
	u64 used;
	unsigned long tick;
	u64 tick_time;
	struct klru_time *time;
	void *owner;
	struct delayed_work work;
	struct hlist_head refile;
	struct hlist_head buckets[KLRU_TIMER_BUCKETS];
};

u64 klru_now(const struct klru_time *time);
void klru_time_stop(struct klru_time *time);
unsigned long klru_delay(u64 ms);

void klru_timers_init(struct klru_timers *t, struct klru_time *time, work_func_t expire,
		      void *owner);
void klru_timer_add(struct klru_timers *t, struct klru_timer *timer);
void klru_timer_del(struct klru_timers *t, struct klru_timer *timer);
void klru_timer_set(struct klru_timers *t, struct klru_timer *timer, u64 expires);
void klru_timer_replace(struct klru_timer *old, struct klru_timer *timer);
u64 klru_timers_earliest(struct klru_timers *t);
void klru_timers_rearm(struct klru_timers *t);
struct klru_entry *__klru_timers_expired(struct klru_timers *t);

/* An expired entry, if a bounded search finds one. */
static __always_inline struct klru_entry *klru_timers_expired(struct klru_timers *t)
{
	return t->count ? __klru_timers_expired(t) : NULL;
}

/* When a TTL that begins now ends. Part of the real clock's millisecond has passed already. */
static __always_inline u64 klru_deadline(struct klru_time *time, u64 ttl_ms)
{
	return ttl_ms ? klru_now(time) + ttl_ms + !time->clock : KLRU_NEVER;
}

static __always_inline u64 klru_expires(const struct klru_entry *e)
{
	return e->shape & KLRU_SHAPE_TIMER ? atomic64_read(&klru_entry_timer(e)->expires) :
					     KLRU_NEVER;
}

/* Milliseconds until @e expires: 0 if it never will, negative if it has. */
static __always_inline s64 klru_time_left(struct klru_time *time, const struct klru_entry *e)
{
	u64 expires = klru_expires(e);
	s64 left;

	if (likely(expires == KLRU_NEVER))
		return 0;
	left = expires - klru_now(time);
	return likely(left > 1) ? left - !time->clock : left ?: -1;
}

/* Whether @e is far from expiry, which is cheaper to learn than klru_time_left(). */
static __always_inline bool klru_surely_lives(struct klru_time *time, const struct klru_entry *e)
{
	u64 expires = klru_expires(e);

	return likely(expires == KLRU_NEVER) ||
	       (!time->clock &&
		expires > ktime_to_ms(ktime_get_coarse_boottime()) + KLRU_COARSE_LAG_MS);
}

/* An entry's time of last use; shard/idle.c explains it. */

#define KLRU_ATIME_SHIFT	const_ilog2(HZ / 25)
/* The most by which klru_idle_for() falls short after a put: two units. */
#define KLRU_ATIME_ERROR_MS	(2 * (MSEC_PER_SEC << KLRU_ATIME_SHIFT) / HZ)
/* The most that a hit sets an entry's time ahead. */
#define KLRU_AHEAD_MAX_MS	(60 * MSEC_PER_SEC)
#define KLRU_ATIME_UNITS(ms)	((ms) * HZ / MSEC_PER_SEC >> KLRU_ATIME_SHIFT)

u32 klru_atime_now(const struct klru_time *time);
void klru_atime_hit(const struct klru_time *time, struct klru_entry *e, long entries);
s64 klru_idle_for(const struct klru_time *time, const struct klru_entry *e);
bool klru_used_since(const struct klru_time *time, const struct klru_entry *e, u32 moment);
bool klru_check_idle(const struct klru_time *time, struct klru_entry *e, s64 idle_ms, bool renew);
void klru_atime_backdate(const struct klru_time *time, struct klru_entry *e, u64 age_ms);
void klru_atime_preserve(const struct klru_time *time, struct klru_entry *e);

static __always_inline u32 klru_atime_coarse(void)
{
	u64 now = get_jiffies_64();

	return (u32)(now >> (KLRU_ATIME_SHIFT - 1)) & ~1U;
}

/* Whether a hit need not write the time of @e. The rotation makes an odd difference large. */
static __always_inline bool klru_atime_is_ahead(const struct klru_entry *e)
{
	return ror32(READ_ONCE(e->atime) - klru_atime_coarse(), 1) <=
	       KLRU_ATIME_UNITS(KLRU_AHEAD_MAX_MS);
}

static __always_inline u64 klru_idle_ms(const struct klru_time *time)
{
	return READ_ONCE(time->idle_ms);
}

static __always_inline bool klru_is_idle(const struct klru_time *time, struct klru_entry *e)
{
	s64 idle_ms = klru_idle_ms(time);

	return unlikely(idle_ms) && klru_check_idle(time, e, idle_ms, false);
}

/* Whether @e only waits for its removal. */
static __always_inline bool klru_timed_out(struct klru_time *time, struct klru_entry *e)
{
	return klru_time_left(time, e) < 0 || klru_is_idle(time, e);
}

#endif /* _KLRU_TIME_H */
