// SPDX-License-Identifier: GPL-2.0
/* The layout of entries that follows from a cache's settings. */
#include "store/entry.h"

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
