// SPDX-License-Identifier: GPL-2.0
/* Generations: hits that move nothing still count, evictors stay quick, and stamps wrap. */
#include "klru_inside.h"

#define ENTRIES	4096

static const struct klru_config orders[] = {
	{ .name = "lru" },
	{ .name = "lru-in-4-shards", .shards = 4 },
	{ .name = "exact", .flags = KLRU_F_EXACT },
	{ .name = "fifo", .shards = 4, .policy = KLRU_POLICY_FIFO },
	{ .name = "lru-k", .shards = 4, .policy = KLRU_POLICY_LRU_K, .admit_k = 1 },
	{ .name = "adaptive", .shards = 4, .policy = KLRU_POLICY_ADAPTIVE },
};

RIG_PARAMS(orders);

static void hit(struct rig *rig, u64 first, u64 end, u64 step)
{
	for (u64 key = first; key < end; key += step) {
		KUNIT_ASSERT_EQ(rig->test, rig_get(rig, key), key);
		cond_resched();
	}
}

static u32 clock_of(struct rig *rig)
{
	return atomic_read(&rig->cache->set.ordering.clock.now);
}

/* With no limit in sight, no hit is near eviction, so each leaves its entry where it is. */
static struct rig *roomy_rig(struct kunit *test, u32 shards)
{
	struct rig *rig = RIG(test, .capacity = 2 * ENTRIES, .shards = shards, .no_reclaim = 1);

	rig_move_to(0);
	rig_fill(rig, 0, ENTRIES);
	return rig;
}

static void hits_that_moved_nothing_save_their_entries(struct kunit *test)
{
	struct rig *rig = roomy_rig(test, 4);

	hit(rig, 0, ENTRIES, 4);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->promotions + rig->stats.batch_drains, 0);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = ENTRIES / 2);
	hit(rig, 0, ENTRIES, 4);
}

/* CLOCK would keep those keys, and evict newer ones. */
static void an_old_hit_earns_no_whole_lap(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = ENTRIES, .shards = 1);

	rig_move_to(0);
	rig_fill(rig, 0, ENTRIES / 4);
	hit(rig, 0, ENTRIES / 8, 1);
	rig_fill(rig, ENTRIES / 4, ENTRIES + ENTRIES / 2);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES / 2), 0);
}

static void one_put_refiles_a_bounded_number_and_spares_them(struct kunit *test)
{
	struct rig *rig = roomy_rig(test, 1);
	struct klru_order *o = &rig->cache->set.shards[0].order;
	u64 first;

	hit(rig, 0, ENTRIES / 4 * 3, 1);
	RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = ENTRIES);
	rig_fill(rig, ENTRIES, ENTRIES + 1);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES / 4 * 3), ENTRIES / 4 * 3);
	for (first = 0; first < ENTRIES && o->list.prev != &rig_entry(rig, first)->link;)
		first++;
	KUNIT_EXPECT_GT(test, first, 0);
	KUNIT_EXPECT_LT(test, first, 1500);
}

static void hits_alone_soon_write_nothing(struct kunit *test, u32 policy)
{
	struct rig *rig = RIG_IN_REAL_TIME(test, .capacity = SZ_64K, .no_reclaim = 1,
					   .policy = policy, .batch = 1);
	struct klru_entry *e;
	u32 now, atime;

	rig_move_to(0);
	rig_fill(rig, 0, 2 * ENTRIES);
	/* Past the unit of time that the puts wrote. What the hits write lasts 8 seconds. */
	msleep(100);
	hit(rig, 0, 2 * ENTRIES, 64);
	e = rig_entry(rig, 0);
	now = clock_of(rig);
	atime = READ_ONCE(e->atime);
	msleep(100);
	for (int round = 0; round < 8; round++)
		hit(rig, 0, 2 * ENTRIES, 64);
	KUNIT_EXPECT_EQ(test, clock_of(rig), now);
	KUNIT_EXPECT_EQ(test, READ_ONCE(e->atime), atime);
}

static void hits_alone_soon_write_nothing_under_lru(struct kunit *test)
{
	hits_alone_soon_write_nothing(test, KLRU_POLICY_LRU);
}

static void hits_alone_soon_write_nothing_under_adaptive(struct kunit *test)
{
	hits_alone_soon_write_nothing(test, KLRU_POLICY_ADAPTIVE);
}

static void a_purge_spares_an_entry_whose_hit_wrote_no_time(struct kunit *test)
{
	struct rig *rig = RIG_IN_REAL_TIME(test, .capacity = SZ_64K);

	rig_fill(rig, 0, 2 * ENTRIES);
	msleep(100);
	hit(rig, 0, 1, 1);
	msleep(600);
	hit(rig, 0, 1, 1);
	KUNIT_EXPECT_EQ(test, klru_purge(rig->cache, 500), 2 * ENTRIES - 1);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, 0), 0);
}

/* Stand in for @ticks overwrites of the newest key. */
static void skip_ticks(struct rig *rig, u64 ticks)
{
	for (; ticks; ticks -= BIT(27)) {
		atomic_add(BIT(27), &rig->cache->set.ordering.clock.now);
		rig_fill(rig, 255, 256);
		flush_work(&rig->cache->set.upkeep);
	}
}

static void entries_that_are_older_than_the_clock_counts_go_first(struct kunit *test)
{
	for (u64 age = 5ULL << 29; age <= 8ULL << 29; age += 3ULL << 29) {
		struct klru_config config = *(const struct klru_config *)test->param_value;
		struct rig *rig;

		config.capacity = 256;
		rig = rig_create(test, &config, NULL);
		rig_move_to(0);
		rig_fill(rig, 0, 256);
		skip_ticks(rig, age);
		rig_fill(rig, 128, 256);
		RIG_TUNE(rig, .mask = KLRU_SET_CAPACITY, .capacity = 160);
		KUNIT_EXPECT_EQ_MSG(test, rig_count(rig, 128, 256), 128, "age %llu", age);
		rig_destroy(rig);
	}
}

static struct kunit_case klru_order_cases[] = {
	KUNIT_CASE(hits_that_moved_nothing_save_their_entries),
	KUNIT_CASE(an_old_hit_earns_no_whole_lap),
	KUNIT_CASE(one_put_refiles_a_bounded_number_and_spares_them),
	KUNIT_CASE(hits_alone_soon_write_nothing_under_lru),
	KUNIT_CASE(hits_alone_soon_write_nothing_under_adaptive),
	KUNIT_CASE(a_purge_spares_an_entry_whose_hit_wrote_no_time),
	KUNIT_CASE_PARAM(entries_that_are_older_than_the_clock_counts_go_first, orders_gen_params),
	{}
};

static struct kunit_suite klru_order_suite = {
	.name = "klru_order",
	.test_cases = klru_order_cases,
};

kunit_test_suite(klru_order_suite);

MODULE_DESCRIPTION("Tests of klru's order");
MODULE_LICENSE("GPL");
