// SPDX-License-Identifier: GPL-2.0
/* The shapes of entries, the size classes, and what KASAN knows of a free slot. */
#include <linux/kasan.h>

#include "klru_inside.h"
/* The module does not export its tables of classes, so this suite computes them again. */
#include "store/entry.c"

#define TIMED_AND_WEIGHED	(KLRU_F_EXPIRY | KLRU_F_WEIGHTS)

struct layout {
	const char *name;
	u32 flags;
	u32 max_key;
	u32 max_value;
};

static const struct layout layouts[] = {
	{ "any size", TIMED_AND_WEIGHED },
	{ "any size, versions", KLRU_F_DEFAULT },
	{ "pool", TIMED_AND_WEIGHED | KLRU_F_POOL, KLRU_KEY_MAX, 300 },
	{ "pool, versions", KLRU_F_DEFAULT | KLRU_F_POOL, KLRU_KEY_MAX, 300 },
	{ "fixed", TIMED_AND_WEIGHED | KLRU_F_FIXED, 13, 63 },
	{ "fixed, versions", KLRU_F_DEFAULT | KLRU_F_FIXED, 4, 64 },
};

RIG_PARAMS(layouts);

static const size_t key_lens[] = { 1, 4, 8, 13, KLRU_KEY_MAX };
/* From 63 bytes on, a value's length has a field of its own. */
static const size_t value_lens[] = { 0, 1, 62, 63, 64, 300 };

#define SAMPLES (4 * ARRAY_SIZE(key_lens) * ARRAY_SIZE(value_lens))

/* One combination of lengths, TTL and weight. Its key is its number, repeated. */
struct sample {
	u8 key[KLRU_KEY_MAX];
	u8 value[300];
	size_t key_len;
	size_t value_len;
	struct klru_put_opts opts;
};

/* Returns whether the cache takes those lengths. */
static bool choose(struct kunit *test, struct sample *s, unsigned int n)
{
	const struct layout *layout = test->param_value;

	s->key_len = key_lens[n / 4 % ARRAY_SIZE(key_lens)];
	s->value_len = value_lens[n / 4 / ARRAY_SIZE(key_lens)];
	s->opts = (struct klru_put_opts) {
		.flags = (n & 1 ? KLRU_PUT_TTL : 0) | (n & 2 ? KLRU_PUT_WEIGHT : 0),
		.ttl_ms = n & 1 ? BIT_ULL(33) + n : 0,
		.weight = n & 2 ? BIT_ULL(34) + n : 1,
	};
	memset(s->key, n, s->key_len);
	for (size_t i = 0; i < s->value_len; i++)
		s->value[i] = ~(n + i);
	return !(layout->flags & KLRU_F_FIXED) ||
	       (s->key_len == layout->max_key && s->value_len == layout->max_value);
}

/* Only the callback uses @sample, and @calls is read after a flush. */
struct receiver {
	struct sample sample;
	unsigned int calls;
};

static void check_removed(void *context, const void *key, size_t key_len, const void *value,
			  size_t value_len, enum klru_cause cause)
{
	struct kunit *test = ((struct rig *)context)->test;
	struct receiver *r = test->priv;
	struct sample *s = &r->sample;

	r->calls++;
	choose(test, s, *(const u8 *)key % SAMPLES);
	KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)key | (unsigned long)value, 8));
	KUNIT_EXPECT_TRUE(test, key_len == s->key_len && !memcmp(key, s->key, key_len));
	KUNIT_EXPECT_TRUE(test, value_len == s->value_len && !memcmp(value, s->value, value_len));
}

/* Returns the entry's version. */
static u64 expect_stored(struct rig *rig, const struct sample *s)
{
	struct kunit *test = rig->test;
	struct klru_meta meta = {};
	const void *value;
	bool whole;

	rcu_read_lock();
	value = klru_get_rcu(rig->cache, s->key, s->key_len, &meta);
	whole = value && meta.value_len == s->value_len && !memcmp(value, s->value, s->value_len);
	rcu_read_unlock();
	KUNIT_ASSERT_TRUE_MSG(test, whole, "key of %zu bytes, value of %zu, flags %#x", s->key_len,
			      s->value_len, s->opts.flags);
	KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)value, 8));
	KUNIT_EXPECT_EQ(test, meta.weight, s->opts.weight);
	KUNIT_EXPECT_EQ(test, meta.ttl_ms, s->opts.ttl_ms);
	return meta.version;
}

static void entry_of_every_shape_comes_back_whole_and_aligned(struct kunit *test)
{
	const struct layout *layout = test->param_value;
	struct klru_config config = { .max_bytes = SZ_256K, .shards = 1, .flags = layout->flags,
				      .max_key = layout->max_key, .max_value = layout->max_value };
	struct receiver *receiver = rig_alloc(test, sizeof(*receiver));
	struct sample *s = rig_alloc(test, sizeof(*s));
	unsigned int stored = 0;
	u64 version, last = 0;
	struct rig *rig;

	test->priv = receiver;
	rig = rig_create(test, &config, check_removed);
	/* All are stored first, so that one which overruns its slot spoils a neighbour. */
	for (unsigned int n = 0; n < SAMPLES; n++) {
		if (!choose(test, s, n))
			continue;
		KUNIT_ASSERT_EQ(test, klru_put(rig->cache, s->key, s->key_len, s->value,
					       s->value_len, &s->opts, GFP_KERNEL), 0);
		stored++;
	}
	KUNIT_ASSERT_GE(test, stored, 4);
	for (unsigned int n = 0; n < SAMPLES; n++) {
		if (!choose(test, s, n))
			continue;
		version = expect_stored(rig, s);
		if (layout->flags & KLRU_F_VERSIONS) {
			/* A shard's versions rise. */
			KUNIT_EXPECT_GT(test, version, last);
			KUNIT_EXPECT_EQ(test, klru_delete_version(rig->cache, s->key, s->key_len,
								  version), 0);
		} else {
			KUNIT_EXPECT_EQ(test, version, 0);
			KUNIT_EXPECT_EQ(test, klru_delete(rig->cache, s->key, s->key_len), 0);
		}
		last = version;
	}
	klru_flush(rig->cache);
	KUNIT_EXPECT_EQ(test, receiver->calls, stored);
	KUNIT_EXPECT_EQ(test, rig_stats(rig)->weight, 0);
	KUNIT_EXPECT_EQ(test, rig->stats.bytes, 0);
}

static void every_size_has_the_least_class_that_fits_it(struct kunit *test)
{
	for (size_t size = KLRU_SLOT_MIN; size <= KLRU_SLOT_MAX; size += 8) {
		unsigned int index = klru_class_of(size);

		KUNIT_ASSERT_TRUE_MSG(test, index && index < KLRU_CLASSES, "size %zu", size);
		KUNIT_ASSERT_GE(test, klru_class_sizes[index].slot, size);
		KUNIT_ASSERT_LT(test, klru_class_sizes[index - 1].slot, size);
		KUNIT_ASSERT_GE(test, klru_slot_cost(size), size);
	}
	KUNIT_EXPECT_EQ(test, klru_class_of(KLRU_SLOT_MAX + 8), 0);
}

static void slots_fit_their_spans_and_costs_rise_strictly(struct kunit *test)
{
	const struct klru_class_size *last = &klru_class_sizes[klru_class_of(KLRU_SLOT_MAX)];

	KUNIT_ASSERT_TRUE(test, last > klru_class_sizes);
	for (const struct klru_class_size *class = klru_class_sizes + 1; class <= last; class++) {
		size_t span = PAGE_SIZE << class->order;

		KUNIT_EXPECT_EQ(test, class->slot % 8, 0);
		KUNIT_EXPECT_LE(test, span, KLRU_SPAN_MAX);
		KUNIT_EXPECT_LE(test, KLRU_SPAN_HEAD + class->slots * class->slot, span);
		KUNIT_EXPECT_LE(test, class->slots,
				BITS_PER_BYTE * sizeof_field(struct klru_span, free));
		KUNIT_EXPECT_GE(test, class->slots * class->cost, span);
		/* A put takes a spare slot of the same cost to be of the same class. */
		KUNIT_EXPECT_GT(test, class->cost, class[-1].cost);
	}
	KUNIT_EXPECT_GT(test, klru_slot_cost(KLRU_SLOT_MAX + 8), last->cost);
}

#ifdef CONFIG_KASAN_GENERIC
/* Whether KASAN would report a read of the word at @p. A real report would fail the whole run. */
static noinline __no_sanitize_address bool is_poisoned(const void *p)
{
	return *(s8 *)kasan_mem_to_shadow(p) < 0;
}
#else
static bool is_poisoned(const void *p)
{
	return false;
}
#endif

/* A cache takes its first entries from kmalloc(). Over half of these are in its own pages. */
#define KEYS	2048

static struct rig *rig_with_kasan(struct kunit *test)
{
	struct rig *rig;

	if (!IS_ENABLED(CONFIG_KASAN_GENERIC))
		kunit_skip(test, "needs KASAN");
	rig = RIG(test, .capacity = KEYS, .shards = 1);
	rig_fill(rig, 0, KEYS);
	return rig;
}

static const u64 *value_to_keep(struct rig *rig, u64 key)
{
	const u64 *value;

	rcu_read_lock();
	value = klru_get_rcu(rig->cache, &key, sizeof(key), NULL);
	rcu_read_unlock();
	KUNIT_ASSERT_NOT_NULL(rig->test, value);
	KUNIT_ASSERT_FALSE(rig->test, is_poisoned(value));
	/* Or it would be the slab allocator's poison that is tested. */
	KUNIT_ASSERT_FALSE(rig->test, PageSlab(virt_to_head_page(value)));
	return value;
}

static void kasan_guards_a_value_whose_slot_is_free(struct kunit *test)
{
	struct rig *rig = rig_with_kasan(test);
	const u64 *value = value_to_keep(rig, KEYS / 2);
	const u64 *neighbour = value_to_keep(rig, KEYS / 2 + 1);

	KUNIT_ASSERT_EQ(test, rig_delete(rig, KEYS / 2), 0);
	klru_flush(rig->cache);
	KUNIT_EXPECT_TRUE(test, is_poisoned(value));
	KUNIT_EXPECT_FALSE(test, is_poisoned(neighbour));
}

static bool is_spare(struct klru_shard *s, const struct klru_entry *wanted)
{
	struct klru_entry *e;
	bool found = false;

	spin_lock_bh(&s->lock);
	llist_for_each_entry(e, s->retire.spare.list.first, free)
		found |= e == wanted;
	spin_unlock_bh(&s->lock);
	return found;
}

static void kasan_guards_a_value_whose_slot_is_spare(struct kunit *test)
{
	struct rig *rig = rig_with_kasan(test);
	struct klru_shard *s = rig->cache->set.shards;
	const struct klru_entry *e = rig_entry(rig, KEYS - 1);
	const u64 *value = value_to_keep(rig, KEYS - 1);

	if (want_init_on_free())
		kunit_skip(test, "with init_on_free, shards keep no removed slots");
	/* The workers would free the spare slots. Nothing wakes them for an armed shard. */
	cancel_delayed_work_sync(&rig->cache->set.backlog.work);
	cancel_delayed_work_sync(&rig->cache->pressure.work);
	spin_lock_bh(&s->lock);
	WRITE_ONCE(s->retire.armed, true);
	spin_unlock_bh(&s->lock);

	/* Each lump of removals moves the shard's lists along. */
	for (u64 key = KEYS; key-- && !is_spare(s, e);) {
		KUNIT_ASSERT_EQ(test, rig_delete(rig, key), 0);
		if (!(key % 128))
			synchronize_rcu();
	}
	KUNIT_EXPECT_TRUE(test, is_poisoned(value));
	KUNIT_EXPECT_TRUE(test, is_spare(s, e));
}

static int compute_classes(struct kunit_suite *suite)
{
	klru_classes_init();
	return 0;
}

static struct kunit_case klru_store_cases[] = {
	KUNIT_CASE_PARAM(entry_of_every_shape_comes_back_whole_and_aligned, layouts_gen_params),
	KUNIT_CASE(every_size_has_the_least_class_that_fits_it),
	KUNIT_CASE(slots_fit_their_spans_and_costs_rise_strictly),
	KUNIT_CASE(kasan_guards_a_value_whose_slot_is_free),
	KUNIT_CASE(kasan_guards_a_value_whose_slot_is_spare),
	{}
};

static struct kunit_suite klru_store_suite = {
	.name = "klru_store",
	.suite_init = compute_classes,
	.test_cases = klru_store_cases,
};

kunit_test_suite(klru_store_suite);

MODULE_DESCRIPTION("Tests of klru's entries and their slots");
MODULE_LICENSE("GPL");
