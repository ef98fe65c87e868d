// SPDX-License-Identifier: GPL-2.0
#include <time.h>

#include "clock.h"
#include "macros.h"

#define HOUR_US		3600000000ULL
#define DAY_US		(24 * HOUR_US)

/* Nothing tells the day from the month in 01/02/2025, so that form is missing. */
static const char *const forms[] = {
	"%d/%b/%Y:%T", "%Y-%m-%dT%T", "%Y-%m-%d %T", "%Y/%m/%d %T", "%d.%m.%Y %T", "%b %d %T",
	"%d %b %Y %T", "%a %b %d %T %Y", "%a, %d %b %Y %T", "%T",
};

/* Returns the length of the time with which @field begins, or 0. */
static size_t parse(struct field field, uint64_t *us)
{
	char text[64] = "", *at = NULL;
	uint64_t now = *us;
	time_t seconds;
	struct tm tm;
	size_t i;

	memcpy(text, field.text, field.len < sizeof(text) ? field.len : sizeof(text) - 1);
	for (i = 0; i < ARRAY_SIZE(forms) && !at; i++) {
		tm = (struct tm){ .tm_year = 72, .tm_mday = 1 };	/* a leap year */
		at = strptime(text + (*text == '['), forms[i], &tm);
	}
	if (!at)
		return 0;
	*us = 0;
	if ((*at == '.' || *at == ',') && is_digit(at[1]))
		for (uint64_t scale = 100000; is_digit(*++at); scale /= 10)
			*us += (*at - '0') * scale;
	at = strptime(at, "%z", &tm) ?: at;
	at = strptime(at, " UTC", &tm) ?: strptime(at, " GMT", &tm) ?: at;
	seconds = -tm.tm_gmtoff;
	seconds += timegm(&tm);
	*us += seconds > 0 ? seconds * 1000000ULL : 0;
	/* A time of day that is over an hour early has passed midnight. */
	if (i == ARRAY_SIZE(forms) && *us + HOUR_US < now)
		*us += ((now - HOUR_US - *us - 1) / DAY_US + 1) * DAY_US;
	return at - text + (*at == ']');
}

/* A time since 1970 in s, ms, us or ns, or one of Windows, in 100 ns since 1601. */
static double unit_of(double count)
{
	return count < 1e11 ? 1e6 : count < 1e14 ? 1e3 : count < 1e17 ? 1 :
	       count < 1e18 ? 0.1 : 0.001;
}

bool clock_read(struct field field, double unit_us, uint64_t *us)
{
	double count;

	if (!field_to_real(field, &count))
		return field.len && parse(field, us) == field.len;
	*us = clock_clamp(count * (unit_us ?: unit_of(count)));
	return true;
}

struct field clock_find(struct field line)
{
	for (int i = 0; i < 3 && line.len; i++) {
		const char *end = field_end(line);
		struct field word = field_take_word(&line);
		uint64_t us = 0;
		size_t len = parse(span(word.text, end), &us);
		double count;

		if (len && (word.text + len == end || word.text[len] == ' '))
			return span(word.text, word.text + len);
		/* Seconds since 1970 have had ten digits since 2001. */
		if (!i && !memchr(word.text, ',', word.len) && field_to_real(word, &count) &&
		    count >= 1e9)
			return word;
	}
	return (struct field){};
}
