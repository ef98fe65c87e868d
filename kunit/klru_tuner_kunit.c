// SPDX-License-Identifier: GPL-2.0
/*
 * The self-tuner, by an injected clock. Its worker may make a look in the
 * test's place, to the same effect, as the clock moves only between loads.
 */
#include <linux/delay.h>

#include "klru_rig.h"
#include "sizing/sizing.h"

#define FLOOR		64
#define RATE		40
#define COOLDOWN_S	10
#define CEILING		SZ_64K

#define TUNED_RIG(test, ...) \
	RIG(test, .shards = 1, .tuner_rate = RATE, .tuner_cooldown_ms = COOLDOWN_S * 1000, \
	    __VA_ARGS__)

/* Put new keys until @count entries have been evicted. The keys count up from 0. */
static void evict(struct rig *rig, u64 count)
{
	u64 goal = rig_stats(rig)->evictions + count;

	while (rig->stats.evictions < goal) {
		u64 key = rig->stats.inserts;

		rig_fill(rig, key, key + goal - rig->stats.evictions);
		rig_stats(rig);
	}
}

/* Let @ms pass, and return the size after the tuner's look. */
static u64 look(struct rig *rig, u64 ms)
{
	rig_advance(rig, ms);
	klru_tuner_step(rig->cache);
	return rig_stats(rig)->capacity ?: rig->stats.max_bytes;
}

static struct klru_tuner_log *read_log(struct rig *rig)
{
	struct klru_tuner_log *log = rig_alloc(rig->test, sizeof(*log));

	klru_read_tuner_log(rig->cache, log);
	return log;
}

static struct klru_tuner_decision *last_decision(struct rig *rig)
{
	struct klru_tuner_log *log = read_log(rig);

	KUNIT_ASSERT_GT(rig->test, log->count, 0);
	return &log->decisions[log->count - 1];
}

static void grows_by_half_only_above_the_rate(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING);
	struct klru_tuner_decision *decision;

	evict(rig, RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), FLOOR);
	evict(rig, 2 * RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 2000), FLOOR);
	evict(rig, RATE + 1);
	KUNIT_EXPECT_EQ(test, look(rig, 999), FLOOR);
	KUNIT_EXPECT_EQ(test, look(rig, 1), FLOOR * 3 / 2);
	KUNIT_EXPECT_EQ(test, rig->stats.tuner_grows, 1);

	rig_advance(rig, 250);
	decision = last_decision(rig);
	KUNIT_EXPECT_EQ(test, decision->reason, KLRU_TUNER_GREW);
	KUNIT_EXPECT_EQ(test, decision->old_size, FLOOR);
	KUNIT_EXPECT_EQ(test, decision->new_size, FLOOR * 3 / 2);
	KUNIT_EXPECT_EQ(test, decision->rate, RATE + 1);
	KUNIT_EXPECT_EQ(test, decision->age_ms, 250);
}

/* The first look that finds little eviction begins the cool-down. Return the size at its end. */
static u64 cool_down(struct rig *rig)
{
	u64 size = look(rig, 1000);

	KUNIT_ASSERT_EQ(rig->test, look(rig, (COOLDOWN_S - 1) * 1000), size);
	return look(rig, 1000);
}

/* Rise to the ceiling under load, and sink back to @floor without it. */
static void rise_and_fall(struct rig *rig, u64 floor)
{
	struct kunit *test = rig->test;
	u64 top, newest;

	for (int second = 0; second < 12; second++) {
		evict(rig, 4 * RATE);
		KUNIT_ASSERT_LE(test, rig->stats.bytes, CEILING);
		top = look(rig, 1000);
	}
	KUNIT_EXPECT_GT(test, rig->stats.bytes, CEILING * 3 / 4);
	KUNIT_EXPECT_EQ(test, last_decision(rig)->reason, KLRU_TUNER_AT_CEILING);
	KUNIT_EXPECT_EQ(test, read_log(rig)->count, rig->stats.tuner_grows + 1);

	KUNIT_EXPECT_EQ(test, cool_down(rig), top / 2);
	for (int second = 0; second < 10; second++)
		KUNIT_ASSERT_GE(test, look(rig, 1000), floor);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), floor);
	KUNIT_EXPECT_EQ(test, last_decision(rig)->reason, KLRU_TUNER_SHRANK);

	rig_expect_balance(rig);
	newest = rig->stats.inserts;
	KUNIT_EXPECT_GT(test, rig->stats.entries, 0);
	KUNIT_EXPECT_EQ(test, rig_count(rig, newest - rig->stats.entries, newest),
			rig->stats.entries);
}

static void capacity_follows_a_load_that_rises_and_stops(struct kunit *test)
{
	rise_and_fall(TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING), FLOOR);
}

static void max_bytes_follows_a_load_that_rises_and_stops(struct kunit *test)
{
	rise_and_fall(TUNED_RIG(test, .max_bytes = SZ_8K, .tuner_floor = SZ_4K,
				.tuner_ceiling = CEILING), SZ_4K);
}

static void moderate_eviction_postpones_the_cool_down(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_floor = FLOOR / 2,
				    .tuner_ceiling = CEILING);

	for (int second = 0; second < 2 * COOLDOWN_S; second++) {
		evict(rig, RATE / 2);
		KUNIT_ASSERT_EQ(test, look(rig, 1000), FLOOR);
	}
	/* Ten keys a second would use all the room within a cool-down, but two do not. */
	for (int second = 0; second <= COOLDOWN_S; second++) {
		KUNIT_ASSERT_EQ(test, rig->stats.capacity, FLOOR);
		evict(rig, 2);
		look(rig, 1000);
	}
	KUNIT_EXPECT_EQ(test, rig->stats.capacity, FLOOR / 2);
}

static const struct klru_config orders[] = {
	{ .name = "lru" },
	{ .name = "exact", .flags = KLRU_F_EXACT },
	{ .name = "fifo", .policy = KLRU_POLICY_FIFO },
	{ .name = "adaptive", .policy = KLRU_POLICY_ADAPTIVE },
	{ .name = "fixed", .flags = KLRU_F_FIXED | KLRU_F_FAST_HASH, .max_key = 8, .max_value = 8 },
	{ .name = "fixed-fifo", .flags = KLRU_F_FIXED | KLRU_F_FAST_HASH, .max_key = 8,
	  .max_value = 8, .policy = KLRU_POLICY_FIFO },
};

RIG_PARAMS(orders);

/* For @seconds, get every @step'th of 400 keys, which must all hit. Return the size then. */
static u64 use_keys(struct rig *rig, u64 step, int seconds)
{
	while (seconds--) {
		for (u64 key = 0; key < 400; key += step)
			KUNIT_ASSERT_GE(rig->test, rig_get(rig, key), 0);
		look(rig, 1000);
	}
	return rig->stats.capacity;
}

static void shrinks_to_what_is_used_and_keeps_that(struct kunit *test)
{
	const struct klru_config *order = test->param_value;
	struct rig *rig = TUNED_RIG(test, .capacity = 1000, .tuner_floor = 1,
				    .tuner_ceiling = SZ_1M,
				    .flags = order->flags, .policy = order->policy,
				    .max_key = order->max_key, .max_value = order->max_value);

	rig_fill(rig, 0, 400);
	KUNIT_EXPECT_EQ(test, use_keys(rig, 1, 3 * COOLDOWN_S), 500);
	KUNIT_EXPECT_EQ(test, use_keys(rig, 10, 3 * COOLDOWN_S), 50);
}

static void ceiling_switches_the_tuner_on_and_off(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR);

	evict(rig, 4 * RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), FLOOR);
	RIG_TUNE(rig, .mask = KLRU_SET_TUNER_CEILING, .tuner_ceiling = CEILING);
	evict(rig, 4 * RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), FLOOR * 3 / 2);
	RIG_TUNE(rig, .mask = KLRU_SET_TUNER_CEILING, .tuner_ceiling = 0);
	evict(rig, 4 * RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), FLOOR * 3 / 2);
}

static void log_keeps_the_latest_decisions_oldest_first(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING);
	struct klru_tuner_log *log;

	for (int i = 0; i < KLRU_TUNER_LOG; i++) {
		evict(rig, 2 * RATE);
		KUNIT_ASSERT_GT(test, look(rig, 1000), FLOOR);
		KUNIT_ASSERT_EQ(test, cool_down(rig), FLOOR);
	}
	log = read_log(rig);
	KUNIT_ASSERT_EQ(test, log->count, KLRU_TUNER_LOG);
	KUNIT_EXPECT_EQ(test, log->decisions[KLRU_TUNER_LOG - 1].age_ms, 0);
	for (int i = 1; i < KLRU_TUNER_LOG; i++)
		KUNIT_EXPECT_GT(test, log->decisions[i - 1].age_ms, log->decisions[i].age_ms);
}

/* For @seconds, read through the cache in a loop over @keys new keys. Return its size then. */
static u64 read_through(struct rig *rig, u64 keys, int seconds)
{
	u64 first = rig_stats(rig)->inserts, next = 0;

	while (seconds--) {
		for (int i = 0; i < 1000; i++)
			RIG_PUT(rig, first + next++ % keys, 0, .flags = KLRU_IF_MISS);
		look(rig, 1000);
	}
	return rig->stats.capacity;
}

static void curve_stops_growth_under_an_endless_scan(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING,
				    .mrc = KLRU_MRC_LIVE);

	evict(rig, 2 * RATE);
	KUNIT_EXPECT_EQ(test, look(rig, 1000), FLOOR);
	KUNIT_EXPECT_EQ(test, last_decision(rig)->reason, KLRU_TUNER_FEW_SAMPLES);
	KUNIT_EXPECT_EQ(test, read_through(rig, U64_MAX, 5), FLOOR);
	KUNIT_EXPECT_EQ(test, last_decision(rig)->reason, KLRU_TUNER_NO_GAIN);
}

static void curve_allows_growth_until_a_loop_fits(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING,
				    .mrc = KLRU_MRC_LIVE);
	u64 size = read_through(rig, 200, 8);

	KUNIT_EXPECT_GE(test, size, 200);
	KUNIT_EXPECT_LE(test, size, 300);
}

static void worker_looks_without_being_called(struct kunit *test)
{
	struct rig *rig = TUNED_RIG(test, .capacity = FLOOR, .tuner_ceiling = CEILING);

	evict(rig, 4 * RATE);
	rig_advance(rig, 1000);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->tuner_grows, RIG_PATIENCE_MS));
}

static struct kunit_case klru_tuner_cases[] = {
	KUNIT_CASE(grows_by_half_only_above_the_rate),
	KUNIT_CASE(capacity_follows_a_load_that_rises_and_stops),
	KUNIT_CASE(max_bytes_follows_a_load_that_rises_and_stops),
	KUNIT_CASE(moderate_eviction_postpones_the_cool_down),
	KUNIT_CASE_PARAM(shrinks_to_what_is_used_and_keeps_that, orders_gen_params),
	KUNIT_CASE(ceiling_switches_the_tuner_on_and_off),
	KUNIT_CASE(log_keeps_the_latest_decisions_oldest_first),
	KUNIT_CASE(curve_stops_growth_under_an_endless_scan),
	KUNIT_CASE(curve_allows_growth_until_a_loop_fits),
	KUNIT_CASE(worker_looks_without_being_called),
	{}
};

static struct kunit_suite klru_tuner_suite = {
	.name = "klru_tuner",
	.test_cases = klru_tuner_cases,
};

kunit_test_suite(klru_tuner_suite);

MODULE_DESCRIPTION("Tests of klru's self-tuner");
MODULE_LICENSE("GPL");
