// SPDX-License-Identifier: GPL-2.0
/*
 * The adaptive policy under loads that defeat LRU, and under those that defeat
 * its rivals. Shadows are lossy, so the bounds leave a margin.
 */
#include "cache/cache.h"
#include "klru_rig.h"

#define ROOM		240	/* entries */
#define FAVOURITES	(ROOM / 2)
#define LOOP		(ROOM * 3 / 2)
#define HEAVY		(ROOM / 8)
#define MOST		70	/* percent */
#define TTL_MS		1000

struct shape {
	const char *name;
	u32 flags;
	u32 shards;
	u64 weight;	/* of each entry, if they have one */
	bool by_bytes;
};

static const struct shape shapes[] = {
	{ "default" },
	{ "exact", KLRU_F_EXACT },
	{ "4 shards", KLRU_F_DEFAULT, 4 },
	{ "huge weights", KLRU_F_WEIGHTS, 1, BIT_ULL(53) },
	{ "max_bytes", 0, 1, 0, true },
};

RIG_PARAMS(shapes);

struct load {
	struct rig *rig;
	u64 weight;
	u64 next_key;
};

static u64 new_keys(struct load *load, u64 count)
{
	load->next_key += count;
	return load->next_key - count;
}

static void store(struct load *load, u64 key, u64 weight)
{
	int err = RIG_PUT(load->rig, key, key, .flags = weight ? KLRU_PUT_WEIGHT : 0,
			  .weight = weight);

	KUNIT_ASSERT_EQ(load->rig->test, err, 0);
}

/* Look @key up, and put it on a miss. Returns whether it was a hit. */
static bool use(struct load *load, u64 key)
{
	cond_resched();
	if (rig_get(load->rig, key) == key)
		return true;
	store(load, key, load->weight);
	return false;
}

/* Go @rounds times through @count keys. Returns the percentage of hits. */
static u32 loop(struct load *load, u64 first, u32 count, u32 rounds)
{
	u32 hits = 0;

	for (u32 i = 0; i < count * rounds; i++)
		hits += use(load, first + i % count);
	return hits * 100 / (count * rounds);
}

static void scan(struct load *load, u32 count)
{
	loop(load, new_keys(load, count), count, 1);
}

/* Use @count new keys twice each, well within LRU's reach. Returns the percentage that hit. */
static u32 twice(struct load *load, u32 count)
{
	const u32 gap = ROOM / 4;
	u64 first = new_keys(load, count);
	u32 hits = 0;

	for (u32 i = 0; i < count + gap; i++) {
		if (i < count)
			use(load, first + i);
		if (i >= gap)
			hits += use(load, first + i - gap);
	}
	return hits * 100 / count;
}

/* Make @count new keys popular, and return the first. */
static u64 favour(struct load *load, u32 count)
{
	u64 first = new_keys(load, count);

	loop(load, first, count, 4);
	return first;
}

static u32 percent_kept(struct load *load, u64 first, u32 count)
{
	return (u32)rig_count(load->rig, first, first + count) * 100 / count;
}

static void fix_secret(struct klru_secret *secret)
{
	secret->length = lower_32_bits(GOLDEN_RATIO_64);
	secret->finish = 0xbf58476d1ce4e5b9;
	secret->pairs[0][0] = 0x94d049bb133111eb;
	secret->pairs[0][1] = 0xd6e8feb86659fd93;
}

/* A cache with room for ROOM entries, full of keys that nobody will ask for again. */
static struct load start(struct kunit *test, const struct shape *shape)
{
	struct load load = { .weight = shape->weight };

	load.rig = RIG(test, .policy = KLRU_POLICY_ADAPTIVE, .flags = shape->flags,
		       .shards = shape->shards, .capacity = ROOM * (shape->weight ?: 1),
		       .no_reclaim = 1);
	/* How fast a shard of 60 entries learns depends on its keys, and on where hits wait. */
	fix_secret(&load.rig->cache->set.secret);
	rig_move_to(0);
	scan(&load, 2 * ROOM);
	if (shape->by_bytes)
		RIG_TUNE(load.rig, .mask = KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES,
			 .max_bytes = rig_stats(load.rig)->bytes);
	KUNIT_ASSERT_EQ(test, rig_stats(load.rig)->entries, ROOM);
	return load;
}

static struct load start_plain(struct kunit *test)
{
	return start(test, &(struct shape){ .flags = KLRU_F_DEFAULT, .shards = 1 });
}

/* LRU would keep none. */
static void expect_to_outlast_a_scan(struct load *load, u64 first, u32 count)
{
	scan(load, 4 * ROOM);
	KUNIT_EXPECT_GE(load->rig->test, percent_kept(load, first, count), MOST);
	rig_expect_balance(load->rig);
}

/* Favourites that come back after a scan have shown that LRU is the wrong choice. */
static u64 favour_between_scans(struct load *load, u32 count)
{
	u64 first = favour(load, count);

	for (int i = 0; i < 3; i++) {
		scan(load, ROOM);
		loop(load, first, count, 1);
	}
	return first;
}

static void scan_leaves_the_favourites(struct kunit *test)
{
	struct load load = start(test, test->param_value);

	/* So few that no shard gets more of them than its hot share. */
	expect_to_outlast_a_scan(&load, favour_between_scans(&load, ROOM / 4), ROOM / 4);
}

/* On the loop LRU has no hit, and no policy more than 66%. LIRS misses the second uses. */
static void switching_load_is_followed_both_ways(struct kunit *test)
{
	struct load load = start(test, test->param_value);

	for (int i = 0; i < 2; i++) {
		u64 first = new_keys(&load, LOOP);
		u32 looped, second_uses;

		loop(&load, first, LOOP, 10);
		looped = loop(&load, first, LOOP, 2);
		twice(&load, 4 * ROOM);
		second_uses = twice(&load, ROOM);
		kunit_info(test, "loop: %u%% hits; second uses: %u%%\n", looped, second_uses);
		KUNIT_EXPECT_GE(test, looped, 50);
		KUNIT_EXPECT_GE(test, second_uses, 85);
	}
	rig_expect_balance(load.rig);
}

static void new_working_set_replaces_the_old(struct kunit *test)
{
	struct load load = start(test, test->param_value);

	for (int i = 0; i < 2; i++) {
		u64 first = favour(&load, ROOM * 3 / 4);

		KUNIT_EXPECT_GE(test, percent_kept(&load, first, ROOM * 3 / 4), 95);
	}
}

static void loop_longer_than_the_shadows_is_found(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = new_keys(&load, 5 * ROOM);

	loop(&load, first, 5 * ROOM, 6);
	KUNIT_EXPECT_GE(test, loop(&load, first, 5 * ROOM, 1), 15);
}

static void scan_of_heavy_entries_leaves_light_favourites(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = favour_between_scans(&load, FAVOURITES);

	load.weight = HEAVY;
	expect_to_outlast_a_scan(&load, first, FAVOURITES);
}

static void scan_of_large_values_leaves_small_favourites(struct kunit *test)
{
	struct load load = start(test, &(struct shape){ .shards = 1, .by_bytes = true });
	size_t size = rig_stats(load.rig)->max_bytes / 8;
	void *value = rig_alloc(test, size);
	u64 first = favour_between_scans(&load, FAVOURITES);

	for (int i = 0; i < ROOM; i++) {
		u64 key = new_keys(&load, 1);
		int err = klru_put(load.rig->cache, &key, sizeof(key), value, size, NULL,
				   GFP_KERNEL);

		KUNIT_ASSERT_EQ(test, err, 0);
	}
	KUNIT_EXPECT_GE(test, percent_kept(&load, first, FAVOURITES), MOST);
	rig_expect_balance(load.rig);
}

static void entry_of_the_whole_capacity_evicts_even_favourites(struct kunit *test)
{
	struct load load = start(test, &(struct shape){ .flags = KLRU_F_WEIGHTS, .shards = 4 });
	u64 key;

	favour(&load, FAVOURITES);
	key = new_keys(&load, 1);
	store(&load, key, ROOM);
	KUNIT_EXPECT_EQ(test, rig_peek(load.rig, key), key);
	KUNIT_EXPECT_EQ(test, rig_stats(load.rig)->entries, 1);
}

static void overwritten_favourites_stay_favourites(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = favour_between_scans(&load, FAVOURITES);

	/* Any weight that stayed on the hot list's books would soon exceed its share. */
	for (u64 key = first; key < first + FAVOURITES; key++) {
		store(&load, key, 3);
		store(&load, key, 1);
	}
	expect_to_outlast_a_scan(&load, first, FAVOURITES);
}

static void expired_favourites_go_first(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first, evictions;

	RIG_TUNE(load.rig, .mask = KLRU_SET_TTL, .ttl_ms = TTL_MS);
	first = favour_between_scans(&load, FAVOURITES);
	RIG_TUNE(load.rig, .mask = KLRU_SET_TTL);
	rig_advance(load.rig, 100 * TTL_MS);
	KUNIT_EXPECT_EQ(test, percent_kept(&load, first, FAVOURITES), 0);

	evictions = rig_stats(load.rig)->evictions;
	scan(&load, FAVOURITES / 2);
	KUNIT_EXPECT_EQ(test, rig_stats(load.rig)->evictions, evictions);
	expect_to_outlast_a_scan(&load, favour_between_scans(&load, FAVOURITES), FAVOURITES);
}

static void cleared_cache_learns_again(struct kunit *test)
{
	struct load load = start_plain(test);

	favour_between_scans(&load, FAVOURITES);
	KUNIT_ASSERT_EQ(test, klru_clear(load.rig->cache), 0);
	expect_to_outlast_a_scan(&load, favour_between_scans(&load, FAVOURITES), FAVOURITES);
}

static void shrinking_keeps_the_favourites(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = favour_between_scans(&load, ROOM / 4);

	scan(&load, ROOM);
	RIG_TUNE(load.rig, .mask = KLRU_SET_CAPACITY, .capacity = ROOM / 2);
	KUNIT_EXPECT_EQ(test, rig_stats(load.rig)->entries, ROOM / 2);
	expect_to_outlast_a_scan(&load, first, ROOM / 4);
}

static void growing_holds_more_of_a_loop(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = new_keys(&load, 3 * ROOM);

	loop(&load, first, 3 * ROOM, 4);
	RIG_TUNE(load.rig, .mask = KLRU_SET_CAPACITY, .capacity = 2 * ROOM);
	loop(&load, first, 3 * ROOM, 4);
	KUNIT_EXPECT_GE(test, loop(&load, first, 3 * ROOM, 1), 55);
}

/* Stand in for @ticks stamps on other shards, slowly enough for this one to see them pass. */
static void skip_ticks(struct load *load, u32 ticks)
{
	for (int i = 0; i < 16; i++) {
		atomic_add(ticks / 16, &load->rig->cache->set.ordering.clock.now);
		scan(load, ROOM / 4);
	}
}

static void unused_favourites_go_before_their_stamps_wrap(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = favour_between_scans(&load, FAVOURITES);

	skip_ticks(&load, BIT(31));
	KUNIT_EXPECT_EQ(test, percent_kept(&load, first, FAVOURITES), 0);
}

static void loop_is_held_while_the_clock_wraps(struct kunit *test)
{
	struct load load = start_plain(test);
	u64 first = new_keys(&load, LOOP);

	skip_ticks(&load, -(10 * LOOP + atomic_read(&load.rig->cache->set.ordering.clock.now) +
			    4 * ROOM));
	loop(&load, first, LOOP, 8);
	KUNIT_ASSERT_LT(test, atomic_read(&load.rig->cache->set.ordering.clock.now), 0);
	KUNIT_EXPECT_GE(test, loop(&load, first, LOOP, 6), 50);
	KUNIT_EXPECT_GT(test, atomic_read(&load.rig->cache->set.ordering.clock.now), 0);
}

/* All that a full cache takes, once its policy has been fitted to @capacity. */
static u64 memory_at(struct rig *rig, u64 capacity)
{
	const struct klru_stats *stats;

	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = capacity);
	flush_work(&rig->cache->set.upkeep);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = capacity);
	stats = rig_stats(rig);
	KUNIT_ASSERT_EQ(rig->test, stats->entries, capacity);
	return stats->overhead_bytes;
}

static void policy_takes_at_most_16_bytes_an_entry(struct kunit *test)
{
	static const u64 capacities[] = { 4200, 4096, 1000, 64 };
	struct rig *lru = RIG(test, .capacity = capacities[0], .shards = 2, .no_reclaim = 1);
	struct rig *rig = RIG(test, .capacity = capacities[0], .shards = 2, .no_reclaim = 1,
			      .policy = KLRU_POLICY_ADAPTIVE);

	rig_fill(lru, 0, capacities[0]);
	rig_fill(rig, 0, capacities[0]);
	for (int i = 0; i < ARRAY_SIZE(capacities); i++) {
		u64 extra = memory_at(rig, capacities[i]) - memory_at(lru, capacities[i]);

		KUNIT_EXPECT_LE(test, extra, 16 * capacities[i]);
		KUNIT_EXPECT_GE(test, extra, 6 * capacities[i]);
	}
}

static struct kunit_case klru_adaptive_cases[] = {
	KUNIT_CASE_PARAM(scan_leaves_the_favourites, shapes_gen_params),
	KUNIT_CASE_PARAM(switching_load_is_followed_both_ways, shapes_gen_params),
	KUNIT_CASE_PARAM(new_working_set_replaces_the_old, shapes_gen_params),
	KUNIT_CASE(loop_longer_than_the_shadows_is_found),
	KUNIT_CASE(scan_of_heavy_entries_leaves_light_favourites),
	KUNIT_CASE(scan_of_large_values_leaves_small_favourites),
	KUNIT_CASE(entry_of_the_whole_capacity_evicts_even_favourites),
	KUNIT_CASE(overwritten_favourites_stay_favourites),
	KUNIT_CASE(expired_favourites_go_first),
	KUNIT_CASE(cleared_cache_learns_again),
	KUNIT_CASE(shrinking_keeps_the_favourites),
	KUNIT_CASE(growing_holds_more_of_a_loop),
	KUNIT_CASE(unused_favourites_go_before_their_stamps_wrap),
	KUNIT_CASE(loop_is_held_while_the_clock_wraps),
	KUNIT_CASE(policy_takes_at_most_16_bytes_an_entry),
	{}
};

static struct kunit_suite klru_adaptive_suite = {
	.name = "klru_adaptive",
	.test_cases = klru_adaptive_cases,
};

kunit_test_suite(klru_adaptive_suite);

MODULE_DESCRIPTION("Tests of klru's adaptive policy");
MODULE_LICENSE("GPL");
