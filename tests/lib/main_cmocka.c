// SPDX-License-Identifier: GPL-2.0
/* usage: test_NAME [PATTERN]. Runs the cases, or those that match, under cmocka. */
#include <fnmatch.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include "test.h"

#include <cmocka.h>

void end_case_failed(void)
{
	fail();
	abort();
}

void end_case_skipped(void)
{
	skip();
	abort();
}

static void run_case(void **state)
{
	const struct test_case *test = *state;

	test->run();
}

static int tear_down(void **state)
{
	(void)state;
	clean_up();
	return 0;
}

int main(int argc, char **argv)
{
	struct CMUnitTest tests[nr_cases];
	int count = 0;

	require_guest();
	for (int i = 0; i < nr_cases; i++)
		if (argc < 2 || !fnmatch(argv[1], cases[i].name, 0))
			tests[count++] = (struct CMUnitTest){
				.name = cases[i].name,
				.test_func = run_case,
				.teardown_func = tear_down,
				.initial_state = &cases[i],
			};
	cmocka_set_message_output(CM_OUTPUT_TAP);
	return !!_cmocka_run_group_tests(program_invocation_short_name, tests, count, NULL, NULL);
}
