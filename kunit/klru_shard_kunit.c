// SPDX-License-Identifier: GPL-2.0
/* Many shards under one capacity, and each shard's table and miss filter. */
#include "klru_inside.h"

#define SHARDS		16

struct size {
	const char *name;
	u64 capacity;
};

static const struct size sizes[] = {
	{ "1", 1 }, { "2", 2 }, { "16", 16 }, { "256", 256 }, { "10000", 10000 },
};

RIG_PARAMS(sizes);

static struct klru_shard_stats shard_stats(struct rig *rig, u32 index)
{
	struct klru_shard_stats stats = { .index = index };

	KUNIT_ASSERT_EQ(rig->test, klru_read_shard_stats(rig->cache, &stats), 0);
	return stats;
}

static void fill_then_add_one(struct kunit *test, bool one_shard)
{
	u64 capacity = ((const struct size *)test->param_value)->capacity;
	struct rig *rig = RIG(test, .capacity = capacity, .shards = SHARDS);
	u64 key = 0;

	for (u64 i = 0; i < capacity; i++, key++) {
		/* Moving is slow, so a large cache changes CPU only now and then. */
		if (i < 16 || !(i % 127))
			rig_move_to(i);
		if (one_shard)
			key = rig_key_in_shard(rig, 0, key);
		KUNIT_ASSERT_EQ(test, rig_put(rig, key, key), 0);
	}
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 0);
	KUNIT_EXPECT_EQ(test, rig->stats.entries, capacity);
	if (one_shard) {
		KUNIT_EXPECT_EQ(test, shard_stats(rig, 0).entries, capacity);
		/* The room must now come from a shard other than the writer's. */
		key = rig_key_in_shard(rig, 1, key);
	}

	KUNIT_ASSERT_EQ(test, rig_put(rig, key, key), 0);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, key), key);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 1);
	KUNIT_EXPECT_EQ(test, rig->stats.entries, capacity);
}

static void only_a_full_cache_evicts(struct kunit *test)
{
	fill_then_add_one(test, false);
}

static void one_shard_may_hold_the_whole_capacity(struct kunit *test)
{
	fill_then_add_one(test, true);
}

static void overwrites_and_unmet_conditions_evict_nothing(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 256, .shards = SHARDS);

	rig_fill(rig, 0, 256);
	rig_fill(rig, 0, 256);
	for (int key = 0; key < 256; key++) {
		KUNIT_ASSERT_EQ(test, RIG_PUT(rig, key, 0, .flags = KLRU_IF_ABSENT), -EEXIST);
		KUNIT_ASSERT_EQ(test, RIG_PUT(rig, 256 + key, 0, .flags = KLRU_IF_PRESENT),
				-ENOENT);
	}
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 256), 256);
}

static void one_entry_may_weigh_the_whole_capacity(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 256, .shards = SHARDS, .flags = KLRU_F_WEIGHTS);

	rig_fill(rig, 0, 256);
	KUNIT_ASSERT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_PUT_WEIGHT, .weight = 256), 0);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, 0), 9);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, 1);
	rig_expect_balance(rig);
}

static void victims_are_among_the_oldest_of_all_shards(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 2048, .shards = SHARDS);

	rig_fill(rig, 0, 2048 + 1024);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 768), 0);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 1280, 3072), 3072 - 1280);
}

static void busy_shard_takes_room_from_idle_ones(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 512, .shards = SHARDS);
	u64 key = 512;

	rig_fill(rig, 0, 512);
	for (int i = 0; i < 1024; i++) {
		key = rig_key_in_shard(rig, 3, key + 1);
		KUNIT_ASSERT_EQ(test, rig_put(rig, key, key), 0);
	}
	KUNIT_EXPECT_GE(test, shard_stats(rig, 3).entries, 500);
}

static void shards_share_the_keys_evenly_and_add_up(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 2048, .shards = SHARDS);
	struct klru_shard_stats past = { .index = SHARDS };
	u64 entries = 0, inserts = 0, evictions = 0;

	rig_fill(rig, 0, 2200);
	for (int i = 0; i < SHARDS; i++) {
		struct klru_shard_stats stats = shard_stats(rig, i);

		/* Six standard deviations from the mean of 128. */
		KUNIT_EXPECT_GT(test, stats.entries, 60);
		KUNIT_EXPECT_LT(test, stats.entries, 196);
		entries += stats.entries;
		inserts += stats.inserts;
		evictions += stats.evictions;
	}
	KUNIT_EXPECT_EQ(test, entries, 2048);
	KUNIT_EXPECT_EQ(test, inserts, 2200);
	KUNIT_EXPECT_EQ(test, evictions, 2200 - 2048);
	KUNIT_EXPECT_EQ(test, klru_read_shard_stats(rig->cache, &past), -ENOENT);
}

static void keys_chosen_against_one_cache_spread_in_another(struct kunit *test)
{
	struct rig *known = RIG(test, .capacity = 256, .shards = SHARDS);
	struct rig *other = RIG(test, .capacity = 256, .shards = SHARDS);
	u64 key = 0;

	for (int i = 0; i < 256; i++) {
		key = rig_key_in_shard(known, 0, key + 1);
		KUNIT_ASSERT_EQ(test, rig_put(other, key, key), 0);
	}
	for (int i = 0; i < SHARDS; i++)
		KUNIT_EXPECT_LT(test, shard_stats(other, i).entries, 64);
}

static void table_grows_with_its_entries_and_shrinks_back(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 3000, .shards = 1);

	rig_fill(rig, 0, 3000);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(shard_stats(rig, 0).buckets >= 3000,
					       RIG_PATIENCE_MS));
	KUNIT_ASSERT_EQ(test, klru_clear(rig->cache), 0);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(shard_stats(rig, 0).buckets <= 512,
					       RIG_PATIENCE_MS));
}

/*
 * Fill shard 0 up to @entries, and return its buckets once the table has come to
 * rest, or 0. It does not end the test, as the caller may hold a mutex.
 */
static u64 buckets_at(struct rig *rig, u64 *key, u64 entries)
{
	struct klru_shard *s = &rig->cache->set.shards[0];
	struct klru_shard_stats stats = {};

	while (klru_order_entries(&s->order) < entries) {
		*key = rig_key_in_shard(rig, 0, *key + 1);
		if (rig_put(rig, *key, *key))
			return 0;
	}
	while (flush_work(&s->table.ht.run_work))
		;
	return klru_read_shard_stats(rig->cache, &stats) ? 0 : stats.buckets;
}

static void large_table_doubles_only_when_nearly_full(struct kunit *test)
{
	struct rig *rig = RIG(test, .max_bytes = SZ_16M, .shards = 1);
	u64 key = 0;

	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 800), 2048);
	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 1950), 2048);
	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 2000), 4096);
	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 3900), 4096);
	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 4000), 8192);
}

static void table_is_not_held_back_below_what_the_capacity_needs(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 3900, .shards = 1);
	u64 key = 0;

	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 1600), 4096);
	KUNIT_EXPECT_EQ(test, buckets_at(rig, &key, 3900), 4096);
}

static void fail_next_allocation(bool fail)
{
#ifdef CONFIG_FAULT_INJECTION
	WRITE_ONCE(current->fail_nth, fail);
#endif
}

/* Leave a nested table, and then too few entries for it, before the table's worker sees either. */
static struct rig *nested_rig(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 1024, .shards = 1, .flags = KLRU_F_POOL,
			      .max_key = 8, .max_value = 8);
	struct rhashtable *ht = &rig->cache->set.shards[0].table.ht;
	struct bucket_table *future;
	u64 key = 0;
	bool nested;

	KUNIT_ASSERT_EQ(test, buckets_at(rig, &key, 300), 512);
	mutex_lock(&ht->mutex);
	while (++key <= 514) {
		fail_next_allocation(key == 514);
		KUNIT_EXPECT_EQ(test, rig_put(rig, key, key), 0);
	}
	fail_next_allocation(false);
	future = rht_dereference(rht_dereference(ht->tbl, ht)->future_tbl, ht);
	nested = future && future->nest;
	while (--key > 100)
		KUNIT_EXPECT_EQ(test, rig_delete(rig, key), 0);
	mutex_unlock(&ht->mutex);
	if (!nested)
		kunit_skip(test, "this kernel cannot fail the table's allocation");
	return rig;
}

static void nested_table_with_few_entries_is_replaced_and_shrinks(struct kunit *test)
{
	struct rig *rig = nested_rig(test);

	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(shard_stats(rig, 0).buckets == 256,
					       RIG_PATIENCE_MS));
	KUNIT_EXPECT_EQ(test, rig_count(rig, 1, 101), 100);
}

/* The keys from @first to @end fill the cache. */
static void expect_good_filter(struct rig *rig, u64 first, u64 end)
{
	const int misses = 4000;
	u64 filtered, passed;

	/* A filter that has been outgrown is rebuilt in the background. */
	flush_work(&rig->cache->set.upkeep);
	for (u64 key = first; key < end; key++)
		KUNIT_ASSERT_EQ(rig->test, rig_get(rig, key), key);
	filtered = rig_stats(rig)->filtered;
	passed = rig->stats.false_positives;
	for (int i = 0; i < misses; i++)
		KUNIT_ASSERT_EQ(rig->test, rig_get(rig, BIT_ULL(40) + i), -ENOENT);
	filtered = rig_stats(rig)->filtered - filtered;
	passed = rig->stats.false_positives - passed;
	KUNIT_EXPECT_EQ(rig->test, filtered + passed, misses);
	KUNIT_EXPECT_LE(rig->test, passed, misses / 20);
}

static void filter_answers_most_misses_after_churn_and_resizing(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 500, .flags = KLRU_F_EXACT, .filter = 1);

	rig_fill(rig, 0, 3000);
	expect_good_filter(rig, 2500, 3000);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = 2500);
	rig_fill(rig, 3000, 5000);
	expect_good_filter(rig, 2500, 5000);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = 200);
	expect_good_filter(rig, 4800, 5000);
}

static void filter_switched_on_knows_the_keys_already_there(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 1000, .shards = 4);

	rig_fill(rig, 0, 1000);
	RIG_TUNE(rig, .mask = KLRU_SET_FILTER, .filter = 1);
	expect_good_filter(rig, 0, 1000);
}

static struct kunit_case klru_shard_cases[] = {
	KUNIT_CASE_PARAM(only_a_full_cache_evicts, sizes_gen_params),
	KUNIT_CASE_PARAM(one_shard_may_hold_the_whole_capacity, sizes_gen_params),
	KUNIT_CASE(overwrites_and_unmet_conditions_evict_nothing),
	KUNIT_CASE(one_entry_may_weigh_the_whole_capacity),
	KUNIT_CASE(victims_are_among_the_oldest_of_all_shards),
	KUNIT_CASE(busy_shard_takes_room_from_idle_ones),
	KUNIT_CASE(shards_share_the_keys_evenly_and_add_up),
	KUNIT_CASE(keys_chosen_against_one_cache_spread_in_another),
	KUNIT_CASE(table_grows_with_its_entries_and_shrinks_back),
	KUNIT_CASE(large_table_doubles_only_when_nearly_full),
	KUNIT_CASE(table_is_not_held_back_below_what_the_capacity_needs),
	KUNIT_CASE(nested_table_with_few_entries_is_replaced_and_shrinks),
	KUNIT_CASE(filter_answers_most_misses_after_churn_and_resizing),
	KUNIT_CASE(filter_switched_on_knows_the_keys_already_there),
	{}
};

static struct kunit_suite klru_shard_suite = {
	.name = "klru_shard",
	.test_cases = klru_shard_cases,
};

kunit_test_suite(klru_shard_suite);

MODULE_DESCRIPTION("Tests of klru's shards");
MODULE_LICENSE("GPL");
