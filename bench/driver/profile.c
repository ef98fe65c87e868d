// SPDX-License-Identifier: GPL-2.0
/*
 * Samples of the instruction pointer on CPU 0, by a timer. Under --icount that
 * fires after a fixed number of instructions, so samples are in proportion to
 * instructions; those with interrupts off go to the place that turns them on.
 */
#include <linux/perf_event.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "driver.h"

#define PERIOD_NS	20011		/* a prime, to beat against no loop */
#define RING_BYTES	(8 << 20)

struct sample {
	struct perf_event_header header;
	__u64 ip;
};

static struct perf_event_mmap_page *ring;
static int event;

void profile_start(void)
{
	struct perf_event_attr attr = {
		.type = PERF_TYPE_SOFTWARE,
		.size = sizeof(attr),
		.config = PERF_COUNT_SW_CPU_CLOCK,
		.sample_period = PERIOD_NS,
		.sample_type = PERF_SAMPLE_IP,
		.disabled = 1,
		.exclude_idle = 1,
	};

	event = syscall(SYS_perf_event_open, &attr, -1, 0, -1, PERF_FLAG_FD_CLOEXEC);
	if (event < 0)
		die("perf_event_open: %m");
	ring = must_map(event, getpagesize() + RING_BYTES);
	ioctl(event, PERF_EVENT_IOC_ENABLE, 0);
}

/* Nothing is consumed, so the ring stops when it is full and never wraps. */
void profile_stop_and_print(void)
{
	const char *data = (const char *)ring + ring->data_offset;
	const char *separator = "";
	const struct sample *sample;

	ioctl(event, PERF_EVENT_IOC_DISABLE, 0);
	printf("\"addresses\": [");
	for (__u64 at = 0; at < ring->data_head; at += sample->header.size) {
		sample = (const struct sample *)(data + at);
		if (sample->header.type == PERF_RECORD_SAMPLE) {
			printf("%s%llu", separator, sample->ip);
			separator = ",";
		}
	}
	printf("], ");
	munmap(ring, getpagesize() + RING_BYTES);
	close(event);
}
