// SPDX-License-Identifier: GPL-2.0
/*
 * An entry's time of last use has 32 bits, in one of two forms.
 *
 * Even values count jiffies, in units of 20 to 40 ms. They are cheap to get, and last
 * for years. A hit writes a time that lies ahead, by a millisecond for each entry of the
 * cache and a minute at most, and until then hits write none. So all the hits on a cache
 * write about a thousand times a second, and no entry ever seems more idle than it is.
 *
 * Odd values are the milliseconds of klru_now(), rounded up. They last for 49 days, so
 * they serve in a cache whose idle time removes entries before that, and with a module's clock.
 */
#include <linux/ktime.h>

#include "shard/time.h"

#define FINE_IDLE_MAX	(40ULL * 24 * 3600 * MSEC_PER_SEC)
/* Less than half the range of the even values. */
#define BACKDATE_MAX	(5 * FINE_IDLE_MAX)
/* No time is so far ahead of any CPU's clock. */
#define LEAD		8192

static_assert(2 * KLRU_ATIME_UNITS(KLRU_AHEAD_MAX_MS) + 1024 < LEAD);

static bool wants_fine(const struct klru_time *time)
{
	u64 idle_ms = klru_idle_ms(time);

	return idle_ms ? idle_ms <= FINE_IDLE_MAX : !!time->clock;
}

u32 klru_atime_now(const struct klru_time *time)
{
	return wants_fine(time) ? klru_now(time) | 1 : klru_atime_coarse();
}

/* A hit on @e, in a cache of so many @entries. With an idle time, klru_check_idle() does this. */
void klru_atime_hit(const struct klru_time *time, struct klru_entry *e, long entries)
{
	long ahead_ms = READ_ONCE(time->punctual) ? 0 : clamp(entries, 0L, KLRU_AHEAD_MAX_MS);

	if (!klru_idle_ms(time))
		WRITE_ONCE(e->atime, time->clock ? klru_atime_now(time) :
				     klru_atime_coarse() + 2 * KLRU_ATIME_UNITS(ahead_ms));
}

static s64 age_of(const struct klru_time *time, u32 atime)
{
	u32 ticks = (atime & 1 ? klru_now(time) : klru_atime_coarse()) + LEAD - atime;

	if (ticks <= LEAD + 1)
		return 0;
	if (atime & 1)
		return ticks - LEAD - 1;
	return jiffies64_to_msecs((u64)((ticks - LEAD) / 2 - 1) << KLRU_ATIME_SHIFT);
}

/* The milliseconds that have surely passed since @e was last used. */
s64 klru_idle_for(const struct klru_time *time, const struct klru_entry *e)
{
	return age_of(time, READ_ONCE(e->atime));
}

/* Whether @e may have been used since klru_atime_now() gave @moment. */
bool klru_used_since(const struct klru_time *time, const struct klru_entry *e, u32 moment)
{
	u32 atime = READ_ONCE(e->atime);

	if ((atime ^ moment) & 1)
		return age_of(time, atime) <= age_of(time, moment);
	return (s32)(atime - moment) >= 0;
}

/*
 * Whether @e has lain idle for @idle_ms; if not, and with @renew, it is used now. To
 * find it idle is to make it older, which stops any renewal that is under way.
 */
bool klru_check_idle(const struct klru_time *time, struct klru_entry *e, s64 idle_ms, bool renew)
{
	for (;;) {
		/* The clock second, so that a later time is never replaced by an earlier one. */
		u32 atime = smp_load_acquire(&e->atime), next = atime;
		bool idle = idle_ms && age_of(time, atime) >= idle_ms;

		if (idle)
			next -= 2;
		else if (renew)
			next = klru_atime_now(time);
		if (next == atime || cmpxchg(&e->atime, atime, next) == atime)
			return idle;
	}
}

static u32 coarse_ago(u64 age_ms)
{
	u32 units = div_u64(age_ms * HZ, MSEC_PER_SEC) >> KLRU_ATIME_SHIFT;

	return klru_atime_coarse() - 2 * units;
}

/* Have the last use of @e lie @age_ms back, or as far as its form allows. */
void klru_atime_backdate(const struct klru_time *time, struct klru_entry *e, u64 age_ms)
{
	WRITE_ONCE(e->atime, wants_fine(time) ? (klru_now(time) - min(age_ms, FINE_IDLE_MAX)) | 1 :
						coarse_ago(min(age_ms, BACKDATE_MAX)));
}

/* Give @e a time that suits a new idle time: of the form that lasts, and not ahead. */
void klru_atime_preserve(const struct klru_time *time, struct klru_entry *e)
{
	u32 atime = READ_ONCE(e->atime);

	if (atime & 1 ? !wants_fine(time) : klru_idle_ms(time) && klru_atime_is_ahead(e))
		cmpxchg(&e->atime, atime, coarse_ago(age_of(time, atime)));
}
