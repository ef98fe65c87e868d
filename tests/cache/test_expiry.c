// SPDX-License-Identifier: GPL-2.0
/* TTLs, the idle time and purges. For a guest whose clock counts instructions. */
#include "lib/memory.h"

#define HOUR_MS	3600000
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
	run_first();
	check_ok(put_ttl(fd, EXPIRED, 1));
	spin_ms(2);
	check_eq(stats(fd).entries, EXPIRED + 1);
	return fd;
}

TIMED_TEST(an_expired_entry_is_absent_for_every_operation)
{
	int fd = create_with_unreaped_entry();

	check_eq(get(fd, EXPIRED), -ENOENT);
	check(!has(fd, EXPIRED));
	check_eq(del(fd, EXPIRED), -ENOENT);
	check_eq(put_with(fd, EXPIRED, .flags = KLRU_IF_PRESENT), -ENOENT);
	check_eq(put_with(fd, EXPIRED, .flags = KLRU_IF_VERSION, .version = 1), -ENOENT);
	check_ok(put_with(fd, EXPIRED, .flags = KLRU_IF_ABSENT));
	check_eq(stats(fd).expirations, 1);
	check_eq(stats(fd).inserts, EXPIRED + 2);
	check_eq(stats(fd).replacements + stats(fd).deletions, 0);
	check_totals(fd);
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

TIMED_TEST(a_moved_entry_expires_with_nobody_asking_for_it)
{
	const uint64_t keys = 4096, step = 4, ttl_ms = 20000;
	int fd = create(.capacity = 8 * keys, .flags = KLRU_F_DEFAULT);
	static char value[704];

	for (uint64_t key = 0; key < keys; key++)
		check_ok(put_with(fd, key, .value = (uintptr_t)value, .value_len = sizeof(value),
				  .flags = KLRU_PUT_TTL, .ttl_ms = ttl_ms + key % 5 * ttl_ms / 8));
	/* Every page keeps a quarter of its entries, so most of those must move. */
	thin_out(fd, keys, step);
	wait_until(stats(fd).moved >= keys / step / 4);
	check_eq(stats(fd).expirations, 0);
	sleep_ms(ttl_ms);
	wait_until(!stats(fd).entries);
	check_eq(stats(fd).expirations, keys / step);
}

TIMED_TEST(an_expired_entry_goes_before_a_live_one)
{
	int fd = create_with_unreaped_entry();

	check_ok(put(fd, EXPIRED + 1));
	check_eq(count_present(fd, 0, EXPIRED), EXPIRED);
	check_eq(stats(fd).evictions, 0);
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

TIMED_TEST(a_purge_spares_entries_that_were_read_or_written_but_not_those_peeked_at)
{
	for_each_policy(policy) {
		int fd = create(.capacity = 30, .flags = KLRU_F_EXPIRY, .policy = policy,
				.admit_k = policy == KLRU_POLICY_LRU_K);

		fill(fd, 0, 30);
		sleep_ms(400);
		get_range(fd, 0, 10);
		count_present(fd, 10, 20);
		fill(fd, 20, 30);
		check_eq(purge(fd, 200), 10);
		check_eq(count_present(fd, 10, 20), 0);
		check_totals(fd);
	}
}

TIMED_TEST(a_purge_with_no_idle_time_takes_only_the_expired)
{
	int fd = create_with_unreaped_entry();

	check_eq(purge(fd, 0), 1);
	check_eq(stats(fd).entries, EXPIRED);
	check_eq(purge(fd, KLRU_TIME_MAX), 0);
	check_eq(count_present(fd, 0, EXPIRED), EXPIRED);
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
