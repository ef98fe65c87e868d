// SPDX-License-Identifier: GPL-2.0
/* A put leaves freeing to the worker. For a guest whose clock counts instructions. */
#include <time.h>

#include "lib/memory.h"

#define INSTRUCTIONS_MAX	200000
#define TTL_MS			20000

static int64_t own_instructions(void)
{
	struct timespec now;

	check_sys(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now));
	return now.tv_sec * 1000000000LL + now.tv_nsec;
}

static int64_t worst;

static void timed_put(int fd, uint64_t key, size_t len)
{
	static char value[4 * KIB];
	int64_t spent = own_instructions();

	check_ok(put_with(fd, key, .value = (uintptr_t)value, .value_len = len,
			  .flags = KLRU_PUT_TTL));
	spent = own_instructions() - spent;
	worst = spent > worst ? spent : worst;
}

/* The first put of a process also pays for its page faults. */
static int create_warm(uint64_t max_bytes, uint64_t ttl_ms)
{
	int fd = create(.max_bytes = max_bytes, .ttl_ms = ttl_ms, .flags = KLRU_F_DEFAULT);

	timed_put(fd, 0, 4 * KIB);
	worst = 0;
	return fd;
}

static void check_worst(void)
{
	note("at most %lld instructions", (long long)worst);
	check_le(worst, INSTRUCTIONS_MAX);
}

/* A million small entries, or fewer and larger ones that are as far over the limit on pending. */
static int create_crowd(uint64_t ttl_ms)
{
	int fd = create_warm(512 * MB, ttl_ms);

	fill_bytes(fd, 0, scaled(40000, 1000000), scaled(1000, 8));
	return fd;
}

/* One put a millisecond, until the crowd has gone and its memory is free. */
static void put_beside_removals(int fd)
{
	for (uint64_t key = 1ULL << 32; key % 64 || stats(fd).held_bytes > 12 * MB; key++) {
		timed_put(fd, key, 100);
		sleep_ms(1);
	}
	check_worst();
}

TEST(a_put_does_little_beside_a_mass_expiry)
{
	int fd = create_crowd(TTL_MS);
	uint64_t count = stats(fd).entries, end = now_ms() + TTL_MS;

	/* Give them all one deadline. */
	for (uint64_t key = 0; key < count; key++)
		check_ok(klru_touch(fd, &key, sizeof(key), end - now_ms()));
	sleep_ms(end - now_ms() - 50);
	put_beside_removals(fd);
	check_eq(stats(fd).expirations, count);
}

static void clear(struct worker *w)
{
	check_ok(klru_clear(w->fd));
}

TEST(a_put_does_little_beside_a_clear)
{
	int fd = create_crowd(0);

	start_workers(1, clear, fd);
	put_beside_removals(fd);
	join_workers();
}

/* As in the benchmark "mixed", memory has to pass from small entries to large ones. */
TEST(a_put_does_little_while_values_grow)
{
	const uint64_t keys = scaled(50000, 400000), rounds = keys / 2;
	int fd = create_warm(keys * 350, 0);
	uint64_t random = keys;

	for (uint64_t key = 0; key < keys; key++)
		check_ok(put_bytes(fd, key, 50 + next_random(&random) % 450));
	get_shuffled(fd, keys);
	for (uint64_t round = 0; round < rounds; round++)
		timed_put(fd, next_random(&random) % (2 * keys),
			  50 + next_random(&random) % (450 + 1500 * round / rounds));
	check(stats(fd).moved);
	check_worst();
}
