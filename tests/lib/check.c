// SPDX-License-Identifier: GPL-2.0
/* Reporting a failure from wherever it happens, and tidying up after a case. */
#include <inttypes.h>
#include <stdarg.h>
#include <time.h>

#include "test.h"

#define CASES_MAX	64
#define TIDY_UPS_MAX	8
#define ERRNO_MAX	133

struct test_case cases[CASES_MAX];
int nr_cases;

static __thread char current_context[128];
static void (*tidy_ups[TIDY_UPS_MAX])(void);
static int nr_tidy_ups;

void add_case(const char *name, void (*run)(void))
{
	if (nr_cases == CASES_MAX)
		abort();
	cases[nr_cases++] = (struct test_case){ name, run };
}

void after_case(void (*tidy_up)(void))
{
	for (int i = 0; i < nr_tidy_ups; i++)
		if (tidy_ups[i] == tidy_up)
			return;
	check(nr_tidy_ups < TIDY_UPS_MAX);
	tidy_ups[nr_tidy_ups++] = tidy_up;
}

/* Every case must leave the module as it found it, so each is also a test for leaks. */
void clean_up(void)
{
	*current_context = '\0';
	end_tasks();
	closefrom(STDERR_FILENO + 1);
	while (nr_tidy_ups)
		tidy_ups[--nr_tidy_ups]();
	restore_settings();
	unpin();
	if (!module_is_loaded())
		check_ok(load_module(""));
	destroy_named_caches();
	wait_until(info().caches == 0);
	wait_until(info().memory_bytes == 0);
}

void note(const char *format, ...)
{
	char text[512];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	printf("# %s\n", text);
	fflush(stdout);
}

void context(const char *format, ...)
{
	va_list args;

	va_start(args, format);
	vsnprintf(current_context, sizeof(current_context), format, args);
	va_end(args);
}

void fail_at(const char *file, int line, const char *format, ...)
{
	char text[384];
	va_list args;

	va_start(args, format);
	vsnprintf(text, sizeof(text), format, args);
	va_end(args);
	note("%s:%d: failed: %s", file, line, text);
	if (*current_context)
		note("  at: %s", current_context);
	fail_task();
	end_case_failed();
}

static const char *errno_name(int64_t value)
{
	return (value < 0 && value >= -ERRNO_MAX ? strerrorname_np(-value) : NULL) ?: "";
}

void fail_comparison(const char *file, int line, const char *text, int64_t a, int64_t b)
{
	fail_at(file, line, "%s: %" PRId64 " %s against %" PRId64 " %s", text, a, errno_name(a),
		b, errno_name(b));
}

void check_deadline_at(const char *file, int line, const char *text, uint64_t start)
{
	if (now_ms() - start > DEADLINE_MS)
		fail_at(file, line, "timed out before %s", text);
}

void skip_unless(bool condition, const char *need)
{
	if (condition)
		return;
	note("this needs %s", need);
	end_case_skipped();
}

uint64_t scaled(uint64_t quick, uint64_t full)
{
	return strcmp(getenv("KLRU_SCALE") ?: "", "full") ? quick : full;
}

uint64_t now_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

void sleep_ms(unsigned int ms)
{
	if (ms)
		usleep(ms * 1000);
}

void spin_ms(unsigned int ms)
{
	run_first();
	for (uint64_t start = now_ms(); now_ms() <= start + ms;)
		continue;
}
