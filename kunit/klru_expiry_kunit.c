// SPDX-License-Identifier: GPL-2.0
/* TTLs by an injected clock, and the idle time by the real one. */
#include <linux/prandom.h>

#include "klru_rig.h"

static void put_for(struct rig *rig, u64 key, u64 ttl_ms)
{
	KUNIT_ASSERT_EQ(rig->test, RIG_PUT(rig, key, key, .flags = KLRU_PUT_TTL, .ttl_ms = ttl_ms),
			0);
}

static void entry_lasts_exactly_its_ttl(struct kunit *test)
{
	static const u64 ttls[] = { 1, 63, 64, 5000, 86400000, KLRU_TIME_MAX };
	struct rig *rig = RIG(test, .capacity = 4);

	for (int i = 0; i < ARRAY_SIZE(ttls); i++) {
		put_for(rig, i, ttls[i]);
		KUNIT_EXPECT_EQ(test, rig_meta(rig, i).ttl_ms, ttls[i]);
		rig_advance(rig, ttls[i] - 1);
		KUNIT_ASSERT_GE(test, klru_purge(rig->cache, 0), 0);
		KUNIT_EXPECT_EQ(test, rig_get(rig, i), i);
		KUNIT_EXPECT_EQ(test, rig_meta(rig, i).ttl_ms, 1);
		rig_advance(rig, 1);
		KUNIT_EXPECT_EQ(test, rig_peek(rig, i), -ENOENT);
		KUNIT_EXPECT_EQ(test, rig_get(rig, i), -ENOENT);
		KUNIT_ASSERT_GE(test, klru_purge(rig->cache, 0), 0);
		KUNIT_EXPECT_EQ(test, rig_stats(rig)->expirations, i + 1);
	}
}

static void every_put_sets_the_ttl_anew(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4, .ttl_ms = 100);

	rig_fill(rig, 0, 2);
	put_for(rig, 2, 5000);
	rig_advance(rig, 60);
	rig_fill(rig, 0, 1);
	put_for(rig, 1, 0);
	rig_fill(rig, 2, 3);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, 0).ttl_ms, 100);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, 1).ttl_ms, 0);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, 2).ttl_ms, 100);
	rig_advance(rig, KLRU_TIME_MAX);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 3), 1);
}

static void new_default_ttl_applies_to_later_puts_only(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4, .ttl_ms = 100);

	rig_fill(rig, 0, 1);
	RIG_TUNE(rig, .mask = KLRU_SET_TTL, .ttl_ms = 7);
	rig_fill(rig, 1, 2);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, 0).ttl_ms, 100);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, 1).ttl_ms, 7);
}

static void expired_entry_is_absent_to_every_operation(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 8, .flags = KLRU_F_DEFAULT, .ttl_ms = 3600000);
	struct klru_key_iter *iter;
	const void *key;
	u64 version;

	rig_fill(rig, 0, 5);
	version = rig_meta(rig, 0).version;
	rig_advance(rig, 3600000);

	iter = klru_keys_start(rig->cache);
	KUNIT_ASSERT_NOT_ERR_OR_NULL(test, iter);
	KUNIT_EXPECT_EQ(test, klru_keys_next(iter, &key), 0);
	klru_keys_end(iter);

	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, 9, .flags = KLRU_IF_VERSION, .version = version),
			-ENOENT);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 1, 9, .flags = KLRU_IF_PRESENT), -ENOENT);
	KUNIT_EXPECT_EQ(test, rig_delete(rig, 2), -ENOENT);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 3, 9, .flags = KLRU_IF_ABSENT), 0);
	KUNIT_EXPECT_EQ(test, rig_put(rig, 4, 9), 0);
	KUNIT_ASSERT_GE(test, klru_purge(rig->cache, 0), 0);
	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.expirations, 5);
	KUNIT_EXPECT_EQ(test, rig->stats.entries, 2);
}

static void expired_entry_goes_before_an_older_live_one(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 8, .flags = KLRU_F_EXACT);

	rig_fill(rig, 0, 7);
	put_for(rig, 7, 10);
	rig_advance(rig, 1000);
	rig_fill(rig, 8, 9);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 7), 7);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 0);
}

static void expired_entries_are_reaped_with_no_further_call(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 1000, .shards = 4);

	for (int key = 0; key < 1000; key++)
		put_for(rig, key, key < 900 ? 1 + key % 200 : 3600000);
	rig_advance(rig, 10000);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->expirations >= 900,
					       RIG_PATIENCE_MS));
	KUNIT_EXPECT_EQ(test, rig_count(rig, 900, 1000), 100);
	rig_expect_balance(rig);
}

static void purge_removes_the_unused_and_spares_the_used(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 100);

	rig_fill(rig, 0, 100);
	KUNIT_EXPECT_EQ(test, klru_purge(rig->cache, 3600000), 0);
	rig_advance(rig, 1200);
	for (int key = 0; key < 50; key++) {
		rig_get(rig, key);
		rig_peek(rig, 50 + key);
	}
	KUNIT_EXPECT_EQ(test, klru_purge(rig->cache, 1000), 50);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 50), 50);
}

static void idle_entries_go_by_themselves_and_never_early(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 10, .idle_ms = 200);

	rig_fill(rig, 0, 10);
	rig_advance(rig, 199);
	KUNIT_EXPECT_EQ(test, klru_purge(rig->cache, 0), 0);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 10), 10);
	rig_advance(rig, 3);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->expirations == 10, RIG_PATIENCE_MS));
}

#define CURVE_KEYS	200
#define CURVE_LOOKUPS	4000

/* Read skewed keys through a cache, one a millisecond. Returns its hit ratio. */
static s64 read_through(struct rig *rig, bool sliding)
{
	struct rnd_state state;
	u64 hits = 0;

	prandom_seed_state(&state, 1);
	for (int n = 0; n < CURVE_LOOKUPS; n++) {
		u64 key = prandom_u32_state(&state) % CURVE_KEYS;

		key = prandom_u32_state(&state) % 2 ? key : key / 8;
		rig_advance(rig, 1);
		/* The timers run by the real clock. */
		if (n % 8 == 0)
			KUNIT_ASSERT_GE(rig->test, klru_purge(rig->cache, 0), 0);
		if (rig_get(rig, key) < 0) {
			put_for(rig, key, 200);
			continue;
		}
		hits++;
		if (sliding)
			KUNIT_ASSERT_EQ(rig->test, klru_touch(rig->cache, &key, sizeof(key), 200,
							      GFP_KERNEL), 0);
	}
	return div_u64(hits * KLRU_MRC_ONE, CURVE_LOOKUPS);
}

static void curve_is_within_three_points_when_entries_expire(struct kunit *test)
{
	struct klru_mrc *mrc = rig_alloc(test, sizeof(*mrc));
	const u32 flags = KLRU_F_EXACT;

	for (int sliding = 0; sliding <= 1; sliding++) {
		struct rig *rig = RIG(test, .capacity = 25, .flags = flags, .mrc = KLRU_MRC_LIVE);
		s64 real = read_through(rig, sliding);

		KUNIT_ASSERT_EQ(test, klru_read_mrc(rig->cache, mrc), 0);
		for (int i = KLRU_MRC_PRESENT; i <= KLRU_MRC_PRESENT + 8; i += 4) {
			if (i > KLRU_MRC_PRESENT)
				real = read_through(RIG(test, .capacity = mrc->points[i].size,
							.flags = flags), sliding);
			kunit_info(test, "size %llu: %u for %lld\n", mrc->points[i].size,
				   (u32)mrc->points[i].hit_ratio, real);
			KUNIT_EXPECT_LE(test, abs(real - (s64)mrc->points[i].hit_ratio),
					3 * KLRU_MRC_ONE / 100);
		}
	}
}

static void curve_counts_an_idle_key_as_a_miss_at_every_size(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 4, .idle_ms = 50, .mrc = KLRU_MRC_LIVE);
	struct klru_mrc *mrc = rig_alloc(test, sizeof(*mrc));

	rig_fill(rig, 0, 20);
	rig_advance(rig, 200);
	for (u64 key = 0; key < 20; key++)
		KUNIT_EXPECT_EQ(test, rig_get(rig, key), -ENOENT);
	KUNIT_ASSERT_EQ(test, klru_read_mrc(rig->cache, mrc), 0);
	KUNIT_EXPECT_EQ(test, mrc->points[KLRU_MRC_POINTS - 1].hit_ratio, 0);
}

static struct kunit_case klru_expiry_cases[] = {
	KUNIT_CASE(entry_lasts_exactly_its_ttl),
	KUNIT_CASE(every_put_sets_the_ttl_anew),
	KUNIT_CASE(new_default_ttl_applies_to_later_puts_only),
	KUNIT_CASE(expired_entry_is_absent_to_every_operation),
	KUNIT_CASE(expired_entry_goes_before_an_older_live_one),
	KUNIT_CASE(expired_entries_are_reaped_with_no_further_call),
	KUNIT_CASE(purge_removes_the_unused_and_spares_the_used),
	KUNIT_CASE(idle_entries_go_by_themselves_and_never_early),
	KUNIT_CASE(curve_is_within_three_points_when_entries_expire),
	KUNIT_CASE(curve_counts_an_idle_key_as_a_miss_at_every_size),
	{}
};

static struct kunit_suite klru_expiry_suite = {
	.name = "klru_expiry",
	.test_cases = klru_expiry_cases,
};

kunit_test_suite(klru_expiry_suite);

MODULE_DESCRIPTION("Tests of klru's TTLs and idle time");
MODULE_LICENSE("GPL");
