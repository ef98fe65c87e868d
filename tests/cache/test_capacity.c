// SPDX-License-Identifier: GPL-2.0
/* One capacity for all shards and CPUs: when entries are evicted, how many, and which. */
#include "lib/test.h"

/* With a K of 1, lru-k admits every key. */
static int create_with(uint32_t policy, uint64_t capacity, uint32_t shards)
{
	context("%s, capacity %llu, %u shards", klru_policy_name(policy),
		(unsigned long long)capacity, shards);
	return create(.capacity = capacity, .shards = shards, .policy = policy,
		      .admit_k = policy == KLRU_POLICY_LRU_K, .flags = KLRU_F_DEFAULT);
}

static void put_in_turn(struct worker *w)
{
	uint64_t capacity = settings(w->fd).capacity;

	for (uint64_t key = w->index; key < capacity; key += nr_cpus())
		check_ok(put(w->fd, key));
}

TEST(nothing_is_evicted_while_there_is_room)
{
	const uint64_t capacities[] = { 1, 2, 16, 256, scaled(2500, 10000) };

	for (size_t i = 0; i < ARRAY_SIZE(capacities); i++)
		for (uint32_t shards = 0; shards <= 16; shards += 16) {
			int fd = create_with(KLRU_POLICY_LRU, capacities[i], shards);

			start_workers(nr_cpus(), put_in_turn, fd);
			join_workers();
			check_eq(stats(fd).evictions, 0);
			check_eq(count_present(fd, 0, capacities[i]), capacities[i]);
			close(fd);
		}
}

static uint64_t shard_entries(int fd, uint32_t index)
{
	struct klru_shard_stats shard;

	check_ok(klru_read_shard_stats(fd, index, &shard));
	return shard.entries;
}

/* Only the statistics tell where a key goes, so this tries keys and keeps the right ones. */
static void fill_first_shard(int fd, uint64_t count)
{
	for (uint64_t key = 0, kept = 0; kept < count; key++) {
		check_ok(put(fd, key));
		if (shard_entries(fd, 0) > kept)
			kept++;
		else
			check_ok(del(fd, key));
	}
}

TEST(one_shard_may_hold_the_whole_capacity)
{
	const uint64_t capacities[] = { 1, 2, 16, 256, scaled(300, 10000) };

	for (size_t i = 0; i < ARRAY_SIZE(capacities); i++) {
		int fd = create_with(KLRU_POLICY_LRU, capacities[i], 4);

		fill_first_shard(fd, capacities[i]);
		check_eq(stats(fd).evictions, 0);

		/* Most of these go to an empty shard, and must find a victim elsewhere. */
		fill(fd, 1ULL << 40, (1ULL << 40) + 8);
		check_eq(stats(fd).evictions, 8);
		check_totals(fd);
	}
}

TEST(a_put_into_a_full_cache_evicts_exactly_one)
{
	for_each_policy(policy)
		for (uint64_t capacity = 1; capacity <= 256; capacity *= 16) {
			int fd = create_with(policy, capacity, 16);

			fill(fd, 0, capacity);
			for (uint64_t i = 0; i < 20; i++) {
				check_ok(put(fd, capacity + i));
				check(has(fd, capacity + i));
				check_eq(stats(fd).evictions, i + 1);
			}
			check_eq(stats(fd).entries, capacity);
		}
}

TEST(overwrites_and_unmet_conditions_evict_nothing)
{
	for_each_policy(policy) {
		int fd = create_with(policy, 100, 8);

		fill(fd, 0, 100);
		fill(fd, 0, 100);
		for (uint64_t key = 0; key < 100; key++) {
			check_eq(put_with(fd, key, .flags = KLRU_IF_ABSENT), -EEXIST);
			check_eq(put_with(fd, 100 + key, .flags = KLRU_IF_PRESENT), -ENOENT);
		}
		check_eq(stats(fd).evictions, 0);
		check_eq(count_present(fd, 0, 100), 100);
	}
}

TEST(exact_lru_evicts_the_least_recently_used)
{
	int fd = create(.capacity = 3, .flags = KLRU_F_EXACT);

	fill(fd, 0, 3);
	check_ok(get(fd, 0));
	check_ok(put(fd, 1));
	check_ok(put(fd, 3));
	check(!has(fd, 2));
	check_ok(put(fd, 4));
	check(!has(fd, 0));
	check(has(fd, 1));
}

TEST(peeks_listings_and_statistics_leave_the_order_alone)
{
	int fd = create(.capacity = 3, .flags = KLRU_F_EXACT);

	fill(fd, 0, 3);
	fingerprint(fd);
	check_totals(fd);
	check(has(fd, 0));
	check(!has(fd, 9));
	check_ok(put(fd, 3));
	check(!has(fd, 0));
	check_eq(stats(fd).hits + stats(fd).misses, 0);
}

TEST(fifo_goes_by_writes_alone)
{
	int fd = create(.capacity = 3, .policy = KLRU_POLICY_FIFO);

	fill(fd, 0, 3);
	check_ok(put(fd, 0));
	check_ok(get(fd, 1));
	check_ok(put(fd, 3));
	check(!has(fd, 1));
	check(has(fd, 0));
}

TEST(hits_on_a_cpu_that_then_idles_still_count)
{
	skip_unless(nr_cpus() > 1, "two CPUs");
	for (uint64_t capacity = 16; capacity <= 4096; capacity *= 16)
		for (uint32_t shards = 1; shards <= (capacity > 256 ? 4 : 1); shards *= 4) {
			int fd = create_with(KLRU_POLICY_LRU, capacity, shards);

			pin(0);
			fill(fd, 0, capacity);
			pin(1);
			check_eq(get_range(fd, 0, capacity / 2), capacity / 2);
			pin(0);
			fill(fd, capacity, capacity + capacity / 4);
			check_eq(count_present(fd, 0, capacity / 2), capacity / 2);
		}
}

TEST(hits_are_applied_in_batches_of_the_set_length)
{
	int fd = create(.capacity = 1024, .shards = 1, .batch = 8);

	pin(0);
	fill(fd, 0, 1024);
	get_range(fd, 0, 256);
	check_ge(stats(fd).promotions, 256 - 8);
	check_ge(stats(fd).batch_drains, 256 / 8 - 1);
	check_le(stats(fd).batch_drains, 256 / 4);
}

TEST(a_hit_on_a_young_entry_takes_no_lock)
{
	int fd = create(.capacity = 1024, .shards = 1, .batch = 1);

	fill(fd, 0, 1024);
	check_eq(get_range(fd, 1000, 1024), 24);
	check_eq(stats(fd).promotions + stats(fd).batch_drains, 0);
}

TEST(a_heavy_put_evicts_just_what_it_needs)
{
	for_each_policy(policy) {
		int fd = create_with(policy, 100, 4);

		fill(fd, 0, 100);
		check_ok(put_weight(fd, 100, 10));
		check_eq(stats(fd).evictions, 10);
		check_ok(put_weight(fd, 100, 25));
		check_eq(stats(fd).evictions, 25);
		check_ok(put_weight(fd, 100, 5));
		check_eq(stats(fd).weight, 80);
		check_ok(put_weight(fd, 101, 100));
		check_eq(stats(fd).entries, 1);
		check_eq(item_at(fd, 101).weight, 100);
		check_totals(fd);
	}
}

TEST(a_total_weight_that_would_overflow_is_refused)
{
	int fd = create(.max_bytes = MIB, .flags = KLRU_F_WEIGHTS);

	check_ok(put_weight(fd, 1, KLRU_CAPACITY_MAX - 1));
	check_eq(put_weight(fd, 2, 2), -EOVERFLOW);
	check_ok(put(fd, 2));
	check_ok(put_weight(fd, 1, KLRU_CAPACITY_MAX - 1));
	check(put_weight(fd, 1, UINT64_MAX) < 0);
	check_eq(stats(fd).weight, KLRU_CAPACITY_MAX);
}

TEST(the_greatest_capacity_takes_the_greatest_weights)
{
	int fd = create(.capacity = KLRU_CAPACITY_MAX, .flags = KLRU_F_WEIGHTS, .shards = 2);

	for (uint64_t key = 0; key < 4; key++)
		check_ok(put_weight(fd, key, KLRU_CAPACITY_MAX));
	check_eq(stats(fd).entries, 1);
	check_totals(fd);
}

TEST(max_bytes_is_filled_but_not_passed)
{
	for_each_policy(policy) {
		int fd = create(.max_bytes = 256 * KIB, .shards = 4, .policy = policy,
				.admit_k = policy == KLRU_POLICY_LRU_K);
		uint64_t each;

		fill_bytes(fd, 0, 1, 1000);
		each = stats(fd).bytes;
		fill_bytes(fd, 1, 400, 1000);
		check_eq(stats(fd).entries, 256 * KIB / each);
		check_ok(put_bytes(fd, 399, 100 * KIB));
		check_ge(stats(fd).bytes, 256 * KIB - each);
		check_totals(fd);
	}
}

TEST(of_two_limits_the_nearer_binds)
{
	int fd = create(.capacity = 10, .max_bytes = 64 * KIB);

	fill(fd, 0, 20);
	check_eq(stats(fd).entries, 10);
	fill_bytes(fd, 20, 30, 25 * KIB);
	check_eq(stats(fd).entries, 2);
	check_totals(fd);
}

TEST(tuning_moves_the_limits_both_ways_and_keeps_the_newest)
{
	int fd = create(.capacity = 100, .shards = 4);

	pin(0);
	fill(fd, 0, 100);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 200));
	fill(fd, 100, 200);
	check_eq(stats(fd).evictions, 0);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 50));
	check_eq(stats(fd).entries, 50);
	check_eq(count_present(fd, 160, 200), 40);
	check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES,
		      .max_bytes = stats(fd).bytes / 2));
	check_eq(stats(fd).entries, 25);
	check_totals(fd);
}

TEST(a_large_cache_shrinks_to_its_newest_entries_without_a_stall)
{
	uint64_t count = scaled(20000, 1000000);
	int fd = create(.capacity = count, .shards = 8);
	uint64_t locks;

	pin(0);
	fill(fd, 0, count);
	locks = stats(fd).lock_acquisitions;
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 10));
	check_eq(count_present(fd, count - 40, count), 10);
	check(has(fd, count - 1));
	check_ge(stats(fd).lock_acquisitions - locks, count / 64);
	check_totals(fd);
	check_ok(klru_clear(fd));
	check_ok(klru_destroy(fd));
}

TEST(a_clear_lets_go_of_each_lock_every_few_entries)
{
	uint64_t count = scaled(10000, 1000000);
	int fd = create(.capacity = count, .shards = 2);
	uint64_t locks;

	fill(fd, 0, count);
	locks = stats(fd).lock_acquisitions;
	check_ok(klru_clear(fd));
	check_eq(stats(fd).cleared, count);
	check_ge(stats(fd).lock_acquisitions - locks, count / 64);
	check_totals(fd);
}

TEST(keys_of_a_pattern_spread_over_the_shards)
{
	for (int shift = 0; shift <= 48; shift += 24) {
		int fd = create(.capacity = 1024, .shards = 8);

		for (uint64_t i = 0; i < 1024; i++)
			check_ok(put(fd, i << shift));
		for (uint32_t shard = 0; shard < 8; shard++)
			check_le(shard_entries(fd, shard), 2 * 1024 / 8);
	}
}

TEST(keys_that_share_a_shard_in_one_cache_do_not_in_another)
{
	int studied = create(.capacity = 128, .shards = 4);
	int other = create(.capacity = 128, .shards = 4);
	struct klru_key_iter iter;
	const void *key;
	int len;

	fill_first_shard(studied, 128);
	klru_keys_start(&iter, studied);
	while ((len = check_ok(klru_keys_next(&iter, &key))))
		check_ok(klru_put(other, key, len, "", 0));
	check_eq(stats(other).entries, 128);
	for (uint32_t shard = 0; shard < 4; shard++)
		check_le(shard_entries(other, shard), 72);
}
