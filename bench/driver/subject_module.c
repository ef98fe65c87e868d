// SPDX-License-Identifier: GPL-2.0
/* The caches that bench/kmod drives inside the kernel. */
#include <sys/ioctl.h>
#include <unistd.h>

#include "driver.h"

static int device;

static void *map_stream(const struct job *job, size_t bytes)
{
	device = open_bench_device();
	return must_map(device, bytes);
}

static bool create(const struct job *job)
{
	struct bench_create spec = {
		.config = job->config,
		.kind = job->subject == &subject_klru ? BENCH_KLRU :
			job->subject == &subject_rhashtable ? BENCH_RHASHTABLE : BENCH_LOCKED_LRU,
		.key_len = job->key_len,
		.value_len = job->value_len,
	};

	if (ioctl(device, BENCH_IOC_CREATE, &spec))
		die("creating %s: %m", job->subject->name);
	return false;
}

static long run_blocks(const struct job *job, const char *stream, struct bench_run run)
{
	int hits = ioctl(device, BENCH_IOC_RUN, &run);

	if (hits < 0)
		die("running %s: %m", job->subject->name);
	return hits;
}

static bool read_stats(struct klru_stats *stats)
{
	if (ioctl(device, BENCH_IOC_STATS, stats))
		die("reading klru's statistics: %m");
	return true;
}

static void destroy(void)
{
	close(device);
}

const struct subject subject_klru = {
	.name = "klru",
	.map_stream = map_stream,
	.create = create,
	.run = run_blocks,
	.read_stats = read_stats,
	.destroy = destroy,
};

const struct subject subject_rhashtable = {
	.name = "rhashtable",
	.map_stream = map_stream,
	.create = create,
	.run = run_blocks,
	.destroy = destroy,
};

const struct subject subject_locked_lru = {
	.name = "locked-lru",
	.map_stream = map_stream,
	.create = create,
	.run = run_blocks,
	.destroy = destroy,
};
