// SPDX-License-Identifier: GPL-2.0
/* The paths for keys of one length with the cheap hash, and the entry pool. */
#include "klru_rig.h"

#define FAST (KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL)

struct shape {
	const char *name;
	u32 key_len;
	u32 value_len;
};

#define SHAPE(key_len, value_len) { "key " #key_len ", value " #value_len, key_len, value_len }

static const struct shape shapes[] = {
	SHAPE(1, 1), SHAPE(3, 8), SHAPE(4, 4), SHAPE(5, 0), SHAPE(7, 9), SHAPE(8, 8), SHAPE(8, 100),
	SHAPE(9, 3), SHAPE(12, 16), SHAPE(16, 8), SHAPE(17, 24), SHAPE(32, 1024), SHAPE(255, 7),
};

RIG_PARAMS(shapes);

/* The buffers are misaligned, and end where their allocations do, for KASAN to see overruns. */
struct shaped {
	struct rig *rig;
	struct shape shape;
	u8 *key;
	u8 *value;
	u8 *out;
};

static struct shaped shaped_create(struct kunit *test, u64 capacity, u32 shards)
{
	const struct shape *shape = test->param_value;

	return (struct shaped) {
		.rig = RIG(test, .capacity = capacity, .shards = shards, .flags = FAST,
			   .max_key = shape->key_len, .max_value = shape->value_len),
		.shape = *shape,
		.key = rig_alloc(test, shape->key_len + 1) + 1,
		.value = rig_alloc(test, shape->value_len + 1) + 1,
		.out = rig_alloc(test, shape->value_len + 1) + 1,
	};
}

/* Key @n is zero but for one byte. Consecutive keys have it in consecutive places. */
static void choose(struct shaped *s, unsigned int n)
{
	memset(s->key, 0, s->shape.key_len);
	s->key[n % s->shape.key_len] = 1 + n / s->shape.key_len;
	for (int i = 0; i < s->shape.value_len; i++)
		s->value[i] = n + i;
}

static void store(struct shaped *s, unsigned int n)
{
	choose(s, n);
	KUNIT_ASSERT_EQ(s->rig->test, klru_put(s->rig->cache, s->key, s->shape.key_len, s->value,
					       s->shape.value_len, NULL, GFP_KERNEL), 0);
}

/* Whether the key is there. The lookup in place and the one that copies must agree. */
static bool fetch(struct shaped *s, unsigned int n)
{
	struct kunit *test = s->rig->test;
	size_t len = s->shape.value_len;
	const void *value;

	choose(s, n);
	rcu_read_lock();
	value = klru_get_rcu(s->rig->cache, s->key, s->shape.key_len, NULL);
	if (value) {
		KUNIT_EXPECT_TRUE(test, IS_ALIGNED((unsigned long)value, 8));
		KUNIT_EXPECT_EQ(test, memcmp(value, s->value, len), 0);
	}
	rcu_read_unlock();
	KUNIT_ASSERT_EQ(test, klru_get(s->rig->cache, s->key, s->shape.key_len, s->out, len, NULL),
			value ? 0 : -ENOENT);
	if (value)
		KUNIT_EXPECT_EQ(test, memcmp(s->out, s->value, len), 0);
	return value;
}

static void every_byte_of_a_key_counts(struct kunit *test)
{
	struct shaped s = shaped_create(test, 255, 4);

	for (int n = 0; n < 255; n++) {
		KUNIT_ASSERT_FALSE(test, fetch(&s, n));
		store(&s, n);
	}
	for (int n = 0; n < 255; n += 2) {
		choose(&s, n);
		KUNIT_ASSERT_EQ(test, klru_delete(s.rig->cache, s.key, s.shape.key_len), 0);
	}
	for (int n = 0; n < 255; n++)
		KUNIT_ASSERT_EQ(test, fetch(&s, n), n % 2);
	rig_expect_balance(s.rig);
	KUNIT_EXPECT_EQ(test, s.rig->stats.hits, 2 * 127);
	KUNIT_EXPECT_EQ(test, s.rig->stats.misses, 2 * (255 + 128));
}

static void used_entries_outlive_unused_ones(struct kunit *test)
{
	struct shaped s = shaped_create(test, 64, 1);

	for (int n = 0; n < 64; n++)
		store(&s, n);
	for (int n = 0; n < 8; n++) {
		KUNIT_ASSERT_TRUE(test, fetch(&s, n));
		store(&s, 8 + n);
	}
	for (int n = 64; n < 80; n++)
		store(&s, n);
	for (int n = 0; n < 80; n++)
		KUNIT_EXPECT_EQ_MSG(test, fetch(&s, n), n < 16 || n >= 32, "key %d", n);
}

static void fixed_cache_refuses_other_lengths(struct kunit *test)
{
	struct klru_cache *c = RIG(test, .capacity = 4, .flags = FAST, .max_key = 8,
				   .max_value = 8)->cache;
	u8 buf[17] = {};

	KUNIT_ASSERT_EQ(test, klru_put(c, buf, 8, buf, 8, NULL, GFP_KERNEL), 0);
	for (int len = 0; len < sizeof(buf); len++) {
		int err = len ? -EMSGSIZE : -EINVAL;

		if (len == 8)
			continue;
		KUNIT_EXPECT_EQ(test, klru_put(c, buf, len, buf, 8, NULL, GFP_KERNEL), err);
		KUNIT_EXPECT_EQ(test, klru_put(c, buf, 8, buf, len, NULL, GFP_KERNEL), -EMSGSIZE);
		KUNIT_EXPECT_EQ(test, klru_get(c, buf, len, buf, 8, NULL), err);
		KUNIT_EXPECT_EQ(test, klru_delete(c, buf, len), err);
		rcu_read_lock();
		KUNIT_EXPECT_NULL(test, klru_get_rcu(c, buf, len, NULL));
		KUNIT_EXPECT_NULL(test, klru_peek_rcu(c, buf, len, NULL));
		rcu_read_unlock();
	}
}

static u64 entry_bytes(struct kunit *test, u32 flags, u64 ttl_ms)
{
	struct rig *rig = RIG(test, .capacity = 1, .flags = flags, .max_key = 8, .max_value = 8,
			      .ttl_ms = ttl_ms);

	rig_fill(rig, 0, 1);
	return rig_stats(rig)->bytes;
}

static void entries_pay_only_for_the_fields_in_use(struct kunit *test)
{
	u64 bare = entry_bytes(test, KLRU_F_FIXED, 0);

	KUNIT_EXPECT_EQ(test, bare, entry_bytes(test, KLRU_F_FIXED | KLRU_F_EXPIRY, 0));
	KUNIT_EXPECT_LT(test, bare, entry_bytes(test, KLRU_F_FIXED | KLRU_F_EXPIRY, 1000));
	KUNIT_EXPECT_LT(test, bare, entry_bytes(test, KLRU_F_DEFAULT, 0));
}

static void pool_takes_ttls_and_weights_that_it_has_no_room_for(struct kunit *test)
{
	static const u32 lengths[] = { 8, 1000, 8120, 8130, 8150, 12150, 12170, 12190 };
	u8 *value = rig_alloc(test, SZ_16K), *got = rig_alloc(test, SZ_16K);

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		struct rig *rig = RIG(test, .capacity = 64, .flags = KLRU_F_POOL, .max_key = 8,
				      .max_value = lengths[i]);
		struct klru_meta meta;

		for (u64 key = 0; key < 32; key++) {
			const struct klru_put_opts opts = { .weight = key & 2, .ttl_ms = key & 4 };

			memset(value, key, lengths[i]);
			KUNIT_ASSERT_EQ(test, klru_put(rig->cache, &key, 8, value, lengths[i],
						       &opts, GFP_KERNEL), 0);
		}
		for (u64 key = 0; key < 32; key++) {
			KUNIT_ASSERT_EQ(test, klru_get(rig->cache, &key, 8, got, SZ_16K, &meta), 0);
			KUNIT_EXPECT_NULL(test, memchr_inv(got, key, lengths[i]));
			KUNIT_EXPECT_EQ(test, meta.weight, key & 2 ?: 1);
			KUNIT_EXPECT_EQ(test, meta.ttl_ms, key & 4);
		}
		rig_destroy(rig);
	}
}

static void pool_takes_shorter_keys_and_values_but_no_longer(struct kunit *test)
{
	struct klru_cache *c = RIG(test, .capacity = 4, .flags = KLRU_F_POOL, .max_key = 9,
				   .max_value = 5)->cache;
	char out[6] = "";

	KUNIT_EXPECT_EQ(test, klru_put(c, "123456789", 9, "abcde", 5, NULL, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klru_put(c, "1", 1, "xy", 2, NULL, GFP_KERNEL), 0);
	KUNIT_EXPECT_EQ(test, klru_put(c, "1234567890", 10, "a", 1, NULL, GFP_KERNEL), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, klru_put(c, "1", 1, "abcdef", 6, NULL, GFP_KERNEL), -EMSGSIZE);
	KUNIT_EXPECT_EQ(test, klru_get(c, "1", 1, out, 5, NULL), 0);
	KUNIT_EXPECT_STREQ(test, &out[0], "xy");
	KUNIT_EXPECT_EQ(test, klru_get(c, "123456789", 9, out, 5, NULL), 0);
	KUNIT_EXPECT_STREQ(test, &out[0], "abcde");
}

static void pool_serves_steady_churn_without_the_allocator(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 2048, .flags = FAST, .max_key = 8, .max_value = 8);
	u64 key;

	KUNIT_EXPECT_GT(test, rig_stats(rig)->spare_bytes, 0);
	/* Pace the puts by grace periods, whose length the test does not control. */
	for (key = 0; key < 8192; key += 256) {
		rig_fill(rig, key, key + 256);
		synchronize_rcu();
	}
	KUNIT_EXPECT_LT(test, rig_stats(rig)->allocations, key / 100);
	KUNIT_EXPECT_EQ(test, rig_count(rig, key - 1024, key), 1024);
}

static void pool_does_not_recycle_a_value_under_its_reader(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 8, .flags = FAST, .max_key = 8, .max_value = 8);
	const u64 *value;
	u64 key = 7, seen;

	rig_fill(rig, 0, 8);
	rcu_read_lock();
	value = klru_peek_rcu(rig->cache, &key, sizeof(key), NULL);
	for (int i = 0; i < 4000; i++)
		rig_put_opts(rig, 100 + i, 0, NULL, GFP_ATOMIC);
	seen = value ? *value : 0;
	rcu_read_unlock();
	KUNIT_EXPECT_EQ(test, seen, 7);
	KUNIT_EXPECT_EQ(test, rig_peek(rig, key), -ENOENT);
}

static struct kunit_case klru_fixed_cases[] = {
	KUNIT_CASE_PARAM(every_byte_of_a_key_counts, shapes_gen_params),
	KUNIT_CASE_PARAM(used_entries_outlive_unused_ones, shapes_gen_params),
	KUNIT_CASE(fixed_cache_refuses_other_lengths),
	KUNIT_CASE(entries_pay_only_for_the_fields_in_use),
	KUNIT_CASE(pool_takes_ttls_and_weights_that_it_has_no_room_for),
	KUNIT_CASE(pool_takes_shorter_keys_and_values_but_no_longer),
	KUNIT_CASE(pool_serves_steady_churn_without_the_allocator),
	KUNIT_CASE(pool_does_not_recycle_a_value_under_its_reader),
	{}
};

static struct kunit_suite klru_fixed_suite = {
	.name = "klru_fixed",
	.test_cases = klru_fixed_cases,
};

kunit_test_suite(klru_fixed_suite);

MODULE_DESCRIPTION("Tests of klru's fixed-size entries and its pool");
MODULE_LICENSE("GPL");
