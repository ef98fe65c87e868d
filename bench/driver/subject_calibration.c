// SPDX-License-Identifier: GPL-2.0
/*
 * No cache, but 1,000 instructions an operation and some sleep, by which
 * bench/run checks that it counts all of the first and none of the second.
 */
#include <unistd.h>

#include "driver.h"

static bool create(const struct job *job)
{
	return true;
}

static long run_blocks(const struct job *job, const char *stream, struct bench_run run)
{
	uint64_t rounds = 500ULL * run.count * BENCH_BLOCK;

	asm volatile("1: dec %0; jnz 1b" : "+r" (rounds));
	usleep(10000);
	return 0;
}

static void destroy(void)
{
}

const struct subject subject_calibration = {
	.name = "calibration",
	.create = create,
	.run = run_blocks,
	.destroy = destroy,
};
