// SPDX-License-Identifier: GPL-2.0
/* When a cache is calm and samples its hits, and what its order is worth then. */
#include "klru_clock.h"
#include "klru_rig.h"

#define ENTRIES	1024
/* Several times the hits that earn calm, for each thread. */
#define HITS	(16 * ENTRIES)
#define HOT	32

struct reading {
	u64 keys;		/* from 0 up to this, in a loop */
	u64 hits_per_put;	/* or 0 */
	atomic_t calm_hits;
};

static struct rig *full_rig(struct kunit *test, struct reading reading)
{
	struct rig *rig = RIG(test, .capacity = ENTRIES, .shards = 4, .no_reclaim = 1);

	test->priv = memcpy(rig_alloc(test, sizeof(reading)), &reading, sizeof(reading));
	rig_fill(rig, 0, ENTRIES);
	return rig;
}

static int calm_hits(struct kunit *test)
{
	return atomic_read(&((struct reading *)test->priv)->calm_hits);
}

/* Every other hit is on one of the HOT first keys. */
static void read_in_a_loop(struct rig *rig, unsigned int nth)
{
	struct reading *r = rig->test->priv;
	int calm = 0;

	for (u64 i = 1; i <= HITS; i++) {
		u64 key = (i / 2 + nth * r->keys / RIG_THREADS) % (i % 2 ? HOT : r->keys);

		KUNIT_EXPECT_EQ(rig->test, rig_get(rig, key), key);
		if (r->hits_per_put && !(i % r->hits_per_put))
			KUNIT_EXPECT_EQ(rig->test, rig_put(rig, key, key), 0);
		calm += klru_is_calm(rig->cache);
		cond_resched();
	}
	atomic_add(calm, &r->calm_hits);
}

/* Calm takes CPUs that run at the same time, which a busy host may deny for a while. */
static void read_until_calm(struct rig *rig)
{
	rig_need_two_cpus(rig->test);
	RIG_EVENTUALLY((rig_run_threads(rig, read_in_a_loop), calm_hits(rig->test) >= HITS),
		       RIG_PATIENCE_MS);
	KUNIT_ASSERT_GE(rig->test, calm_hits(rig->test), HITS);
}

static void readers_on_several_cpus_promote_a_sample(struct kunit *test)
{
	struct rig *rig = full_rig(test, (struct reading){ .keys = ENTRIES });

	read_until_calm(rig);
	KUNIT_EXPECT_GE(test, rig_stats(rig)->dropped_promotions, calm_hits(test) / 4);
}

static void lone_reader_loses_no_hit_though_it_migrates(struct kunit *test)
{
	struct rig *rig = full_rig(test, (struct reading){ .keys = ENTRIES });

	for (int i = 0; i < 2 * RIG_THREADS; i++) {
		rig_move_to(i);
		read_in_a_loop(rig, i);
	}
	KUNIT_EXPECT_EQ(test, calm_hits(test), 0);
	KUNIT_EXPECT_GT(test, rig_stats(rig)->promotions, HITS);
}

static void one_put_in_200_hits_allows_no_calm(struct kunit *test)
{
	struct rig *rig = full_rig(test, (struct reading){ .keys = ENTRIES, .hits_per_put = 200 });

	rig_need_two_cpus(test);
	rig_run_threads(rig, read_in_a_loop);
	KUNIT_EXPECT_EQ(test, calm_hits(test), 0);
}

static void keys_in_use_outlive_the_others_after_calm(struct kunit *test)
{
	struct rig *rig = full_rig(test, (struct reading){ .keys = ENTRIES });
	struct reading *r = test->priv;

	read_until_calm(rig);
	r->keys = ENTRIES / 2;
	atomic_set(&r->calm_hits, 0);
	/* Each key is read 64 times a round, so a sample of 1 in 32 leaves none out. */
	for (int round = 0; round < 8; round++)
		rig_run_threads(rig, read_in_a_loop);

	rig_fill(rig, ENTRIES, ENTRIES + ENTRIES / 4);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES / 2), ENTRIES / 2);
}

static struct kunit_case klru_clock_cases[] = {
	KUNIT_CASE(readers_on_several_cpus_promote_a_sample),
	KUNIT_CASE(lone_reader_loses_no_hit_though_it_migrates),
	KUNIT_CASE(one_put_in_200_hits_allows_no_calm),
	KUNIT_CASE(keys_in_use_outlive_the_others_after_calm),
	{}
};

static struct kunit_suite klru_clock_suite = {
	.name = "klru_clock",
	.test_cases = klru_clock_cases,
};

kunit_test_suite(klru_clock_suite);

MODULE_DESCRIPTION("Tests of klru's sampling of hits");
MODULE_LICENSE("GPL");
