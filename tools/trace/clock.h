/* SPDX-License-Identifier: GPL-2.0 */
/* The times in a log, as microseconds. Only their differences matter. */
#ifndef KLRU_TRACE_CLOCK_H
#define KLRU_TRACE_CLOCK_H

#include "field.h"

/* Leaves room to add a time and a TTL. */
static inline uint64_t clock_clamp(double us)
{
	return us < 0x1p62 ? us + 0.5 : 0x1p62;
}

/*
 * Reads a date and a time, or a number of @unit_us. If that is 0, the number's size shows
 * its unit. *@us has the time so far, which tells the day of a time without a date.
 */
bool clock_read(struct field field, double unit_us, uint64_t *us);
/* The time that stands between blanks at or near the beginning of a line; or an absent field. */
struct field clock_find(struct field line);

#endif /* KLRU_TRACE_CLOCK_H */
