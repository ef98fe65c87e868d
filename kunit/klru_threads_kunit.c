// SPDX-License-Identifier: GPL-2.0
/* The promises that only concurrent callers can break. */
#include <linux/hash.h>

#include "klru_rig.h"

#define ROUNDS 2000

struct mode {
	const char *name;
	u32 flags;
	u32 policy;
	u32 shards;
};

static const struct mode modes[] = {
	{ "lru", KLRU_F_DEFAULT, KLRU_POLICY_LRU, 8 },
	{ "exact", KLRU_F_EXACT },
	{ "fixed sizes", KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL, KLRU_POLICY_LRU, 4 },
	{ "adaptive", KLRU_F_WEIGHTS, KLRU_POLICY_ADAPTIVE, 4 },
};

RIG_PARAMS(modes);

/* The threads share one counter, whose meaning is the test's own. */
static struct rig *shared_rig(struct kunit *test, u64 capacity, u32 max_value)
{
	const struct mode *mode = test->param_value ?: modes;

	test->priv = rig_alloc(test, sizeof(atomic_t));
	return RIG(test, .capacity = capacity, .flags = mode->flags, .policy = mode->policy,
		   .shards = mode->shards, .max_key = 8, .max_value = max_value);
}

static atomic_t *counter(struct rig *rig)
{
	return rig->test->priv;
}

static void put_new_keys(struct rig *rig, unsigned int nth)
{
	for (u64 key = nth; key < 2 * ROUNDS; key += RIG_THREADS) {
		KUNIT_EXPECT_EQ(rig->test, rig_put(rig, key, key), 0);
		cond_resched();
	}
}

static void racing_puts_evict_no_more_than_they_need(struct kunit *test)
{
	struct rig *rig = shared_rig(test, ROUNDS, 8);

	rig_run_threads(rig, put_new_keys);
	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.evictions, ROUNDS);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 2 * ROUNDS), ROUNDS);
}

#define WORDS 32

/* The words of a value are alike, and hold its key in their low byte. */
static void churn_and_check(struct rig *rig, unsigned int nth)
{
	u64 words[WORDS];

	for (u32 i = 0; i < ROUNDS; i++) {
		u64 key = hash_32(i * RIG_THREADS + nth, 4);
		const u64 *value;
		u64 first;

		memset64(words, (u64)(i * RIG_THREADS + nth) << 8 | key, WORDS);
		KUNIT_EXPECT_EQ(rig->test, klru_put(rig->cache, &key, 8, words, sizeof(words), NULL,
						    GFP_KERNEL), 0);
		key = hash_32(i, 4);
		rcu_read_lock();
		value = klru_get_rcu(rig->cache, &key, 8, NULL);
		if (value) {
			first = value[0];
			if (!(i % 128))
				mdelay(1);
			memset64(words, first, WORDS);
			KUNIT_EXPECT_EQ(rig->test, first & 0xff, key);
			KUNIT_EXPECT_EQ(rig->test, memcmp(value, words, sizeof(words)), 0);
		}
		rcu_read_unlock();
		cond_resched();
	}
}

static void slow_readers_see_whole_values_of_their_own_key(struct kunit *test)
{
	struct rig *rig = shared_rig(test, 8, WORDS * 8);

	rig_run_threads(rig, churn_and_check);
	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.hits + rig->stats.misses, RIG_THREADS * ROUNDS);
	KUNIT_EXPECT_GT(test, rig->stats.hits, 0);
}

/* Thread 0 counts the puts that have returned, and the others look for the latest. */
static void put_or_follow(struct rig *rig, unsigned int nth)
{
	int done = 0;

	while (done < ROUNDS) {
		if (!nth) {
			done++;
			KUNIT_EXPECT_EQ(rig->test, rig_put(rig, done, done), 0);
			KUNIT_EXPECT_EQ(rig->test, rig_put(rig, 0, done), 0);
			atomic_set_release(counter(rig), done);
		} else {
			done = atomic_read_acquire(counter(rig));
			KUNIT_EXPECT_EQ(rig->test, rig_get(rig, done ?: -1), done ?: -ENOENT);
			KUNIT_EXPECT_GE(rig->test, rig_get(rig, 0), done);
		}
		cond_resched();
	}
}

static void put_that_has_returned_is_seen_by_every_cpu(struct kunit *test)
{
	struct rig *rig = shared_rig(test, ROUNDS + 1, 8);

	/* Both the tables and the filters grow under the readers. */
	RIG_TUNE(rig, .mask = KLRU_SET_FILTER, .filter = 1);
	rig_fill(rig, 0, 1);
	rig_run_threads(rig, put_or_follow);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, ROUNDS + 1);
}

static void claim_keys(struct rig *rig, unsigned int nth)
{
	for (u64 key = 0; key < ROUNDS / 2; key++) {
		int err = RIG_PUT(rig, key, key, .flags = KLRU_IF_ABSENT);

		if (err)
			KUNIT_EXPECT_EQ(rig->test, err, -EEXIST);
		else
			atomic_inc(counter(rig));
	}
}

static void delete_keys(struct rig *rig, unsigned int nth)
{
	for (u64 key = 0; key < ROUNDS / 2; key++)
		if (!rig_delete(rig, key))
			atomic_dec(counter(rig));
}

static void racing_inserts_and_deletes_have_one_winner(struct kunit *test)
{
	struct rig *rig = shared_rig(test, ROUNDS / 2, 8);

	rig_run_threads(rig, claim_keys);
	KUNIT_EXPECT_EQ(test, atomic_read(counter(rig)), ROUNDS / 2);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->evictions, 0);
	rig_run_threads(rig, delete_keys);
	KUNIT_EXPECT_EQ(test, atomic_read(counter(rig)), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->entries, 0);
}

static void increment(struct rig *rig, unsigned int nth)
{
	for (int i = 0; i < ROUNDS / 4; i++) {
		struct klru_meta meta;
		u64 key = 0, value;
		int err;

		do {
			err = klru_get(rig->cache, &key, 8, &value, 8, &meta) ?:
			      RIG_PUT(rig, key, value + 1, .flags = KLRU_IF_VERSION,
				      .version = meta.version);
			cond_resched();
		} while (err == -ESTALE);
		KUNIT_EXPECT_EQ(rig->test, err, 0);
	}
}

static void compare_and_swap_loses_no_update(struct kunit *test)
{
	struct rig *rig = shared_rig(test, 1, 8);

	rig_fill(rig, 0, 1);
	rig_run_threads(rig, increment);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, 0), RIG_THREADS * (ROUNDS / 4));
}

#define CLEARS	30
#define CHURNED	200

/* Thread 0 stores keys of its own and clears, while the others hit those and store theirs. */
static void clear_or_churn(struct rig *rig, unsigned int nth)
{
	for (u64 i = 0; nth && atomic_read(counter(rig)) < CLEARS; i++) {
		KUNIT_EXPECT_EQ(rig->test, rig_put(rig, i % CHURNED, i % CHURNED), 0);
		rig_get(rig, CHURNED + i % 50);
		cond_resched();
	}
	while (!nth && atomic_inc_return(counter(rig)) < CLEARS) {
		for (u64 key = CHURNED; key < CHURNED + 50; key++)
			KUNIT_EXPECT_EQ(rig->test, rig_put(rig, key, key), 0);
		KUNIT_EXPECT_EQ(rig->test, klru_clear(rig->cache), 0);
		KUNIT_EXPECT_EQ(rig->test, rig_count(rig, CHURNED, CHURNED + 50), 0);
	}
}

static void nothing_older_than_a_clear_survives_it(struct kunit *test)
{
	struct rig *rig = shared_rig(test, CHURNED + 50, 8);

	rig_run_threads(rig, clear_or_churn);
	rig_expect_balance(rig);
	KUNIT_EXPECT_EQ(test, rig->stats.entries, rig_count(rig, 0, CHURNED));
	KUNIT_EXPECT_EQ(test, rig->stats.weight, rig->stats.entries);
}

#define FLUSHES	10

/* Whichever thread finds the cleared entries first is the one that frees them. */
static void clear_or_flush(struct rig *rig, unsigned int nth)
{
	while (nth && atomic_read(counter(rig)) <= FLUSHES) {
		klru_flush(rig->cache);
		schedule_timeout_uninterruptible(1);
	}
	while (!nth && atomic_inc_return(counter(rig)) <= FLUSHES) {
		for (u64 key = 0; key < ROUNDS; key++)
			KUNIT_EXPECT_EQ(rig->test, rig_put(rig, key, key), 0);
		KUNIT_EXPECT_EQ(rig->test, klru_clear(rig->cache), 0);
		klru_flush(rig->cache);
		KUNIT_EXPECT_EQ(rig->test, rig_stats(rig)->pending_bytes, 0);
	}
}

static void flush_waits_for_entries_that_another_task_is_freeing(struct kunit *test)
{
	rig_run_threads(shared_rig(test, ROUNDS, 8), clear_or_flush);
}

static void resize_or_put(struct rig *rig, unsigned int nth)
{
	for (int i = 0; i < (nth ? ROUNDS : 50); i++) {
		struct klru_config change = { .mask = KLRU_SET_CAPACITY,
					      .capacity = i % 2 ? 20 : 500 };
		int err = nth ? RIG_PUT(rig, i % 300, i % 300, .flags = KLRU_PUT_WEIGHT,
					.weight = 1 + (i + nth) % 7) :
				klru_tune(rig->cache, &change);

		KUNIT_EXPECT_EQ(rig->test, err, 0);
		if (nth)
			cond_resched();
		else
			schedule_timeout_uninterruptible(1);
	}
}

static void weight_is_within_the_capacity_after_racing_resizes(struct kunit *test)
{
	struct rig *rig = shared_rig(test, 500, 8);
	u64 weight = 0;

	rig_run_threads(rig, resize_or_put);
	rig_expect_balance(rig);
	for (int key = 0; key < 300; key++)
		if (rig_peek(rig, key) == key)
			weight += rig_meta(rig, key).weight;
	KUNIT_EXPECT_EQ(test, rig->stats.weight, weight);
	KUNIT_EXPECT_EQ(test, rig->stats.capacity, 20);
}

static struct kunit_case klru_threads_cases[] = {
	KUNIT_CASE_PARAM(racing_puts_evict_no_more_than_they_need, modes_gen_params),
	KUNIT_CASE_PARAM(slow_readers_see_whole_values_of_their_own_key, modes_gen_params),
	KUNIT_CASE(put_that_has_returned_is_seen_by_every_cpu),
	KUNIT_CASE(racing_inserts_and_deletes_have_one_winner),
	KUNIT_CASE(compare_and_swap_loses_no_update),
	KUNIT_CASE_PARAM(nothing_older_than_a_clear_survives_it, modes_gen_params),
	KUNIT_CASE(flush_waits_for_entries_that_another_task_is_freeing),
	KUNIT_CASE(weight_is_within_the_capacity_after_racing_resizes),
	{}
};

static struct kunit_suite klru_threads_suite = {
	.name = "klru_threads",
	.test_cases = klru_threads_cases,
};

kunit_test_suite(klru_threads_suite);

MODULE_DESCRIPTION("Tests of klru under several threads");
MODULE_LICENSE("GPL");
