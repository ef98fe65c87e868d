// SPDX-License-Identifier: GPL-2.0
/* What entries are made of: the sizes of their slots, their layout, and their versions. */
#include <linux/delay.h>
#include <linux/ktime.h>

#include "store/entry.h"

/*
 * Size classes. They rise by 8 bytes, or by about a twelfth once that is more.
 * Each takes the fewest pages that it fills to within a sixteenth, and its slots
 * are as large as those pages allow.
 */

struct klru_class_size klru_class_sizes[KLRU_CLASSES] __read_mostly = { { .slots = 1 } };
u8 klru_class_by_size[KLRU_SLOT_MAX / 8 + 1] __read_mostly;

void klru_classes_init(void)
{
	struct klru_class_size *class = klru_class_sizes;

	for (size_t size = KLRU_SLOT_MIN; size <= KLRU_SLOT_MAX; size += 8) {
		if (size > class->slot) {
			size_t slot = clamp_t(size_t, class->slot + class->slot / 12 / 8 * 8, size,
					      KLRU_SLOT_MAX);
			size_t span = PAGE_SIZE;

			if (class++ == &klru_class_sizes[KLRU_CLASSES - 2])
				slot = KLRU_SLOT_MAX;
			while (span < KLRU_SPAN_MAX &&
			       (span - KLRU_SPAN_HEAD) / slot * slot < span - span / 16)
				span *= 2;
			class->order = get_order(span);
			class->slots = (span - KLRU_SPAN_HEAD) / slot;
			class->slot = round_down((span - KLRU_SPAN_HEAD) / class->slots, 8);
			class->cost = DIV_ROUND_UP(span, class->slots);
			WARN_ON(class->cost <= class[-1].cost);
		}
		klru_class_by_size[size / 8] = class - klru_class_sizes;
	}
}

#define OFFSETS(shape, optional)						\
	[(shape) ... (shape) + KLRU_SHAPE_LEN - 1] = sizeof(struct klru_entry) + (optional), \
	[(shape) + KLRU_SHAPE_LEN] = sizeof(struct klru_entry) + (optional) + 8

static_assert(sizeof(struct klru_entry) + 8 >= KLRU_SLOT_MIN && sizeof(struct klru_timer) % 8 == 0);

const u8 klru_key_offsets[256] = {
	OFFSETS(0, 0),
	OFFSETS(KLRU_SHAPE_TIMER, sizeof(struct klru_timer)),
	OFFSETS(KLRU_SHAPE_WEIGHT, sizeof(u64)),
	OFFSETS(KLRU_SHAPE_TIMER | KLRU_SHAPE_WEIGHT, sizeof(struct klru_timer) + sizeof(u64)),
};

static size_t longest(const struct klru_layout *l, bool timer, bool weight)
{
	return klru_shape_size(l, klru_shape(l, l->longest_value, timer, weight), l->longest_key,
			       l->longest_value);
}

/* An entry that outgrows this takes a slot of a larger class, and the largest slots have none. */
static size_t pool_slot_size(const struct klru_layout *l, const struct klru_config *config)
{
	if (longest(l, true, true) > KLRU_SLOT_MAX)
		return longest(l, true, true);
	return longest(l, (config->flags & KLRU_F_EXPIRY) || config->ttl_ms,
		       config->flags & KLRU_F_WEIGHTS);
}

/* @policy_bytes is what the policy keeps for each entry. */
void klru_layout_init(struct klru_layout *l, const struct klru_config *config, u32 policy_bytes)
{
	bool fixed = config->flags & KLRU_F_FIXED, pool = config->flags & KLRU_F_POOL;

	*l = (struct klru_layout) {
		.flags = config->flags,
		.shortest_key = fixed ? config->max_key : 1,
		.longest_key = config->max_key,
		.version_size = config->flags & KLRU_F_VERSIONS ? sizeof(u64) : 0,
		.shortest_value = fixed ? config->max_value : 0,
		.longest_value = config->max_value,
		.share = KLRU_TABLE_SHARE + policy_bytes,
	};
	if (pool)
		l->size = pool_slot_size(l, config);
	else if (fixed)
		l->size = longest(l, false, false);
	l->bytes = l->size ? klru_slot_cost(l->size) + l->share : 0;
}

/* What the smallest entry counts against max_bytes. */
size_t klru_layout_least(const struct klru_layout *l)
{
	return klru_size_bytes(l, klru_shape_size(l, 0, l->shortest_key, l->shortest_value));
}

/* The most entries that a cache with these settings can hold. */
u64 klru_layout_entries(const struct klru_layout *l, const struct klru_config *config)
{
	u64 bytes = klru_config_bytes(config);

	if (!bytes)
		return config->capacity;
	return min_not_zero(config->capacity, div_u64(bytes, klru_layout_least(l)) ?: 1);
}

/*
 * All shards take blocks of versions from one counter. It begins at the time of
 * loading, and is behind the time at unloading, so a reload repeats nothing.
 */
static atomic64_t last_block;

/* One for each nanosecond, of which 64 bits hold 73 years. */
static u64 time_in_versions(void)
{
	return round_down(ktime_get_boottime_ns() * KLRU_VERSION_STEP, KLRU_VERSION_BLOCK);
}

void klru_versions_init(void)
{
	atomic64_set(&last_block, time_in_versions());
}

void klru_versions_exit(void)
{
	while (time_in_versions() < (u64)atomic64_read(&last_block))
		msleep(20);
}

u64 klru_version_block(void)
{
	return atomic64_add_return_relaxed(KLRU_VERSION_BLOCK, &last_block);
}
