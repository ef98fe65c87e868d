/* SPDX-License-Identifier: GPL-2.0 */
/* An entry's time of last use; shard/idle.c explains it. */
#ifndef _KLRU_IDLE_H
#define _KLRU_IDLE_H

#include <linux/jiffies.h>
#include <linux/log2.h>

#include "shard/timers.h"

#define KLRU_ATIME_SHIFT	const_ilog2(HZ / 25)
/* The most by which klru_idle_for() falls short after a put: two units. */
#define KLRU_ATIME_ERROR_MS	(2 * (MSEC_PER_SEC << KLRU_ATIME_SHIFT) / HZ)
/* The most that a hit sets an entry's time ahead. */
#define KLRU_AHEAD_MAX_MS	(60 * MSEC_PER_SEC)
#define KLRU_ATIME_UNITS(ms)	((ms) * HZ / MSEC_PER_SEC >> KLRU_ATIME_SHIFT)

u32 klru_atime_now(const struct klru_time *time);
void klru_atime_hit(const struct klru_time *time, struct klru_entry *e, long entries);
s64 klru_idle_for(const struct klru_time *time, const struct klru_entry *e);
bool klru_used_since(const struct klru_time *time, const struct klru_entry *e, u32 mark);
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

#endif /* _KLRU_IDLE_H */
