// SPDX-License-Identifier: GPL-2.0
/* Callers that cannot sleep: softirqs, and puts that would be too much work for them. */
#include <linux/hash.h>
#include <linux/timer.h>

#include "cache/calls.h"
#include "klru_rig.h"

#define KEYS		96
#define INTERRUPTIONS	100

struct mode {
	const char *name;
	u32 flags;
	u32 policy;
};

static const struct mode modes[] = {
	{ "default", KLRU_F_DEFAULT },
	{ "exact", KLRU_F_EXACT },
	{ "fixed sizes", KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL },
	{ "lru-k", 0, KLRU_POLICY_LRU_K },
	{ "adaptive", 0, KLRU_POLICY_ADAPTIVE },
};

RIG_PARAMS(modes);

struct interrupter {
	struct timer_list timer;
	struct rig *rig;
	atomic_t runs;
	atomic_t steps;
	atomic_t lookups;
};

static void step(struct interrupter *in, gfp_t gfp)
{
	u32 choice = hash_32(atomic_inc_return(&in->steps), 16);
	struct rig *rig = in->rig;
	u64 key = choice / 8 % KEYS;
	s64 result;
	bool good;

	switch (choice % 8) {
	case 0:
		result = rig_delete(rig, key);
		good = !result || result == -ENOENT;
		break;
	case 1 ... 3:
		result = rig_put_opts(rig, key, key, NULL, gfp);
		good = !result || result == -ECANCELED;
		break;
	case 4:
		result = rig_peek(rig, key);
		good = result == key || result == -ENOENT;
		break;
	default:
		atomic_inc(&in->lookups);
		result = rig_get(rig, key);
		good = result == key || result == -ENOENT;
	}
	KUNIT_EXPECT_TRUE_MSG(rig->test, good, "operation %u gave %lld", choice % 8, result);
}

static void interrupt(struct timer_list *timer)
{
	struct interrupter *in = container_of(timer, struct interrupter, timer);

	KUNIT_EXPECT_TRUE(in->rig->test, in_serving_softirq());
	for (int i = 0; i < 16; i++)
		step(in, GFP_ATOMIC);
	atomic_inc(&in->runs);
}

static void softirq_and_task_share_one_shard_on_one_cpu(struct kunit *test)
{
	const struct mode *mode = test->param_value;
	struct interrupter *in = rig_alloc(test, sizeof(*in));

	rig_move_to(0);
	in->rig = RIG(test, .capacity = KEYS / 2, .shards = 1, .batch = 4, .flags = mode->flags,
		      .policy = mode->policy, .max_key = 8, .max_value = 8, .filter = 1,
		      .mrc = KLRU_MRC_LIVE);
	timer_setup(&in->timer, interrupt, TIMER_PINNED);
	while (atomic_read(&in->runs) < INTERRUPTIONS) {
		if (!timer_pending(&in->timer))
			mod_timer(&in->timer, jiffies);
		step(in, GFP_KERNEL);
		cond_resched();
	}
	timer_delete_sync(&in->timer);

	rig_expect_balance(in->rig);
	KUNIT_EXPECT_EQ(test, in->rig->stats.hits + in->rig->stats.misses,
			atomic_read(&in->lookups));
	KUNIT_EXPECT_EQ(test, in->rig->stats.entries, rig_count(in->rig, 0, KEYS));
}

static int put_weight(struct rig *rig, u64 key, u64 weight, gfp_t gfp)
{
	struct klru_put_opts opts = { .flags = KLRU_PUT_WEIGHT, .weight = weight };

	return rig_put_opts(rig, key, 9999, &opts, gfp);
}

static void put_of_too_much_weight_is_refused_beforehand(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 2000, .shards = 4, .flags = KLRU_F_WEIGHTS);

	rig_fill(rig, 0, 2000);
	KUNIT_EXPECT_EQ(test, put_weight(rig, 0, 1500, GFP_ATOMIC), -EAGAIN);
	KUNIT_EXPECT_EQ(test, put_weight(rig, 5000, 1500, GFP_NOWAIT), -EAGAIN);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 2000), 2000);

	KUNIT_EXPECT_EQ(test, put_weight(rig, 5000, 200, GFP_ATOMIC), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 200);
	KUNIT_EXPECT_EQ(test, put_weight(rig, 5001, 1500, GFP_KERNEL), 0);
	rig_expect_balance(rig);
}

static void put_of_too_many_bytes_is_refused_beforehand(struct kunit *test)
{
	struct rig *rig = RIG(test, .max_bytes = SZ_256K, .shards = 4);
	const size_t len = 200 * SZ_1K;
	void *value = rig_alloc(test, len);
	u64 keys = 0, entries;

	for (; !rig_stats(rig)->evictions; keys += 100)
		rig_fill(rig, keys, keys + 100);
	entries = rig->stats.entries;
	KUNIT_EXPECT_EQ(test, klru_put(rig->cache, "big", 3, value, len, NULL, GFP_ATOMIC),
			-EAGAIN);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, keys), entries);
	KUNIT_EXPECT_EQ(test, klru_put(rig->cache, "big", 3, value, len, NULL, GFP_KERNEL), 0);
	rig_expect_balance(rig);
}

static void heavy_put_among_heavy_entries_is_not_refused(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 1000000, .flags = KLRU_F_WEIGHTS);

	for (int key = 0; key < 30; key++)
		KUNIT_ASSERT_EQ(test, put_weight(rig, key, 100000, GFP_ATOMIC), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, 10);
}

static void one_light_entry_does_not_get_heavy_puts_refused(struct kunit *test)
{
	const u64 heavy = 4096, entries = 1100;
	struct rig *rig = RIG(test, .capacity = entries * heavy, .shards = 4,
			      .flags = KLRU_F_WEIGHTS);
	u64 key;

	for (key = 0; key < entries; key++)
		KUNIT_ASSERT_EQ(test, put_weight(rig, key, heavy, GFP_KERNEL), 0);
	KUNIT_ASSERT_EQ(test, put_weight(rig, key++, 1, GFP_KERNEL), 0);
	/* While the light entry is there, and after it has been evicted. */
	for (; key < 3 * entries; key++) {
		KUNIT_ASSERT_EQ_MSG(test, put_weight(rig, key, heavy, GFP_ATOMIC), 0, "key %llu",
				    key);
		cond_resched();
	}
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, entries);
	KUNIT_EXPECT_EQ(test, rig->stats.weight, entries * heavy);
}

static void put_with_light_victims_leaves_most_of_them_to_the_worker(struct kunit *test)
{
	const u64 light = 3000, heavy = 100, capacity = light + heavy * light;
	struct rig *rig = RIG(test, .capacity = capacity, .shards = 1, .flags = KLRU_F_WEIGHTS);
	u64 key;

	/* The put needs the room of 31 average entries, but the oldest weigh 1. */
	rig_fill(rig, 0, light);
	for (key = light; key < light + heavy; key++)
		KUNIT_ASSERT_EQ(test, put_weight(rig, key, light, GFP_KERNEL), 0);

	/* The mutex keeps the worker out. */
	mutex_lock(&rig->cache->mutex);
	KUNIT_EXPECT_EQ(test, put_weight(rig, key, light, GFP_ATOMIC), 0);
	KUNIT_EXPECT_LE(test, rig_stats(rig)->evictions, 1024 + KLRU_STEP);
	KUNIT_EXPECT_EQ(test, rig->stats.weight, capacity + light - rig->stats.evictions);
	mutex_unlock(&rig->cache->mutex);

	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->weight <= capacity,
					       RIG_PATIENCE_MS));
	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.evictions, light);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, light), 0);
	KUNIT_EXPECT_EQ(test, rig_meta(rig, key).weight, light);
}

static void put_is_refused_while_too_much_waits_for_readers(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 1);
	const size_t len = 16000;
	u64 *value = rig_alloc(test, len);
	u64 refused;
	int err;

	rcu_read_lock();
	do {
		refused = ++*value;
		err = klru_put(rig->cache, "k", 1, value, len, NULL, GFP_ATOMIC);
	} while (!err && refused * len < 2 * KLRU_PENDING_MIN);
	rcu_read_unlock();

	KUNIT_EXPECT_EQ(test, err, -EAGAIN);
	KUNIT_EXPECT_GT(test, refused * len, KLRU_PENDING_MIN / 2);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->throttled, 1);
	KUNIT_ASSERT_EQ(test, klru_get(rig->cache, "k", 1, value, len, NULL), 0);
	KUNIT_EXPECT_EQ(test, *value, refused - 1);
	klru_flush(rig->cache);
	KUNIT_EXPECT_EQ(test, klru_put(rig->cache, "k", 1, value, len, NULL, GFP_ATOMIC), 0);
}

static struct kunit_case klru_atomic_cases[] = {
	KUNIT_CASE_PARAM(softirq_and_task_share_one_shard_on_one_cpu, modes_gen_params),
	KUNIT_CASE(put_of_too_much_weight_is_refused_beforehand),
	KUNIT_CASE(put_of_too_many_bytes_is_refused_beforehand),
	KUNIT_CASE(heavy_put_among_heavy_entries_is_not_refused),
	KUNIT_CASE(one_light_entry_does_not_get_heavy_puts_refused),
	KUNIT_CASE(put_with_light_victims_leaves_most_of_them_to_the_worker),
	KUNIT_CASE(put_is_refused_while_too_much_waits_for_readers),
	{}
};

static struct kunit_suite klru_atomic_suite = {
	.name = "klru_atomic",
	.test_cases = klru_atomic_cases,
};

kunit_test_suite(klru_atomic_suite);

MODULE_DESCRIPTION("Tests of klru in atomic context");
MODULE_LICENSE("GPL");
