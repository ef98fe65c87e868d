// SPDX-License-Identifier: GPL-2.0
/*
 * A shadow is one word: a tag from the key's hash, a kind, and a coarse stamp
 * that reaches back several hundred times the size of the cache. About one new
 * key in 2,000 finds a stranger's shadow, which only misleads the policy.
 *
 * A bucket holds its shadows newest first. Most drop out after the first
 * RECENT_SLOTS, but a few go on to the remaining slots and last far longer.
 * Without those, a loop longer than the table would never be recognised.
 */
#include <linux/bitfield.h>
#include <linux/hash.h>
#include <linux/log2.h>
#include <linux/prefetch.h>

#include "policy/history.h"
#include "policy/order.h"

#define TAG_SHIFT	18
#define SHADOW_TAG	GENMASK(31, TAG_SHIFT)
#define SHADOW_KIND	GENMASK(17, 16)
#define SHADOW_STAMP	GENMASK(15, 0)

#define SLOTS		8
#define RECENT_SLOTS	6
#define LASTING_ONE_IN	8

/* A shadow's stamp counts in units of this share of all the cache's slots. */
#define UNIT_SHIFT	8

/* 1 GiB for a shard. */
#define MAX_BUCKETS	BIT(25)

struct klru_shadow_bucket {
	u32 slots[SLOTS];
};

/* The most buckets that fit in @bytes, or one. As a power of two, it seldom changes. */
u32 klru_shadows_buckets(u64 bytes)
{
	return rounddown_pow_of_two(clamp_t(u64, bytes / sizeof(struct klru_shadow_bucket),
					    1, MAX_BUCKETS));
}

int klru_shadows_init(struct klru_account *a, struct klru_shadows *t, u32 nr_buckets,
		      unsigned int shard_shift)
{
	int order = ilog2(nr_buckets * SLOTS) + shard_shift;
	struct klru_shadow_bucket *buckets = klru_alloc(a, nr_buckets * sizeof(*buckets));

	if (IS_ERR(buckets))
		return PTR_ERR(buckets);
	*t = (struct klru_shadows){
		.buckets = buckets,
		.nr_buckets = nr_buckets,
		.stamp_shift = clamp(order - UNIT_SHIFT, 0, 16),
	};
	return 0;
}

void klru_shadows_exit(struct klru_account *a, struct klru_shadows *t)
{
	klru_free(a, t->buckets, t->nr_buckets * sizeof(*t->buckets));
}

/* A shard's hashes all begin alike, so they are mixed once more. */
static u32 *find_slots(const struct klru_shadows *t, u32 hash, u32 *tag)
{
	u64 position = (u64)hash_32(hash, 32) * t->nr_buckets;

	*tag = lower_32_bits(position) & SHADOW_TAG;
	return t->buckets[upper_32_bits(position)].slots;
}

void klru_shadows_prefetch(const struct klru_shadows *t, u32 hash)
{
	u32 tag;

	prefetchw(find_slots(t, hash, &tag));
}

/* @turn counts the calls, round and round. */
void klru_shadows_add(struct klru_shadows *t, u32 hash, unsigned int kind, u32 stamp, u8 turn)
{
	u32 shadow, *slots = find_slots(t, hash, &shadow);
	struct klru_shadow_bucket older;

	shadow |= FIELD_PREP(SHADOW_KIND, kind) | ((stamp >> t->stamp_shift) & SHADOW_STAMP);
	older = *(struct klru_shadow_bucket *)slots;
	slots[0] = shadow;
	if (turn % LASTING_ONE_IN && slots[SLOTS - 1])
		memcpy(slots + 1, older.slots, (RECENT_SLOTS - 1) * sizeof(*slots));
	else
		memcpy(slots + 1, older.slots, (SLOTS - 1) * sizeof(*slots));
}

/* Remove the shadow of @hash and return its kind, with its stamp in @stamp, or return 0. */
unsigned int klru_shadows_take(struct klru_shadows *t, u32 hash, u32 now, u32 *stamp)
{
	u32 tag, shadow, units, *slots = find_slots(t, hash, &tag);
	int i = 0;

#pragma GCC unroll 8
	for (; i < SLOTS; i++)
		if ((slots[i] ^ tag) < BIT(TAG_SHIFT))
			break;
	if (i == SLOTS)
		return 0;
	shadow = slots[i];
	for (; i < SLOTS - 1; i++)
		slots[i] = slots[i + 1];
	slots[i] = 0;

	/* Another CPU's stamp may be a little ahead of @now. */
	units = (now + KLRU_TICK_STEP_MAX) >> t->stamp_shift;
	*stamp = (units - ((units - shadow) & SHADOW_STAMP)) << t->stamp_shift;
	return FIELD_GET(SHADOW_KIND, shadow);
}
