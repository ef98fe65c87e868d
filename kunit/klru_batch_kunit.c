// SPDX-License-Identifier: GPL-2.0
/* What a hit does, and does not do, on its way to the order. */
#include "klru_inside.h"

#define ENTRIES	512
#define BATCH	8

static struct rig *full_rig(struct kunit *test, struct klru_config config, rig_removed_fn *removed)
{
	struct rig *rig;

	config.capacity = ENTRIES;
	config.batch = BATCH;
	rig_move_to(0);
	rig = rig_create(test, &config, removed);
	rig_fill(rig, 0, ENTRIES);

	/* Leave nothing in the background that would take a lock or drain a batch. */
	flush_work(&rig->cache->set.upkeep);
	klru_for_each_shard(s, &rig->cache->set) {
		while (flush_work(&s->table.ht.run_work))
			;
	}
	rcu_barrier();
	return rig;
}

#define FULL_RIG(test, ...) full_rig(test, (struct klru_config){ __VA_ARGS__ }, NULL)

static void hit(struct rig *rig, u64 first, u64 end)
{
	for (u64 key = first; key < end; key++)
		KUNIT_EXPECT_EQ(rig->test, rig_get(rig, key), key);
}

static unsigned int queued(struct rig *rig)
{
	unsigned int cpu, count = 0;

	if (!rig->cache->set.shards[0].batches)
		return 0;
	for_each_possible_cpu(cpu) {
		struct klru_batch *b = per_cpu_ptr(rig->cache->set.shards[0].batches, cpu);

		count += READ_ONCE(b->head) - READ_ONCE(b->tail);
	}
	return count;
}

static void old_entry_is_queued_once_whoever_hits_it(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);
	u64 locks = rig_stats(rig)->lock_acquisitions;

	for (int i = 0; i < 2 * BATCH; i++) {
		rig_move_to(i);
		hit(rig, 0, 1);
	}
	KUNIT_EXPECT_EQ(test, queued(rig), 1);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->lock_acquisitions, locks);
}

static void entries_far_from_eviction_and_peeks_are_not_queued(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);

	hit(rig, ENTRIES / 2, ENTRIES);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES), ENTRIES);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->promotions, 0);
}

static void full_batch_is_applied_in_one_hold_of_the_lock(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);
	u64 locks = rig_stats(rig)->lock_acquisitions;

	hit(rig, 0, 10 * BATCH + 1);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->batch_drains, 10);
	KUNIT_EXPECT_EQ(test, rig->stats.lock_acquisitions - locks, 10);
	KUNIT_EXPECT_EQ(test, rig->stats.promotions, 10 * BATCH);
	KUNIT_EXPECT_EQ(test, queued(rig), 1);
}

static void batch_length_can_be_tuned_below_what_is_queued(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);

	hit(rig, 0, BATCH - 1);
	RIG_TUNE(rig, .mask = KLRU_SET_BATCH, .batch = 1);
	hit(rig, BATCH - 1, BATCH);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->promotions, BATCH);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
}

static void hits_do_not_wait_for_a_locked_shard(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);
	struct klru_shard *s = rig->cache->set.shards;
	int found = 0;

	spin_lock_bh(&s->lock);
	for (int key = 0; key < 3 * KLRU_BATCH_MAX / 2; key++)
		found += rig_get(rig, key) == key;
	spin_unlock_bh(&s->lock);
	KUNIT_EXPECT_EQ(test, found, 3 * KLRU_BATCH_MAX / 2);
	KUNIT_EXPECT_EQ(test, queued(rig) + rig_stats(rig)->dropped_promotions, found);
	KUNIT_EXPECT_GT(test, rig->stats.dropped_promotions, 0);
}

static void exact_mode_applies_each_hit_at_once(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .flags = KLRU_F_EXACT);

	hit(rig, 0, 3);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->promotions, 3);
}

static void fifo_queues_no_hit(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1, .policy = KLRU_POLICY_FIFO);

	hit(rig, 0, 3);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
	rig_fill(rig, ENTRIES, ENTRIES + 3);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 3), 0);
}

static void hits_left_on_an_idle_cpu_save_their_entries(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 16);

	rig_need_two_cpus(test);
	rig_move_to(1);
	hit(rig, 0, ENTRIES / 2);
	rig_move_to(0);
	rig_fill(rig, ENTRIES, ENTRIES + ENTRIES / 4);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES / 2), ENTRIES / 2);
}

struct variant {
	const char *name;
	u32 flags;
	u32 policy;
	bool callback;
};

static const struct variant removals[] = {
	{ "allocator" },
	{ "allocator and callback", .callback = true },
	{ "pool", KLRU_F_POOL },
	{ "pool and callback", KLRU_F_POOL, .callback = true },
};

RIG_PARAMS(removals);

static void count_key_0(void *context, const void *key, size_t key_len, const void *value,
			size_t value_len, enum klru_cause cause)
{
	struct rig *rig = context;

	if (!rig_number(key))
		atomic_inc(rig->test->priv);
}

static unsigned long listed(struct klru_shard *s)
{
	struct list_head *link;
	unsigned long count = 0;

	spin_lock_bh(&s->lock);
	list_for_each(link, &s->order.list)
		count += klru_is_entry(&s->order, link);
	spin_unlock_bh(&s->lock);
	return count;
}

static void queued_entry_deleted_elsewhere_is_freed_once(struct kunit *test)
{
	const struct variant *v = test->param_value;
	struct klru_config config = { .shards = 1, .flags = v->flags, .max_key = 8,
				      .max_value = 8 };
	struct rig *rig;

	rig_need_two_cpus(test);
	test->priv = rig_alloc(test, sizeof(atomic_t));
	rig = full_rig(test, config, v->callback ? count_key_0 : NULL);
	rig_move_to(1);
	hit(rig, 0, 1);
	KUNIT_ASSERT_TRUE(test, klru_batch_holds(rig_entry(rig, 0)));

	rig_move_to(0);
	KUNIT_ASSERT_EQ(test, rig_delete(rig, 0), 0);
	synchronize_rcu();
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(!rig_stats(rig)->pending_bytes, RIG_PATIENCE_MS));

	/* Reuse the memory, which a pool hands out last. Then let the reader apply a batch. */
	rig_fill(rig, ENTRIES, ENTRIES + 4);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
	rig_move_to(1);
	hit(rig, 4, 4 + BATCH);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->promotions, BATCH);
	KUNIT_EXPECT_EQ(test, listed(rig->cache->set.shards), ENTRIES);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, ENTRIES + 4), ENTRIES);
	rig_destroy(rig);
	KUNIT_EXPECT_EQ(test, atomic_read(test->priv), v->callback);
}

static void clear_empties_the_batches_of_every_cpu(struct kunit *test)
{
	struct rig *rig = FULL_RIG(test, .shards = 1);

	for (int key = 0; key < BATCH - 1; key++) {
		rig_move_to(key);
		hit(rig, key, key + 1);
	}
	KUNIT_ASSERT_EQ(test, queued(rig), BATCH - 1);
	KUNIT_ASSERT_EQ(test, klru_clear(rig->cache), 0);
	klru_flush(rig->cache);
	KUNIT_EXPECT_EQ(test, queued(rig), 0);
	KUNIT_EXPECT_EQ(test, listed(rig->cache->set.shards), 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->pending_bytes, 0);
}

static const struct variant hot_keys[] = {
	{ "lru" },
	{ "weights and versions", KLRU_F_WEIGHTS | KLRU_F_VERSIONS },
	{ "fixed sizes", KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL },
	{ "adaptive", 0, KLRU_POLICY_ADAPTIVE },
};

RIG_PARAMS(hot_keys);

static void hit_oldest_and_newest(struct rig *rig, unsigned int nth)
{
	for (int i = 0; i < 500; i++) {
		hit(rig, 0, 1);
		hit(rig, ENTRIES - 1, ENTRIES);
	}
}

/* Comparing cannot show a store of the same value, but taking a lock moves its counter. */
static void hits_on_a_hot_key_change_no_shared_memory(struct kunit *test)
{
	const struct variant *v = test->param_value;
	struct rig *rig = FULL_RIG(test, .shards = 4, .flags = v->flags, .policy = v->policy,
				   .max_key = 8, .max_value = 8, .no_reclaim = 1);
	struct klru_cache *c = rig->cache;
	size_t entry_size = sizeof(struct klru_entry) + 16 + klru_layout(c)->version_size;
	struct {
		const void *live;
		size_t size;
		void *copy;
	} parts[] = {
		{ c, struct_size(c, set.shards, 4) },
		{ rig_entry(rig, 0), entry_size },
		{ rig_entry(rig, ENTRIES - 1), entry_size },
	};
	int rounds = 0, changed;

	/* The first hit on an old entry marks it. */
	hit_oldest_and_newest(rig, 0);
	/* The cache's workers and timers write there now and then; hits would in every round. */
	do {
		for (int i = 0; i < ARRAY_SIZE(parts); i++)
			parts[i].copy = memcpy(rig_alloc(test, parts[i].size), parts[i].live,
					       parts[i].size);
		rig_run_threads(rig, hit_oldest_and_newest);
		changed = 0;
		for (int i = 0; i < ARRAY_SIZE(parts); i++)
			changed |= !!memcmp(parts[i].copy, parts[i].live, parts[i].size) << i;
	} while (++rounds < 10 && changed);
	KUNIT_EXPECT_EQ(test, changed, 0);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->hits, (rounds * RIG_THREADS + 1) * 1000);
}

static struct kunit_case klru_batch_cases[] = {
	KUNIT_CASE(old_entry_is_queued_once_whoever_hits_it),
	KUNIT_CASE(entries_far_from_eviction_and_peeks_are_not_queued),
	KUNIT_CASE(full_batch_is_applied_in_one_hold_of_the_lock),
	KUNIT_CASE(batch_length_can_be_tuned_below_what_is_queued),
	KUNIT_CASE(hits_do_not_wait_for_a_locked_shard),
	KUNIT_CASE(exact_mode_applies_each_hit_at_once),
	KUNIT_CASE(fifo_queues_no_hit),
	KUNIT_CASE(hits_left_on_an_idle_cpu_save_their_entries),
	KUNIT_CASE_PARAM(queued_entry_deleted_elsewhere_is_freed_once, removals_gen_params),
	KUNIT_CASE(clear_empties_the_batches_of_every_cpu),
	KUNIT_CASE_PARAM(hits_on_a_hot_key_change_no_shared_memory, hot_keys_gen_params),
	{}
};

static struct kunit_suite klru_batch_suite = {
	.name = "klru_batch",
	.test_cases = klru_batch_cases,
};

kunit_test_suite(klru_batch_suite);

MODULE_DESCRIPTION("Tests of klru's per-CPU batches");
MODULE_LICENSE("GPL");
