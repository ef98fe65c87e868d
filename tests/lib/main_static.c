// SPDX-License-Identifier: GPL-2.0
/* Runs the cases in a 32-bit or arm64 program, for which Debian has no static cmocka. */
#include <setjmp.h>

#include "test.h"

enum outcome { PASSED, FAILED, SKIPPED };

static jmp_buf case_end;

void end_case_failed(void)
{
	longjmp(case_end, FAILED);
}

void end_case_skipped(void)
{
	longjmp(case_end, SKIPPED);
}

static enum outcome attempt(void (*run)(void))
{
	switch (setjmp(case_end)) {
	case FAILED:
		return FAILED;
	case SKIPPED:
		return SKIPPED;
	default:
		run();
		return PASSED;
	}
}

int main(void)
{
	bool failed = false;

	require_guest();
	setlinebuf(stdout);
	printf("1..%d\n", nr_cases);
	for (int i = 0; i < nr_cases; i++) {
		enum outcome outcome = attempt(cases[i].run);

		if (attempt(clean_up) == FAILED)
			outcome = FAILED;
		printf(outcome == FAILED ? "not ok %d - %s" : "ok %d - %s", i + 1, cases[i].name);
		puts(outcome == SKIPPED ? " # SKIP" : "");
		failed |= outcome == FAILED;
	}
	return failed;
}
