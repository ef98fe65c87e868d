// SPDX-License-Identifier: GPL-2.0
/*
 * Prints the nanoseconds that the host takes to move a cache line between two
 * cores, on which the guest's times for more than one CPU depend.
 */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#define ROUND_TRIPS	200
#define SAMPLES		501
#define SECONDS_MAX	5

static atomic_bool ball __attribute__((aligned(128)));
static cpu_set_t allowed;

static void pin(int nth)
{
	cpu_set_t one;

	CPU_ZERO(&one);
	for (int cpu = 0; cpu < CPU_SETSIZE; cpu++)
		if (CPU_ISSET(cpu, &allowed) && !nth--)
			CPU_SET(cpu, &one);
	if (sched_setaffinity(0, sizeof(one), &one)) {
		perror("line-transfer: two cores are needed");
		_exit(1);
	}
}

static void *send_back(void *unused)
{
	pin(1);
	for (;;)
		if (ball)
			ball = false;
	return NULL;
}

static long now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000L + now.tv_nsec;
}

static int compare(const void *a, const void *b)
{
	long x = *(const long *)a, y = *(const long *)b;

	return (x > y) - (x < y);
}

int main(void)
{
	long times[SAMPLES];
	pthread_t partner;

	/* On a busy host, the two threads may never run at once. */
	alarm(SECONDS_MAX);
	if (sched_getaffinity(0, sizeof(allowed), &allowed) ||
	    pthread_create(&partner, NULL, send_back, NULL))
		return 1;
	pin(0);
	for (int i = 0; i < SAMPLES; i++) {
		long start = now_ns();

		for (int trip = 0; trip < ROUND_TRIPS; trip++)
			for (ball = true; ball;)
				;
		times[i] = now_ns() - start;
	}
	qsort(times, SAMPLES, sizeof(times[0]), compare);
	printf("%ld\n", times[SAMPLES / 2] / (2 * ROUND_TRIPS));
	return 0;
}
