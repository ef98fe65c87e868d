// SPDX-License-Identifier: GPL-2.0
/* The inline hashes and comparison of keys, against the kernel's own. */
#include "klru_inside.h"

/* Random bytes at an @offset from a word, which end where their allocation does, for KASAN. */
static u8 *new_key(struct kunit *test, size_t len, unsigned int offset)
{
	u8 *key = rig_alloc(test, offset + len) + offset;

	get_random_bytes(key, len);
	return key;
}

static void siphash_equals_hsiphash(struct kunit *test)
{
	struct klru_secret secret;

	klru_secret_init(&secret, false);
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++) {
		for (unsigned int offset = 0; offset < 8; offset++) {
			u8 *key = new_key(test, len, offset);

			KUNIT_ASSERT_EQ_MSG(test, klru_siphash(&secret, key, len),
					    hsiphash(key, len, &secret.key),
					    "length %zu, offset %u", len, offset);
			kunit_kfree(test, key - offset);
		}
	}
}

static void keys_are_equal_when_memcmp_says_so(struct kunit *test)
{
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++) {
		for (unsigned int offset = 1; offset < 8; offset += 2) {
			u8 *a = new_key(test, len, offset), *b = new_key(test, len, 8 - offset);

			memcpy(b, a, len);
			KUNIT_ASSERT_TRUE_MSG(test, klru_keys_equal(a, b, len), "length %zu", len);
			for (size_t at = 0; at < len; at++) {
				b[at] ^= BIT((at + offset) % 8);
				KUNIT_ASSERT_EQ_MSG(test, klru_keys_equal(a, b, len),
						    !memcmp(a, b, len), "length %zu, byte %zu", len,
						    at);
				b[at] = a[at];
			}
			kunit_kfree(test, a - offset);
			kunit_kfree(test, b - (8 - offset));
		}
		cond_resched();
	}
}

static u32 hash_with(const struct klru_secret *secret, u8 *key, size_t len, size_t at, u8 flip)
{
	u32 hash;

	key[at] ^= flip;
	hash = klru_universal_hash(secret, key, len);
	key[at] ^= flip;
	return hash;
}

static void universal_hash_depends_on_every_byte(struct kunit *test)
{
	unsigned int collisions = 0;
	struct klru_secret secret;

	klru_secret_init(&secret, true);
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++) {
		u8 *key = new_key(test, len, 1 + len % 7);
		u32 hash = klru_universal_hash(&secret, key, len);

		for (size_t at = 0; at < len; at++) {
			collisions += hash_with(&secret, key, len, at, 0x01) == hash;
			collisions += hash_with(&secret, key, len, at, 0x80) == hash;
			/* Chance gives one in 65,000 runs. A byte that is ignored gives two. */
			KUNIT_ASSERT_LE_MSG(test, collisions, 1, "length %zu, byte %zu", len, at);
		}
		cond_resched();
	}
}

/*
 * Where a hash multiplies and shifts, a change in the top bit of a word passes through unmixed,
 * and the next word can undo it, whatever the secret. Zeros and equal words are the other
 * usual weaknesses.
 */
static void keys_made_to_collide_do_not(struct kunit *test)
{
	static const u64 keys[][3] = {
		{}, { BIT_ULL(63), BIT_ULL(63) | BIT(31) }, { BIT_ULL(63), BIT_ULL(63) },
		{ BIT(31), BIT(31) }, { 1, 2 }, { 2, 1 }, { BIT_ULL(32), BIT_ULL(33) }, { 1, 1 },
	};
	unsigned int collisions = 0;
	struct klru_secret secret;

	for (int round = 0; round < 8; round++) {
		u32 hashes[ARRAY_SIZE(keys) + 8];

		klru_secret_init(&secret, true);
		for (int i = 0; i < ARRAY_SIZE(hashes); i++) {
			hashes[i] = i < ARRAY_SIZE(keys) ? klru_hash(&secret, keys[i], 16) :
				    klru_hash(&secret, keys[0], 17 + i - ARRAY_SIZE(keys));
			for (int other = 0; other < i; other++)
				collisions += hashes[i] == hashes[other];
		}
	}
	KUNIT_EXPECT_LE(test, collisions, 1);
}

static void keys_that_count_up_fill_the_hash_evenly(struct kunit *test)
{
	u16 (*counts)[256] = rig_alloc(test, 4 * sizeof(*counts));
	struct klru_secret secret;

	for (int shift = 0; shift <= 48; shift += 16) {
		klru_secret_init(&secret, true);
		memset(counts, 0, 4 * sizeof(*counts));
		for (u64 i = 0; i < 256 * 64; i++) {
			u64 key = i << shift;
			u32 hash = klru_hash(&secret, &key, sizeof(key));

			/* Eight standard deviations above the mean. */
			for (int byte = 0; byte < 4; byte++)
				KUNIT_ASSERT_LT(test, ++counts[byte][(u8)(hash >> 8 * byte)], 128);
		}
	}
}

static void copied_keys_end_in_zeros(struct kunit *test)
{
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++) {
		u8 *key = new_key(test, len, len % 8), *copy = new_key(test, ALIGN(len, 8), 0);

		klru_copy_key(copy, key, len);
		KUNIT_ASSERT_EQ(test, memcmp(copy, key, len), 0);
		KUNIT_ASSERT_NULL(test, memchr_inv(copy + len, 0, -len % 8));
	}
}

static void caches_that_programs_can_study_get_siphash(struct kunit *test)
{
	static const struct klru_config studied[] = {
		{ .name = "hash-shared", .flags = KLRU_F_SHARED },
		{ .name = "hash-managed", .flags = KLRU_F_MANAGED },
		{ .name = "hash-bpf", .flags = KLRU_F_BPF },
		{ .mask = KLRU_SET_UID, .uid = 1000 },
		{ .mask = KLRU_SET_MODE, .mode = 0740 },
		{ .mask = KLRU_SET_MODE, .mode = 0700 | KLRU_MODE_STATS_ALL },
	};

	KUNIT_EXPECT_TRUE(test, RIG(test, .capacity = 1)->cache->set.secret.hidden);
	for (int i = 0; i < ARRAY_SIZE(studied); i++) {
		struct klru_config config = studied[i];
		struct rig *rig;

		config.capacity = 1;
		rig = rig_create(test, &config, NULL);
		KUNIT_EXPECT_FALSE_MSG(test, rig->cache->set.secret.hidden, "row %d", i);
	}
}

static struct kunit_case klru_hash_cases[] = {
	KUNIT_CASE(siphash_equals_hsiphash),
	KUNIT_CASE(keys_are_equal_when_memcmp_says_so),
	KUNIT_CASE(universal_hash_depends_on_every_byte),
	KUNIT_CASE(keys_made_to_collide_do_not),
	KUNIT_CASE(keys_that_count_up_fill_the_hash_evenly),
	KUNIT_CASE(copied_keys_end_in_zeros),
	KUNIT_CASE(caches_that_programs_can_study_get_siphash),
	{}
};

static struct kunit_suite klru_hash_suite = {
	.name = "klru_hash",
	.test_cases = klru_hash_cases,
};

kunit_test_suite(klru_hash_suite);

MODULE_DESCRIPTION("Tests of klru's hashes and its comparison of keys");
MODULE_LICENSE("GPL");
