// SPDX-License-Identifier: GPL-2.0
/*
 * TTLs, the idle time and purges. A case only ever relies on time having
 * passed, or on an hour not having passed. One that must be ahead of the worker
 * that reaps expired entries tries again until it is.
 */
#include "lib/test.h"

#define HOUR_MS	3600000
/* The worker can still slip in just before the call under test, but hardly every time. */
#define ROUNDS	5
#define EXPIRED	9

static int create_expiring(uint64_t capacity, uint64_t ttl_ms)
{
	return create(.capacity = capacity, .flags = KLRU_F_DEFAULT, .ttl_ms = ttl_ms, .shards = 2);
}

static uint64_t purge(int fd, uint64_t idle_ms)
{
	uint64_t removed;

	check_ok(klru_purge(fd, idle_ms, &removed));
	return removed;
}

static void check_time_left(int fd, uint64_t key, uint64_t ttl_ms)
{
	check_le(item_at(fd, key).ttl_ms, ttl_ms);
	check_ge(item_at(fd, key).ttl_ms + DEADLINE_MS, ttl_ms);
}

TEST(every_put_sets_the_ttl_anew_from_itself_or_the_default)
{
	int fd = create_expiring(8, HOUR_MS);

	check_ok(put(fd, 1));
	check_time_left(fd, 1, HOUR_MS);
	check_ok(put_ttl(fd, 1, KLRU_TIME_MAX));
	check_time_left(fd, 1, KLRU_TIME_MAX);
	check_ok(put_ttl(fd, 1, 0));
	check_eq(item_at(fd, 1).ttl_ms, 0);
	check_ok(put(fd, 1));
	check_ok(tune(fd, KLRU_SET_TTL, .ttl_ms = 2 * HOUR_MS));
	check_ok(put(fd, 2));
	check_time_left(fd, 1, HOUR_MS);
	check_time_left(fd, 2, 2 * HOUR_MS);
}

/* A full cache, in which the newest key, EXPIRED, has expired but is still stored. */
static int create_with_unreaped_entry(void)
{
	int fd = create(.capacity = EXPIRED + 1, .flags = KLRU_F_DEFAULT, .shards = 1);

	fill(fd, 0, EXPIRED);
	repeat_until(stats(fd).entries == EXPIRED + 1) {
		check_ok(put_ttl(fd, EXPIRED, 1));
		/* A sleep could outlast the worker's delay. */
		for (uint64_t start = now_ms(); now_ms() - start < 2;)
			continue;
	}
	return fd;
}

TEST(an_expired_entry_is_absent_for_every_operation)
{
	for (int round = 0; round < ROUNDS; round++) {
		int fd = create_with_unreaped_entry();

		check_eq(get(fd, EXPIRED), -ENOENT);
		check(!has(fd, EXPIRED));
		check_eq(del(fd, EXPIRED), -ENOENT);
		check_eq(put_with(fd, EXPIRED, .flags = KLRU_IF_PRESENT), -ENOENT);
		check_eq(put_with(fd, EXPIRED, .flags = KLRU_IF_VERSION, .version = 1), -ENOENT);
		check_ok(put_with(fd, EXPIRED, .flags = KLRU_IF_ABSENT));
		check_eq(stats(fd).expirations, stats(fd).inserts - (EXPIRED + 1));
		check_eq(stats(fd).replacements + stats(fd).deletions, 0);
		check_totals(fd);
	}
}

TEST(an_entry_lasts_for_its_whole_ttl)
{
	int fd = create_expiring(8, 300);
	uint64_t start = now_ms();

	check_ok(put(fd, 1));
	wait_until(!has(fd, 1));
	check_ge(now_ms() - start, 290);
}

TEST(expired_entries_are_reaped_unasked_and_the_others_stay)
{
	int fd = create_expiring(1000, 0);

	for (uint64_t key = 0; key < 600; key++)
		check_ok(put_ttl(fd, key, key % 3 ? 1 + key : key * HOUR_MS));
	wait_until(stats(fd).entries == 200);
	check_eq(stats(fd).expirations, 400);
	check_totals(fd);
}

TEST(an_expired_entry_goes_before_a_live_one)
{
	for (int round = 0; round < ROUNDS; round++) {
		int fd = create_with_unreaped_entry();

		check_ok(put(fd, EXPIRED + 1));
		check_eq(count_present(fd, 0, EXPIRED), EXPIRED);
		check_eq(stats(fd).evictions, 0);
	}
}

TEST(idle_entries_are_purged_unasked_once_an_idle_time_is_set)
{
	int fd = create_expiring(100, 0);

	fill(fd, 0, 100);
	check_ok(tune(fd, KLRU_SET_IDLE, .idle_ms = 100));
	wait_until(stats(fd).entries == 0);
	fill(fd, 0, 10);
	wait_until(stats(fd).expirations == 110);
	check_ok(tune(fd, KLRU_SET_IDLE, .idle_ms = 0));
	check_ok(put(fd, 1));
	sleep_ms(300);
	check(has(fd, 1));
}

TEST(a_purge_spares_entries_that_were_read_or_written_but_not_those_peeked_at)
{
	for_each_policy(policy) {
		int fd = create(.capacity = 30, .flags = KLRU_F_EXPIRY, .policy = policy,
				.admit_k = policy == KLRU_POLICY_LRU_K);
		uint64_t pause = 200, start, removed;

		/* The result counts only if the guest was not held up meanwhile. */
		do {
			pause *= 2;
			fill(fd, 0, 30);
			sleep_ms(pause);
			start = now_ms();
			get_range(fd, 0, 10);
			count_present(fd, 10, 20);
			fill(fd, 20, 30);
			removed = purge(fd, pause / 2);
		} while (now_ms() - start > pause / 4);
		check_eq(removed, 10);
		check_eq(count_present(fd, 10, 20), 0);
		check_totals(fd);
	}
}

TEST(a_purge_with_no_idle_time_takes_only_the_expired)
{
	uint64_t removed = 0;

	/* If the worker slips in, the purge finds nothing. */
	repeat_until(removed == ROUNDS) {
		int fd = create_with_unreaped_entry();

		removed += check_le(purge(fd, 0), 1);
		check_eq(stats(fd).entries, EXPIRED);
		check_eq(purge(fd, KLRU_TIME_MAX), 0);
		check_eq(count_present(fd, 0, EXPIRED), EXPIRED);
		close(fd);
	}
}

TEST(every_cache_takes_an_idle_time_within_the_limit)
{
	int fd = create(.capacity = 8);

	check_ok(klru_purge(fd, 1, NULL));
	check_ok(tune(fd, KLRU_SET_IDLE, .idle_ms = 1));
	check_eq(klru_purge(create_expiring(8, 0), KLRU_TIME_MAX + 1, NULL), -EINVAL);
}

static uint64_t settled_memory(int fd)
{
	wait_until(!stats(fd).pending_bytes);
	return info().memory_bytes;
}

TEST(evicted_entries_leave_nothing_in_the_index_of_ttls)
{
	int fd = create_expiring(1000, HOUR_MS);
	uint64_t empty = settled_memory(fd), full;

	fill(fd, 0, 1000);
	full = settled_memory(fd);
	fill(fd, 1000, scaled(6000, 1000000));
	check_le(settled_memory(fd), full + full / 10);
	check_ok(klru_clear(fd));
	wait_until(info().memory_bytes <= empty + (full - empty) / 10);
}
