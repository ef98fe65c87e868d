// SPDX-License-Identifier: GPL-2.0
/* The removal callback: once for each value, with its cause, and without being asked. */
#include "cache/calls.h"
#include "klru_rig.h"

#define VALUES		2048
/* Less than the ten seconds for which lazy RCU may sit on a callback. */
#define DELAY_MS	8000

/* A value is its index here. Only the callback writes, and @total publishes that. */
struct ledger {
	atomic_t total;
	atomic_t running;
	u8 calls[VALUES];
	u8 cause[VALUES];
};

static struct ledger *ledger_of(struct rig *rig)
{
	return rig->test->priv;
}

static void record(void *context, const void *key, size_t key_len, const void *value,
		   size_t value_len, enum klru_cause cause)
{
	struct rig *rig = context;
	struct ledger *ledger = ledger_of(rig);
	u64 id = *(const u64 *)value;

	might_sleep();
	KUNIT_EXPECT_EQ(rig->test, atomic_inc_return(&ledger->running), 1);
	KUNIT_EXPECT_EQ(rig->test, key_len, sizeof(u64));
	KUNIT_EXPECT_EQ(rig->test, value_len, sizeof(u64));
	KUNIT_EXPECT_EQ(rig->test, rig_number(key), id % (VALUES / 2));
	ledger->calls[id % VALUES]++;
	ledger->cause[id % VALUES] = cause;
	atomic_dec(&ledger->running);
	atomic_inc_return_release(&ledger->total);
}

static int total(struct rig *rig)
{
	return atomic_read_acquire(&ledger_of(rig)->total);
}

static struct rig *recorded_rig(struct kunit *test, u64 capacity, u32 shards, rig_removed_fn *fn)
{
	struct klru_config config = { .capacity = capacity, .shards = shards, .ttl_ms = 10,
				      .flags = KLRU_F_DEFAULT };

	test->priv = rig_alloc(test, sizeof(struct ledger));
	return rig_create(test, &config, fn);
}

static void expect_once(struct rig *rig, int first, int end, enum klru_cause cause)
{
	for (int id = first; id < end; id++) {
		KUNIT_ASSERT_EQ_MSG(rig->test, ledger_of(rig)->calls[id], 1, "value %d", id);
		KUNIT_ASSERT_EQ_MSG(rig->test, ledger_of(rig)->cause[id], cause, "value %d", id);
	}
}

/* Each of these removes the @count values that fill the cache. */
static void by_evicting(struct rig *rig, int count)
{
	rig_fill(rig, count, 2 * count);
}

static void by_replacing(struct rig *rig, int count)
{
	for (int key = 0; key < count; key++)
		KUNIT_ASSERT_EQ(rig->test, rig_put(rig, key, VALUES / 2 + key), 0);
}

static void by_deleting(struct rig *rig, int count)
{
	for (int key = 0; key < count; key++)
		KUNIT_ASSERT_EQ(rig->test, rig_delete(rig, key), 0);
}

static void by_expiring(struct rig *rig, int count)
{
	rig_advance(rig, 10000);
}

static void by_clearing(struct rig *rig, int count)
{
	KUNIT_ASSERT_EQ(rig->test, klru_clear(rig->cache), 0);
}

static void by_destroying(struct rig *rig, int count)
{
	rig_destroy(rig);
	KUNIT_EXPECT_EQ(rig->test, total(rig), count);
}

struct way {
	const char *name;
	void (*remove)(struct rig *rig, int count);
	enum klru_cause cause;
};

static const struct way ways[] = {
	{ "evict", by_evicting, KLRU_EVICTED },
	{ "replace", by_replacing, KLRU_REPLACED },
	{ "delete", by_deleting, KLRU_DELETED },
	{ "expire", by_expiring, KLRU_EXPIRED },
	{ "clear", by_clearing, KLRU_CLEARED },
	{ "destroy", by_destroying, KLRU_CLEARED },
};

RIG_PARAMS(ways);

static void idle_cache_reports_each_removal_once(struct kunit *test)
{
	/* Around the step of long operations, and past a lump of retired bytes. */
	static const int counts[] = { 1, KLRU_STEP - 1, KLRU_STEP + 1, 300 };
	const struct way *way = test->param_value;

	for (int i = 0; i < ARRAY_SIZE(counts); i++) {
		int count = counts[i];
		struct rig *rig = recorded_rig(test, count, 1, record);
		u64 stored = count;

		rig_fill(rig, 0, count);
		KUNIT_EXPECT_EQ(test, total(rig), 0);
		way->remove(rig, count);
		KUNIT_ASSERT_TRUE_MSG(test, RIG_EVENTUALLY(total(rig) == count, DELAY_MS),
				      "%d calls of %d", total(rig), count);
		if (rig->cache)
			stored = rig_stats(rig)->inserts + rig->stats.replacements;
		rig_destroy(rig);
		expect_once(rig, 0, count, way->cause);
		KUNIT_EXPECT_EQ(test, total(rig), stored);
	}
}

static void flush_waits_for_the_calls_of_earlier_removals(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 100, 8, record);

	rig_fill(rig, 0, 100);
	for (int key = 0; key < 100; key += 10) {
		for (int i = 0; i < 10; i++)
			KUNIT_ASSERT_EQ(test, rig_delete(rig, key + i), 0);
		klru_flush(rig->cache);
		KUNIT_ASSERT_EQ(test, total(rig), key + 10);
	}
}

#define FLUSHES	32

static void sleep_and_record(void *context, const void *key, size_t key_len, const void *value,
			     size_t value_len, enum klru_cause cause)
{
	msleep(rig_number(key) < RIG_THREADS * FLUSHES ? 1 : 500);
	record(context, key, key_len, value, value_len, cause);
}

static void delete_and_flush(struct rig *rig, unsigned int nth)
{
	for (u64 key = nth; key < RIG_THREADS * FLUSHES; key += RIG_THREADS) {
		/* Some callers come together, and some in the middle of another's callbacks. */
		if (key % 3 == 0)
			msleep(key % 16);
		KUNIT_EXPECT_EQ(rig->test, rig_delete(rig, key), 0);
		klru_flush(rig->cache);
		KUNIT_EXPECT_EQ_MSG(rig->test, ledger_of(rig)->calls[key], 1, "value %llu", key);
	}
}

static void racing_flushes_each_wait_for_their_own_removals(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, RIG_THREADS * FLUSHES, 4, sleep_and_record);

	rig_fill(rig, 0, RIG_THREADS * FLUSHES);
	rig_run_threads(rig, delete_and_flush);
	expect_once(rig, 0, RIG_THREADS * FLUSHES, KLRU_DELETED);
}

static void flush_and_expect_a_call(struct rig *rig, unsigned int nth)
{
	msleep(nth / 2 * 200);
	klru_flush(rig->cache);
	KUNIT_EXPECT_EQ_MSG(rig->test, total(rig), 1, "caller %u", nth);
}

/* Two callers come before the slow call has begun, and two while it runs. */
static void no_flush_returns_before_a_slow_call_has_ended(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 1, 1, sleep_and_record);
	const u64 key = RIG_THREADS * FLUSHES;

	rig_fill(rig, key, key + 1);
	KUNIT_ASSERT_EQ(test, rig_delete(rig, key), 0);
	rig_run_threads(rig, flush_and_expect_a_call);
}

static void moved_value_is_reported_only_once_it_is_removed(struct kunit *test)
{
	const int count = VALUES / 2, kept = count / 4;
	struct rig *rig = recorded_rig(test, count, 4, record);

	rig_fill(rig, 0, count);
	for (int key = 0; key < count; key++)
		if (key % 4)
			KUNIT_ASSERT_EQ(test, rig_delete(rig, key), 0);
	/* The first half came from kmalloc(), and has no reason to move. */
	KUNIT_ASSERT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->moved >= kept / 8, RIG_PATIENCE_MS));
	klru_flush(rig->cache);
	KUNIT_EXPECT_EQ(test, total(rig), count - kept);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, count), kept);

	KUNIT_ASSERT_EQ(test, klru_clear(rig->cache), 0);
	rig_destroy(rig);
	for (int id = 0; id < count; id++)
		expect_once(rig, id, id + 1, id % 4 ? KLRU_DELETED : KLRU_CLEARED);
	KUNIT_EXPECT_EQ(test, total(rig), count);
}

static void value_that_was_not_stored_is_not_reported(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 4, 1, record);

	rig_fill(rig, 0, 1);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, VALUES / 2, .flags = KLRU_IF_ABSENT), -EEXIST);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 0, VALUES / 2, .flags = KLRU_IF_VERSION), -ESTALE);
	KUNIT_EXPECT_EQ(test, RIG_PUT(rig, 1, 1, .flags = KLRU_IF_PRESENT), -ENOENT);
	rig_destroy(rig);
	KUNIT_EXPECT_EQ(test, total(rig), 1);
}

static void call_waits_for_the_last_reader(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 4, 1, record);
	int early;

	rig_fill(rig, 0, 1);
	rcu_read_lock();
	rig_delete(rig, 0);
	mdelay(300);
	early = total(rig);
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, early, 0);
	klru_flush(rig->cache);
	expect_once(rig, 0, 1, KLRU_DELETED);
}

static void sleep_and_chain(void *context, const void *key, size_t key_len, const void *value,
			    size_t value_len, enum klru_cause cause)
{
	u64 id = *(const u64 *)value;

	schedule_timeout_uninterruptible(1);
	if (cause == KLRU_DELETED) {
		rig_put(context, 100 + id, 100 + id);
		rig_delete(context, id + 1);
	}
	record(context, key, key_len, value, value_len, cause);
}

static void callback_may_sleep_and_use_its_cache(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 8, 4, sleep_and_chain);

	rig_fill(rig, 0, 8);
	KUNIT_ASSERT_EQ(test, rig_delete(rig, 0), 0);
	KUNIT_ASSERT_TRUE(test, RIG_EVENTUALLY(total(rig) == 8, RIG_PATIENCE_MS));
	expect_once(rig, 0, 8, KLRU_DELETED);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 100, 108), 8);
}

static void put_back(void *context, const void *key, size_t key_len, const void *value,
		     size_t value_len, enum klru_cause cause)
{
	struct rig *rig = context;

	KUNIT_EXPECT_EQ(rig->test, rig_put(rig, 0, 0), -EIDRM);
	record(context, key, key_len, value, value_len, cause);
}

static void callback_cannot_refill_a_cache_that_is_being_destroyed(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 8, 4, put_back);

	rig_fill(rig, 0, 8);
	rig_destroy(rig);
	expect_once(rig, 0, 8, KLRU_CLEARED);
}

static void put_own_keys(struct rig *rig, unsigned int nth)
{
	for (u64 key = nth; key < VALUES / 2; key += RIG_THREADS)
		KUNIT_EXPECT_EQ(rig->test, rig_put(rig, key, key), 0);
}

static void calls_from_many_shards_come_one_at_a_time(struct kunit *test)
{
	struct rig *rig = recorded_rig(test, 16, 16, record);

	rig_run_threads(rig, put_own_keys);
	rig_destroy(rig);
	for (int id = 0; id < VALUES / 2; id++)
		KUNIT_ASSERT_EQ(test, ledger_of(rig)->calls[id], 1);
}

/* A cache whose first callback waits for @go, so that removed entries pile up. */
struct jam {
	struct rig *rig;
	struct completion go;
	struct completion work_done;
	bool called;
	int callback_put;
	int work_put;
};

struct jam_work {
	struct work_struct work;
	struct jam *jam;
};

static void wait_and_put(void *context, const void *key, size_t key_len, const void *value,
			 size_t value_len, enum klru_cause cause)
{
	struct rig *rig = context;
	struct jam *jam = rig->test->priv;

	if (jam->called)
		return;
	jam->called = true;
	wait_for_completion(&jam->go);
	jam->callback_put = rig_put(rig, 1, 1);
}

static void free_and_put(struct work_struct *work)
{
	struct jam_work *item = container_of(work, struct jam_work, work);
	struct jam *jam = item->jam;

	kfree(item);
	jam->work_put = rig_put(jam->rig, 2, 2);
	complete(&jam->work_done);
}

static void backlog_refuses_a_callback_but_delays_other_work(struct kunit *test)
{
	struct jam *jam = rig_alloc(test, sizeof(*jam));
	void *value = rig_alloc(test, SZ_64K);
	struct jam_work *item;
	struct rig *rig;
	u64 key = 0;
	int err = 0;

	test->priv = jam;
	init_completion(&jam->go);
	init_completion(&jam->work_done);
	rig = rig_create(test, &(struct klru_config){ .capacity = 8, .shards = 1 }, wait_and_put);
	jam->rig = rig;
	item = kmalloc(sizeof(*item), GFP_KERNEL);
	KUNIT_ASSERT_NOT_NULL(test, item);
	item->jam = jam;
	INIT_WORK(&item->work, free_and_put);

	while (!err && klru_backlog_bytes(&rig->cache->set.backlog) <= KLRU_PENDING_MIN)
		err = klru_put(rig->cache, &key, sizeof(key), value, SZ_64K, NULL, GFP_KERNEL);
	KUNIT_EXPECT_EQ(test, err, 0);
	queue_work(system_unbound_wq, &item->work);
	KUNIT_EXPECT_TRUE(test, RIG_EVENTUALLY(rig_stats(rig)->throttled, RIG_PATIENCE_MS));
	complete(&jam->go);
	wait_for_completion(&jam->work_done);
	KUNIT_EXPECT_EQ(test, jam->callback_put, -EAGAIN);
	KUNIT_EXPECT_EQ(test, jam->work_put, 0);
}

static struct kunit_case klru_removal_cases[] = {
	KUNIT_CASE_PARAM(idle_cache_reports_each_removal_once, ways_gen_params),
	KUNIT_CASE(flush_waits_for_the_calls_of_earlier_removals),
	KUNIT_CASE(racing_flushes_each_wait_for_their_own_removals),
	KUNIT_CASE(no_flush_returns_before_a_slow_call_has_ended),
	KUNIT_CASE(moved_value_is_reported_only_once_it_is_removed),
	KUNIT_CASE(value_that_was_not_stored_is_not_reported),
	KUNIT_CASE(call_waits_for_the_last_reader),
	KUNIT_CASE(callback_may_sleep_and_use_its_cache),
	KUNIT_CASE(callback_cannot_refill_a_cache_that_is_being_destroyed),
	KUNIT_CASE(calls_from_many_shards_come_one_at_a_time),
	KUNIT_CASE(backlog_refuses_a_callback_but_delays_other_work),
	{}
};

static struct kunit_suite klru_removal_suite = {
	.name = "klru_removal",
	.test_cases = klru_removal_cases,
};

kunit_test_suite(klru_removal_suite);

MODULE_DESCRIPTION("Tests of klru's removal callback");
MODULE_LICENSE("GPL");
