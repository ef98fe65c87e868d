// SPDX-License-Identifier: GPL-2.0
/* Each operation of the kernel API, from one thread. */
#include <linux/bitmap.h>

#include "klru_rig.h"

static void get_returns_what_was_put_until_deleted(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4);

	KUNIT_EXPECT_EQ(test, rig_get(rig, 1), -ENOENT);
	KUNIT_EXPECT_EQ(test, rig_put(rig, 1, 10), 0);
	KUNIT_EXPECT_EQ(test, rig_get(rig, 1), 10);
	KUNIT_EXPECT_EQ(test, rig_put(rig, 1, 11), 0);
	KUNIT_EXPECT_EQ(test, rig_get(rig, 1), 11);
	KUNIT_EXPECT_EQ(test, rig_delete(rig, 1), 0);
	KUNIT_EXPECT_EQ(test, rig_delete(rig, 1), -ENOENT);
	KUNIT_EXPECT_EQ(test, rig_get(rig, 1), -ENOENT);

	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.hits, 2);
	KUNIT_EXPECT_EQ(test, rig->stats.misses, 2);
	KUNIT_EXPECT_EQ(test, rig->stats.replacements, 1);
	KUNIT_EXPECT_EQ(test, rig->stats.deletions, 1);
	KUNIT_EXPECT_EQ(test, rig->stats.bytes, 0);
}

static void keys_that_differ_only_in_length_are_distinct(struct kunit *test)
{
	struct klru_cache *c = RIG(test, .capacity = KLRU_KEY_MAX)->cache;
	const u8 *zeros = rig_alloc(test, KLRU_KEY_MAX);
	size_t len, value;

	for (len = 1; len <= KLRU_KEY_MAX; len++)
		KUNIT_ASSERT_EQ(test, klru_put(c, zeros, len, &len, sizeof(len), NULL, GFP_KERNEL),
				0);
	for (len = 1; len <= KLRU_KEY_MAX; len++) {
		KUNIT_ASSERT_EQ(test, klru_get(c, zeros, len, &value, sizeof(value), NULL), 0);
		KUNIT_ASSERT_EQ(test, value, len);
	}
}

static void values_from_empty_to_large_come_back_whole(struct kunit *test)
{
	static const size_t lengths[] = { 0, 1, 7, 64, 1000, 4096, 9000, 70000, SZ_1M };
	struct klru_cache *c = RIG(test, .capacity = 1)->cache;
	u8 *in = rig_alloc(test, SZ_1M), *out = rig_alloc(test, SZ_1M);
	struct klru_meta meta;

	for (int i = 0; i < ARRAY_SIZE(lengths); i++) {
		size_t len = lengths[i];

		for (size_t at = 0; at < len; at += 61)
			in[at] = at + i + 1;
		KUNIT_ASSERT_EQ(test, klru_put(c, "k", 1, in, len, NULL, GFP_KERNEL), 0);
		KUNIT_ASSERT_EQ(test, klru_get(c, "k", 1, out, len, &meta), 0);
		KUNIT_EXPECT_EQ(test, meta.value_len, len);
		KUNIT_EXPECT_EQ(test, memcmp(in, out, len), 0);
	}
}

static void lengths_past_the_limits_are_refused(struct kunit *test)
{
	struct klru_cache *c = RIG(test, .capacity = 4)->cache;
	u8 *buf = rig_alloc(test, KLRU_KEY_MAX + 1);

	KUNIT_EXPECT_EQ(test, klru_put(c, buf, 0, buf, 1, NULL, GFP_KERNEL), -EINVAL);
	KUNIT_EXPECT_EQ(test, klru_get(c, buf, 0, buf, 1, NULL), -EINVAL);
	KUNIT_EXPECT_EQ(test, klru_delete(c, buf, 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, klru_put(c, buf, KLRU_KEY_MAX + 1, buf, 1, NULL, GFP_KERNEL),
			-EMSGSIZE);
	KUNIT_EXPECT_EQ(test, klru_get(c, buf, KLRU_KEY_MAX + 1, buf, 1, NULL), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, klru_delete(c, buf, KLRU_KEY_MAX + 1), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, klru_put(c, buf, 1, buf, KLRU_VALUE_MAX + 1, NULL, GFP_KERNEL),
			-EMSGSIZE);
	/* This is a valid length if cut to 32 bits. */
	KUNIT_EXPECT_EQ(test, klru_put(c, buf, 1, buf, SIZE_MAX / 2 + 2, NULL, GFP_KERNEL),
			-EMSGSIZE);
}

static void short_buffer_reports_the_size_and_counts_as_no_lookup(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4);
	struct klru_meta meta;
	u64 key = 1;
	u32 small;

	rig_fill(rig, 1, 2);
	KUNIT_EXPECT_EQ(test, klru_get(rig->cache, &key, 8, &small, sizeof(small), &meta), -ERANGE);
	KUNIT_EXPECT_EQ(test, meta.value_len, 8);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->hits, 0);
	KUNIT_EXPECT_EQ(test, rig->stats.misses, 0);
}

static void refused_overwrite_keeps_the_old_value_and_evicts_nothing(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4, .max_bytes = 4096, .flags = KLRU_F_DEFAULT);
	u8 *large = rig_alloc(test, 4096);
	u64 key = 0;

	rig_fill(rig, 0, 4);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_PUT_WEIGHT, .weight = 0), -EINVAL);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_PUT_WEIGHT, .weight = 5), -EFBIG);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_PUT_WEIGHT, .weight = U64_MAX),
			-EFBIG);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_PUT_TTL,
				      .ttl_ms = KLRU_TIME_MAX + 1), -EINVAL);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_IF_ABSENT | KLRU_IF_PRESENT),
			-EINVAL);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_GET_PEEK), -EINVAL);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = BIT(31)), -EINVAL);
	KUNIT_EXPECT_EQ(test, klru_put(rig->cache, &key, 8, large, 4096, NULL, GFP_KERNEL), -EFBIG);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 4), 4);
}

static void total_weight_cannot_overflow(struct kunit *test)
{
	struct rig *rig = RIG(test, .max_bytes = SZ_1M, .flags = KLRU_F_WEIGHTS);
	struct klru_put_opts heavy = { .flags = KLRU_PUT_WEIGHT, .weight = KLRU_CAPACITY_MAX };

	KUNIT_EXPECT_EQ(test, rig_put_opts(rig, 0, 0, &heavy, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, rig_put(rig, 1, 1), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, rig_put_opts(rig, 1, 1, &heavy, GFP_KERNEL), -EOVERFLOW);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, 0), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->weight, KLRU_CAPACITY_MAX);
}

static void versions_are_refused_where_entries_have_none(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4);
	u64 key = 0;

	rig_fill(rig, 0, 1);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_IF_VERSION), -EOPNOTSUPP);
	KUNIT_EXPECT_EQ(test, klru_delete_version(rig->cache, &key, 8, 0), -EOPNOTSUPP);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, 0), 0);
}

static void version_does_not_return_with_a_recreated_key(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4, .flags = KLRU_F_VERSIONS);
	u64 first;

	rig_fill(rig, 0, 1);
	first = rig_meta(rig, 0).version;
	KUNIT_EXPECT_NE(test, first, 0);
	KUNIT_ASSERT_EQ(test, klru_clear(rig->cache), 0);
	rig_fill(rig, 0, 1);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_IF_VERSION, .version = first),
			-ESTALE);
}

static void rcu_lookup_lends_a_value_that_outlives_its_removal(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4);
	const u64 *value, *gone;
	u64 key = 7, seen;

	rig_fill(rig, 7, 8);
	rcu_read_lock();
	value = klru_get_rcu(rig->cache, &key, sizeof(key), NULL);
	rig_delete(rig, key);
	for (int i = 0; i < 1000; i++)
		rig_put_opts(rig, 100 + i, 0, NULL, GFP_ATOMIC);
	gone = klru_peek_rcu(rig->cache, &key, sizeof(key), NULL);
	seen = value ? *value : 0;
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, seen, 7);
	KUNIT_EXPECT_NULL(test, gone);
}

static void shrinking_keeps_the_newest_and_growing_makes_room(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 2000, .shards = 1);

	rig_fill(rig, 0, 2000);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = 10);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 1990, 2000), 10);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 1990);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = 100);
	rig_fill(rig, 0, 90);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 1990);
	rig_expect_balance(rig);
}

#define LISTED 500

/* List the keys below LISTED into @seen, calling @step, if any, after each. */
static void list_keys(struct rig *rig, unsigned long *seen, void (*step)(struct rig *rig, u64 key))
{
	struct klru_key_iter *iter = klru_keys_start(rig->cache);
	const void *bytes;
	u64 key;
	int len;

	KUNIT_ASSERT_NOT_ERR_OR_NULL(rig->test, iter);
	while ((len = klru_keys_next(iter, &bytes)) == sizeof(key)) {
		memcpy(&key, bytes, sizeof(key));
		if (key >= LISTED)
			continue;
		KUNIT_EXPECT_FALSE_MSG(rig->test, __test_and_set_bit(key, seen), "key %llu", key);
		if (step)
			step(rig, key);
	}
	klru_keys_end(iter);
	KUNIT_EXPECT_EQ(rig->test, len, 0);
}

static void listing_gives_each_key_once_and_leaves_the_order(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = LISTED, .flags = KLRU_F_EXACT);
	DECLARE_BITMAP(seen, LISTED) = {};

	list_keys(rig, seen, NULL);
	KUNIT_EXPECT_TRUE(test, bitmap_empty(seen, LISTED));
	rig_fill(rig, 0, LISTED);
	list_keys(rig, seen, NULL);
	KUNIT_EXPECT_TRUE(test, bitmap_full(seen, LISTED));
	rig_fill(rig, LISTED, LISTED + 100);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 100, LISTED), LISTED - 100);
}

static void delete_it(struct rig *rig, u64 key)
{
	KUNIT_EXPECT_EQ(rig->test, rig_delete(rig, key), 0);
}

static void add_eight_more(struct rig *rig, u64 key)
{
	for (int i = 0; i < 8; i++)
		KUNIT_EXPECT_EQ(rig->test, rig_put(rig, LISTED + 8 * key + i, 0), 0);
}

static void listing_survives_deleting_each_key_that_it_gives(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = LISTED, .shards = 4);
	DECLARE_BITMAP(seen, LISTED) = {};

	rig_fill(rig, 0, LISTED);
	list_keys(rig, seen, delete_it);
	KUNIT_EXPECT_TRUE(test, bitmap_full(seen, LISTED));
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, 0);
}

static void listing_ends_and_is_complete_while_the_tables_grow(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 9 * LISTED, .shards = 2);
	DECLARE_BITMAP(seen, LISTED) = {};

	rig_fill(rig, 0, LISTED);
	list_keys(rig, seen, add_eight_more);
	KUNIT_EXPECT_TRUE(test, bitmap_full(seen, LISTED));
}

static struct kunit_case klru_core_cases[] = {
	KUNIT_CASE(get_returns_what_was_put_until_deleted),
	KUNIT_CASE(keys_that_differ_only_in_length_are_distinct),
	KUNIT_CASE(values_from_empty_to_large_come_back_whole),
	KUNIT_CASE(lengths_past_the_limits_are_refused),
	KUNIT_CASE(short_buffer_reports_the_size_and_counts_as_no_lookup),
	KUNIT_CASE(refused_overwrite_keeps_the_old_value_and_evicts_nothing),
	KUNIT_CASE(total_weight_cannot_overflow),
	KUNIT_CASE(versions_are_refused_where_entries_have_none),
	KUNIT_CASE(version_does_not_return_with_a_recreated_key),
	KUNIT_CASE(rcu_lookup_lends_a_value_that_outlives_its_removal),
	KUNIT_CASE(shrinking_keeps_the_newest_and_growing_makes_room),
	KUNIT_CASE(listing_gives_each_key_once_and_leaves_the_order),
	KUNIT_CASE(listing_survives_deleting_each_key_that_it_gives),
	KUNIT_CASE(listing_ends_and_is_complete_while_the_tables_grow),
	{}
};

static struct kunit_suite klru_core_suite = {
	.name = "klru_core",
	.test_cases = klru_core_cases,
};

kunit_test_suite(klru_core_suite);

MODULE_DESCRIPTION("Tests of klru's operations");
MODULE_LICENSE("GPL");
