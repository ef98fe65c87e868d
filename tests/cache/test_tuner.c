// SPDX-License-Identifier: GPL-2.0
/* What the self-tuner gives back. For a guest whose clock counts instructions. */
#include "lib/test.h"

#define KEYS		3000
#define COOLDOWN_MS	1000
#define PAUSE_MS	(COOLDOWN_MS / 4)

static const struct klru_config configs[] = {
	{ .capacity = 2100 },
	{ .capacity = 2100, .mrc = KLRU_MRC_LIVE },
	{ .capacity = 2100, .policy = KLRU_POLICY_FIFO },
	{ .capacity = 2100, .policy = KLRU_POLICY_ADAPTIVE },
	{ .max_bytes = 2100 * 80, .shards = 4 },
};

/* Pause, then read every @step'th key through the cache. Returns the misses. */
static uint64_t sweep(int fd, uint64_t step)
{
	uint64_t misses = 0;

	sleep_ms(PAUSE_MS);
	for (uint64_t key = 0; key < KEYS; key += step) {
		int err = put_with(fd, key, .flags = KLRU_IF_MISS);

		check(!err || err == -EEXIST);
		misses += !err;
	}
	return misses;
}

static uint64_t size_of(int fd)
{
	return stats(fd).capacity ?: stats(fd).max_bytes;
}

TIMED_TEST(the_tuner_gives_back_only_room_that_went_unused)
{
	for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
		struct klru_config config = configs[i];
		uint64_t used;
		int fd;

		config.tuner_ceiling = 64 * MIB;
		config.tuner_floor = 100;
		config.tuner_cooldown_ms = COOLDOWN_MS;
		fd = check_ok(klru_create(&config));
		context("cache %zu, under all keys", i);
		wait_until(!sweep(fd, 1));
		for (uint64_t end = now_ms() + scaled(4500, 60000); now_ms() < end;)
			check_eq(sweep(fd, 1), 0);

		context("cache %zu, under a tenth of the keys", i);
		used = config.capacity ? KEYS / 10 : stats(fd).bytes / 10;
		repeat_until(size_of(fd) <= used * 3 / 2)
			check_eq(sweep(fd, 10), 0);
		check_eq(sweep(fd, 10), 0);
		close(fd);
	}
}
