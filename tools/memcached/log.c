// SPDX-License-Identifier: GPL-2.0
#include <err.h>
#include <event2/http.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/param.h>
#include <time.h>

#include "log.h"

#define BURST		20
#define STATUS_ERROR	2

static bool may_say(void)
{
	static unsigned long left_out;
	static time_t paid_until;
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	if (paid_until >= now.tv_sec + BURST) {
		left_out++;
		return false;
	}
	paid_until = MAX(paid_until, now.tv_sec) + 1;
	if (left_out)
		warnx("%lu messages were left out", left_out);
	left_out = 0;
	return true;
}

void say(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	if (may_say())
		vwarnx(format, args);
	va_end(args);
}

void say_failure(const char *action, struct span key, const char *reason)
{
	char *text = evhttp_uriencode(key.bytes, (ev_ssize_t)key.len, 0);

	say("cannot %s '%s': %s", action, text ?: "", reason);
	free(text);
}

void die(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vwarnx(format, args);
	va_end(args);
	exit(STATUS_ERROR);
}
