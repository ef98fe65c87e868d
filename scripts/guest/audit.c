// SPDX-License-Identifier: GPL-2.0
/* After the command: unload our modules, then look for leaks and taint. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "guest.h"

#define KMEMLEAK		"/sys/kernel/debug/kmemleak"
/* kmemleak reports no object younger than five seconds. */
#define KMEMLEAK_MIN_AGE_MS	5100
#define UNLOAD_TRIES		50
#define UNLOAD_RETRY_US		100000
/* A bad page or KASAN report, an oops, a warning, a soft lockup. */
#define BAD_TAINT		(1UL << 5 | 1UL << 7 | 1UL << 9 | 1UL << 14)

static char text[FRAME_MAX / 4];

/* Read as much of @path as fits into text[]. */
static bool read_text(const char *path)
{
	FILE *file = fopen(path, "r");

	if (!file)
		return false;
	text[fread(text, 1, sizeof(text) - 1, file)] = '\0';
	fclose(file);
	return *text;
}

/* A descriptor's last reference can outlive its process for a moment. */
static void remove_module(const char *name)
{
	for (int i = 0; i < UNLOAD_TRIES; i++) {
		if (!syscall(SYS_delete_module, name, O_NONBLOCK))
			return;
		usleep(UNLOAD_RETRY_US);
	}
	report_problem("cannot unload %s: %s", name,
		       errno == EAGAIN ? "it is still in use" : strerror(errno));
}

/* The list has the newest first, so users go before the modules they use. */
static void unload_external_modules(void)
{
	char *rest = text, *line;

	if (!read_text("/proc/modules"))
		return;
	while ((line = strsep(&rest, "\n"))) {
		const char *taint = strchr(line, '(');

		if (taint && strchr(taint, 'O'))
			remove_module(strsep(&line, " "));
	}
}

static long now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

/* An object is reported only once two scans have seen the same contents. */
static int scan_twice(void)
{
	long old_enough = now_ms() + KMEMLEAK_MIN_AGE_MS;
	long remaining;

	if (write_file(KMEMLEAK, "scan"))
		return -1;
	remaining = old_enough - now_ms();
	if (remaining > 0)
		usleep(remaining * 1000);
	return write_file(KMEMLEAK, "scan");
}

static void check_leaks(void)
{
	const char *module = job_value("module");

	if (scan_twice()) {
		report_problem("kmemleak cannot scan: %s", strerror(errno));
		return;
	}
	if (!read_text(KMEMLEAK))
		return;

	/* Back at its old address, the module gives the backtraces names. */
	if (module && !module_load(module))
		read_text(KMEMLEAK);
	report_problem("kmemleak found leaks:\n%s", text);
}

static void check_taint(void)
{
	if (read_text("/proc/sys/kernel/tainted") && strtoul(text, NULL, 10) & BAD_TAINT)
		report_problem("the kernel is tainted by a warning or worse");
}

void audit_kernel(void)
{
	unload_external_modules();
	if (job_value("check-leaks"))
		check_leaks();
	check_taint();
}
