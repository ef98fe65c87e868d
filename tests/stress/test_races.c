// SPDX-License-Identifier: GPL-2.0
/* Calls that run side by side on different CPUs. */
#include <sched.h>
#include <stdatomic.h>

#include "lib/test.h"

#define WORKERS	4

static _Atomic uint64_t published, confirmed, lookups;

static void put_and_hand_over(struct worker *w)
{
	for (uint64_t n = 1; n <= scaled(300, 100000) && working(); n++) {
		if (w->index) {
			while (published < n && working())
				sched_yield();
			check_eq(number_at(w->fd, n), n);
			check_ok(get(w->fd, n));
			check_eq(get(w->fd, n - 1), -ENOENT);
			confirmed = n;
		} else {
			check_ok(put(w->fd, n));
			del(w->fd, n - 1);
			published = n;
			while (confirmed < n && working())
				sched_yield();
		}
	}
}

TEST(a_put_or_delete_that_has_returned_shows_on_another_cpu)
{
	start_workers(2, put_and_hand_over, create(.capacity = 64, .shards = 4, .filter = 1));
	join_workers();
}

static void churn_sealed(struct worker *w)
{
	uint32_t words = settings(w->fd).max_value / 8;
	uint64_t value[1536];

	for (uint64_t n = 0; n < scaled(1000, 100000) && working(); n++) {
		uint64_t key = next_random(&w->random) % 12;
		int len = 8 * (2 + next_random(&w->random) % (words - 1));

		if (n % 3) {
			len = klru_get(w->fd, &key, sizeof(key), value, sizeof(value));
			lookups++;
			if (len != -ENOENT)
				check_sealed(value, check_ok(len), key);
		} else {
			seal_value(value, len, key, n * WORKERS + w->index);
			check_ok(klru_put(w->fd, &key, sizeof(key), value, len));
		}
	}
}

static int create_churned(uint32_t flags, uint32_t max_value)
{
	return create(.capacity = 8, .flags = flags, .max_key = 8, .max_value = max_value,
		      .shards = flags & KLRU_F_EXACT ? 1 : 2);
}

TEST(readers_see_whole_values_of_their_own_key_and_the_counters_add_up)
{
	int fds[] = {
		create_churned(KLRU_F_DEFAULT, 12288), create_churned(KLRU_F_POOL, 256),
		create_churned(KLRU_F_EXACT, 256),
	};

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		lookups = 0;
		start_workers(WORKERS, churn_sealed, fds[i]);
		join_workers();
		check_eq(stats(fds[i]).hits + stats(fds[i]).misses, lookups);
		check_totals(fds[i]);
	}
}

#define SLOW_BYTES	(3 * PAGE)

static struct trap trap;

static void read_slowly(struct worker *w)
{
	uint64_t key = 1;

	check_eq(klru_get(w->fd, &key, sizeof(key), trap.memory, SLOW_BYTES), SLOW_BYTES);
	check_sealed(trap.memory, SLOW_BYTES, key);
}

TEST(a_reader_stopped_in_mid_copy_gets_a_whole_value_and_holds_up_nobody)
{
	static uint64_t value[SLOW_BYTES / 8];

	for (uint32_t flags = 0; flags <= KLRU_F_POOL; flags += KLRU_F_POOL) {
		int fd = create_churned(flags, SLOW_BYTES);

		for (uint64_t n = 1; n <= 16 * 10 + 1; n++) {
			uint64_t key = n % 16;

			seal_value(value, SLOW_BYTES, key, n);
			check_ok(klru_put(fd, &key, sizeof(key), value, SLOW_BYTES));
			if (n == 1) {
				trap = set_trap(SLOW_BYTES);
				start_workers(1, read_slowly, fd);
				wait_for_trap(&trap);
			}
			if (!key)
				wait_until(stats(fd).pending_bytes < 2 * SLOW_BYTES);
		}
		release_trap(&trap);
		join_workers();
	}
}

static void add_by_swapping(struct worker *w)
{
	uint64_t key = 0, sum;
	struct klru_item item;

	for (uint64_t done = 0; done < scaled(500, 50000);) {
		int err;

		klru_prep_get(&item, &key, sizeof(key), &sum, sizeof(sum));
		check_ok(klru_get_item(w->fd, &item));
		sum++;
		err = klru_put_version(w->fd, &key, sizeof(key), &sum, sizeof(sum), item.version);
		check(!err || err == -ESTALE);
		done += !err;
	}
}

TEST(compare_and_swap_loses_no_update)
{
	int fd = create(.capacity = 8, .flags = KLRU_F_VERSIONS);

	check_ok(put(fd, 0));
	start_workers(WORKERS, add_by_swapping, fd);
	join_workers();
	check_eq(number_at(fd, 0), WORKERS * scaled(500, 50000));
}

static void claim_keys(struct worker *w)
{
	for (uint64_t key = 0; key < 1000; key++)
		confirmed += !put_with(w->fd, key, .flags = KLRU_IF_ABSENT);
}

TEST(of_racing_puts_if_absent_one_wins)
{
	int fd = create(.capacity = 1000);

	confirmed = 0;
	start_workers(WORKERS, claim_keys, fd);
	join_workers();
	check_eq(confirmed, 1000);
	check_eq(stats(fd).evictions, 0);
}

/*
 * Each key has one writer, who notes how many clears had begun when its put
 * returned. If one more has begun and ended since, the key must be gone.
 */
static void put_and_look_back(struct worker *w)
{
	uint64_t begun[64] = { 0 };

	for (uint64_t n = 0; working(); n++) {
		uint64_t slot = n % ARRAY_SIZE(begun), key = slot * WORKERS + w->index;

		if (confirmed > begun[slot])
			check_eq(get(w->fd, key), -ENOENT);
		check_ok(put(w->fd, key));
		begun[slot] = published;
		get(w->fd, key);
		lookups++;
	}
}

TEST(nothing_older_than_a_clear_survives_it)
{
	for_each_policy(policy) {
		int fd = create(.capacity = 150, .shards = 4, .policy = policy, .filter = 1,
				.admit_k = policy == KLRU_POLICY_LRU_K);

		published = 0;
		confirmed = 0;
		lookups = 0;
		start_workers(3, put_and_look_back, fd);
		while (lookups < scaled(2000, 200000) && working()) {
			published++;
			check_ok(klru_clear(fd));
			confirmed++;
			check(stats(fd).entries <= 3 * 64);
			check(stats(fd).weight <= 3 * 64);
			check(stats(fd).bytes <= MIB);
			sleep_ms(published % 8);
		}
		stop_workers();
		check_totals(fd);
	}
}

#define HEAVIEST	8
#define LARGEST		2048

static int64_t free_at_start;
/* The least that an entry of put_in_proportion() takes for each unit of its weight. */
static uint64_t bytes_per_weight;

static void put_in_proportion(int fd, uint64_t key, uint64_t weight)
{
	static const char value[LARGEST];

	check_ok(put_with(fd, key, .flags = KLRU_PUT_WEIGHT, .weight = weight,
			  .value = (uintptr_t)value, .value_len = weight * LARGEST / HEAVIEST));
}

static void measure_entries(int empty)
{
	bytes_per_weight = UINT64_MAX;
	for (uint64_t weight = 1; weight <= HEAVIEST; weight++) {
		put_in_proportion(empty, 0, weight);
		if (stats(empty).bytes / weight < bytes_per_weight)
			bytes_per_weight = stats(empty).bytes / weight;
	}
	check_ok(del(empty, 0));
}

/*
 * A weight that the shards held at one instant, or less. Unlike the cache's totals, it
 * includes puts in progress. Shards are read one by one, so a second pass takes off
 * whatever may have left them since the first.
 */
static int64_t weight_held(int fd)
{
	uint32_t shards = settings(fd).shards;
	struct klru_shard_stats shard = {};
	int64_t weight = 0;

	for (uint32_t i = 0; i < shards; i++) {
		check_ok(klru_read_shard_stats(fd, i, &shard));
		weight += shard.weight + shard.evictions * HEAVIEST;
	}
	/* The instant is that at which the last shard was read. */
	weight -= shard.evictions * HEAVIEST;
	for (uint32_t i = 0; i < shards - 1; i++) {
		check_ok(klru_read_shard_stats(fd, i, &shard));
		weight -= shard.evictions * HEAVIEST;
	}
	return weight;
}

/* New keys, and overwrites that grow in weight and in size. */
static void put_ever_more(struct worker *w)
{
	run_first();
	for (uint64_t n = 0; n < scaled(2000, 100000) && working(); n++) {
		struct klru_stats s;
		int64_t held;

		put_in_proportion(w->fd, n / HEAVIEST * 64 + w->index, 1 + n % HEAVIEST);
		if (n % 16)
			continue;
		s = stats(w->fd);
		held = weight_held(w->fd);
		if (s.capacity)
			check_le(held, s.capacity + nr_cpus() * HEAVIEST);
		else
			check_le(held * bytes_per_weight, s.max_bytes + nr_cpus() * 2 * LARGEST);
		check_le(s.bytes, (s.max_bytes ?: KLRU_CAPACITY_MAX) + nr_cpus() * 2 * LARGEST);
		check_le(s.pending_bytes, 17 * MIB);
		if (n % 1024 == 0 && !is_sanitized())
			check_le(free_at_start - (int64_t)free_bytes(), 24 * MIB);
	}
}

TEST(the_overshoot_is_bounded_while_every_cpu_starves_the_workers)
{
	struct klru_config configs[] = {
		{ .capacity = 400, .shards = 1 }, { .max_bytes = 128 * KIB, .shards = 8 },
	};

	for (size_t i = 0; i < ARRAY_SIZE(configs); i++) {
		int fd;

		configs[i].flags = KLRU_F_WEIGHTS;
		fd = check_ok(klru_create(&configs[i]));
		measure_entries(fd);
		free_at_start = free_bytes();
		start_workers(nr_cpus(), put_ever_more, fd);
		join_workers();
		check_totals(fd);
		close(fd);
		wait_until(!info().memory_bytes);
	}
}

static void put_a_share(struct worker *w)
{
	uint64_t share = settings(w->fd).capacity / nr_cpus();

	run_first();
	fill(w->fd, w->index * share, (w->index + 1) * share);
}

TEST(no_put_fails_while_every_cpu_starves_the_resizing_of_tables)
{
	uint64_t count = scaled(20000, 1000000) / nr_cpus() * nr_cpus();
	int fd = create(.capacity = count, .shards = 1);

	start_workers(nr_cpus(), put_a_share, fd);
	join_workers();
	check_eq(count_present(fd, 0, count), count);
	check_totals(fd);
}

static void overwrite_large_values(struct worker *w)
{
	run_first();
	for (int n = 0; n < 40; n++) {
		check_ok(put_bytes(w->fd, n % 4, MIB));
		check_le(stats(w->fd).pending_bytes, (17 + 2 * nr_cpus()) * MIB);
	}
}

TEST(memory_that_waits_to_be_freed_is_bounded)
{
	int fd = create(.max_bytes = 8 * MIB);

	start_workers(nr_cpus(), overwrite_large_values, fd);
	join_workers();
	wait_until(!stats(fd).pending_bytes);
}

static void put_weights(struct worker *w)
{
	while (working()) {
		uint64_t random = next_random(&w->random);

		check_ok(put_weight(w->fd, random % 500, 1 + (random >> 32) % HEAVIEST));
	}
}

TEST(a_limit_that_moves_under_puts_holds_once_they_return)
{
	int fd = create(.capacity = 1000, .flags = KLRU_F_WEIGHTS, .shards = 4);

	for (uint64_t round = 0; round < scaled(5, 500); round++) {
		start_workers(3, put_weights, fd);
		for (int i = 0; i < 10; i++) {
			check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = i % 2 ? HEAVIEST : 1000));
			sleep_ms(i % 2 ? 0 : 10);
		}
		stop_workers();
		check_totals(fd);
	}
}
