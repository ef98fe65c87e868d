/* SPDX-License-Identifier: GPL-2.0 */
/* TTLs (lru_expiry.c) and the idle time (lru_idle.c). */
#ifndef _KLRU_EXPIRY_H
#define _KLRU_EXPIRY_H

#include <linux/jiffies.h>
#include <linux/log2.h>

#include "klru_cache.h"

/*
 * The time of last use counts in grains of 20 to 40 ms. That lets 32 bits last
 * for years, and hits on a hot key write to it only once a grain.
 */
#define KLRU_GRAIN_SHIFT	const_ilog2(HZ / 25)

u64 klru_now(struct klru_cache *c);
unsigned long klru_delay(u64 ms);

int klru_timers_init(struct klru_shard *s);
void klru_timers_exit(struct klru_shard *s);
void klru_timer_add(struct klru_shard *s, struct klru_timer *timer);
void klru_timer_del(struct klru_shard *s, struct klru_timer *timer);
struct klru_entry *klru_timers_expired(struct klru_shard *s);
long klru_timers_reap(struct klru_shard *s);

void klru_idle_arm(struct klru_cache *c);
void klru_idle_work(struct work_struct *work);

static inline u32 klru_grain_now(void)
{
	u64 now = get_jiffies_64();

	return now >> KLRU_GRAIN_SHIFT;
}

/* Milliseconds until @e expires: 0 if it never will, negative if it has. */
static __always_inline s64 klru_time_left(struct klru_cache *c, struct klru_entry *e)
{
	u64 expires = c->layout.timer ? klru_entry_timer(&c->layout, e)->expires : 0;

	if (!expires)
		return 0;
	return (s64)(expires - klru_now(c)) ?: -1;
}

static __always_inline void klru_note_use(struct klru_cache *c, struct klru_entry *e)
{
	u32 *last_use = klru_entry_last_use(&c->layout, e);
	u32 now = klru_grain_now();

	if (READ_ONCE(*last_use) != now)
		WRITE_ONCE(*last_use, now);
}

#endif /* _KLRU_EXPIRY_H */
