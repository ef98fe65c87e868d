// SPDX-License-Identifier: GPL-2.0
/* Checking settings, and filling in their defaults. */
#include <linux/cpumask.h>
#include <linux/ctype.h>
#include <linux/log2.h>

#include "cache/calls.h"
#include "policy/order.h"

/* A put finds its shard locked about as often as other CPUs are a part of the shards. */
#define SHARDS_MIN		4
#define SHARDS_PER_RIVAL	16
#define DEFAULT_SHARDS_MAX	64
#define ENTRIES_PER_SHARD	1024

const struct klru_setting klru_settings[] = {
#define KLRU_SETTING(field, bit, kind, max, ...) \
	{ #field, bit, max, offsetof(struct klru_config, field), \
	  sizeof_field(struct klru_config, field), KLRU_KIND_##kind },
#include <uapi/linux/klru_fields.h>
	{}
};

int __klru_refuse(char *reason, int err, const char *format, ...)
{
	const size_t size = sizeof_field(struct klru_config, reason);
	va_list args;

	memset(reason, 0, size);
	va_start(args, format);
	vsnprintf(reason, size, format, args);
	va_end(args);
	return err;
}

/* Give the reason for @err, the result of applying valid settings, and return it. */
int klru_explain(const struct klru_instance *in, struct klru_config *config, int err)
{
	if (err == -EDQUOT)
		return klru_refuse(config, err, "it would pass the %s",
				   in->name[0] ? "instance's memory ceiling, its max_memory" :
						 "module's memory ceiling, the parameter max_memory");
	if (err == -ENOMEM)
		return klru_refuse(config, err,
				   "the kernel, or the cgroup that pays, has too little memory");
	return err;
}

#define invalid(config, ...) klru_refuse(config, -EINVAL, __VA_ARGS__)

/* Whether the KLRU_NAME_MAX + 1 bytes at @name hold a name, which may be empty. */
bool klru_name_valid(const char *name)
{
	if (name[0] == '-' || name[0] == '.')
		return false;
	for (int i = 0; i <= KLRU_NAME_MAX; i++) {
		if (!name[i])
			return true;
		if (!(isascii(name[i]) && isalnum(name[i])) && !strchr("_-.", name[i]))
			break;
	}
	return false;
}

u64 klru_setting_of(const struct klru_setting *set, const struct klru_config *config)
{
	const void *field = (const void *)config + set->offset;

	return set->size == sizeof(u64) ? *(const u64 *)field : *(const u32 *)field;
}

/*
 * The fields that a tune with an empty mask sets: those that differ from @now. A zero counts only
 * among settings that were read back, which are known by their shards.
 */
u64 klru_implied_mask(const struct klru_config *now, const struct klru_config *from)
{
	u64 mask = 0;

	klru_for_each_setting(set) {
		u64 value = klru_setting_of(set, from);

		if (value != klru_setting_of(set, now) && (value || from->shards))
			mask |= set->bit;
	}
	return mask;
}

/* Copy the settings in @mask from @from, and check the result as a whole. */
static int merge(struct klru_config *to, struct klru_config *from, u64 mask)
{
	memset(from->reason, 0, sizeof(from->reason));
	if (from->mask & ~KLRU_SET_ALL)
		return invalid(from, "mask has unknown bits: %#llx", from->mask & ~KLRU_SET_ALL);
	if ((from->map_bytes && from->map_bytes != to->map_bytes) ||
	    (from->map_value && from->map_value != to->map_value))
		return invalid(from, "map_bytes and map_value are only for a new mapped cache");

	klru_for_each_setting(set) {
		const void *field = (void *)from + set->offset;
		u64 value = klru_setting_of(set, from);

		if (!(mask & set->bit))
			continue;
		if (set->bit == KLRU_SET_MODE && (value & ~set->max))
			return invalid(from, "mode is at most 0777, with KLRU_MODE_STATS_* bits");
		if (value > set->max)
			return invalid(from, "%s is at most %llu", set->name, set->max);
		memcpy((void *)to + set->offset, field, set->size);
	}

	if (!klru_config_size(to))
		return invalid(from, "a cache needs a capacity, a limit on bytes, or both");
	if (to->policy == KLRU_POLICY_LRU_K)
		to->admit_k = to->admit_k ?: KLRU_ADMIT_DEFAULT;
	else if (to->admit_k || to->history)
		return invalid(from, "admit_k and history belong to the lru-k policy");

	to->batch = to->batch ?: KLRU_BATCH_DEFAULT;
	to->tuner_rate = to->tuner_rate ?: KLRU_TUNER_RATE_DEFAULT;
	to->tuner_cooldown_ms = to->tuner_cooldown_ms ?: KLRU_TUNER_COOLDOWN_DEFAULT;
	if (to->tuner_ceiling && !to->tuner_floor)
		to->tuner_floor = klru_config_size(to);
	return 0;
}

static u32 default_shards(const struct klru_config *config)
{
	u32 shards = min_t(u32, SHARDS_MIN + SHARDS_PER_RIVAL * (num_online_cpus() - 1),
			   DEFAULT_SHARDS_MAX);
	struct klru_layout l;

	if (config->flags & KLRU_F_EXACT)
		return 1;
	klru_layout_init(&l, config, klru_policy_find(config->policy)->entry_bytes);
	shards = clamp_t(u64, klru_layout_entries(&l, config) / ENTRIES_PER_SHARD, 1, shards);
	return rounddown_pow_of_two(shards);
}

static int check_shape(struct klru_config *from, bool module)
{
	u32 flags = from->flags;

	if (!klru_name_valid(from->name))
		return invalid(from,
			       "a name is up to %d of A-Z a-z 0-9 _ - . and has no - or . first",
			       KLRU_NAME_MAX);
	if (flags & ~(KLRU_F_ALL & ~KLRU_F_MODULE))
		return invalid(from, "flags has unknown or output-only bits");
	if (!module && (flags & (KLRU_F_SHARED | KLRU_F_MANAGED)))
		return invalid(from, "sharing and managing are for modules only");
	if (!module && (flags & KLRU_F_FAST_HASH) && !(flags & KLRU_F_BPF))
		return invalid(from, "the cheap hash is for modules and BPF programs only");
	if ((flags & KLRU_F_SHARED) && (flags & KLRU_F_MANAGED))
		return invalid(from, "a cache is shared with its entries or managed without them");
	if ((flags & KLRU_F_FAST_HASH) && (flags & (KLRU_F_SHARED | KLRU_F_MAPPED)))
		return invalid(from, "the cheap hash is not safe with keys from programs");
	if ((flags & KLRU_F_MUTABLE) && (flags & (KLRU_F_BPF | KLRU_F_MAPPED)) != KLRU_F_BPF)
		return invalid(from, "a mutable cache is for BPF programs, and cannot be mapped");
	if (!klru_policy_find(from->policy))
		return invalid(from, "there is no policy %u", from->policy);
	if (from->shards > KLRU_SHARDS_MAX || (from->shards & (from->shards - 1)))
		return invalid(from, "shards is a power of two, up to %d", KLRU_SHARDS_MAX);
	if ((flags & KLRU_F_EXACT) && from->shards > 1)
		return invalid(from, "exact mode has one shard");
	klru_for_each_setting(set)
		if (!set->bit && klru_setting_of(set, from) > set->max)
			return invalid(from, "%s is at most %llu", set->name, set->max);
	if ((flags & (KLRU_F_FIXED | KLRU_F_POOL)) && !from->max_key)
		return invalid(from, "fixed sizes and the pool need max_key");
	if ((flags & KLRU_F_MAPPED) && module && !(flags & KLRU_F_SHARED))
		return invalid(from, "only a cache that is shared with programs can be mapped");
	return 0;
}

/* Make the settings of a new cache from a request. A refusal is explained in @from. */
int klru_config_create(struct klru_config *to, struct klru_config *from, bool module)
{
	bool sized = from->flags & (KLRU_F_FIXED | KLRU_F_POOL);
	int err = check_shape(from, module);

	if (err)
		return err;
	*to = (struct klru_config) {
		.flags = from->flags | (module ? KLRU_F_MODULE : 0),
		.policy = from->policy,
		.max_key = from->max_key ?: KLRU_KEY_MAX,
		.max_value = from->max_value || sized ? from->max_value : KLRU_VALUE_MAX,
		.mode = 0700,
	};
	if (from->flags & KLRU_F_MAPPED) {
		to->map_bytes = from->map_bytes;
		to->map_value = from->map_value ?: KLRU_MAP_VALUE_DEFAULT;
	}
	strscpy_pad(to->name, from->name, sizeof(to->name));
	err = merge(to, from, from->mode ? KLRU_SET_ALL : from->mask | ~KLRU_SET_MODE);
	if (!err)
		to->shards = from->shards ?: default_shards(to);
	return err;
}

/* The self-tuner's ceiling binds as max_bytes does, so it must not void a request for more. */
static int mind_ceiling(struct klru_config *to, struct klru_config *from, u64 mask,
			u64 old_max_bytes)
{
	if (!(mask & KLRU_SET_MAX_BYTES) || !to->tuner_ceiling ||
	    to->max_bytes <= to->tuner_ceiling)
		return 0;
	if (!(mask & KLRU_SET_TUNER_CEILING))
		to->tuner_ceiling = to->max_bytes;
	else if (old_max_bytes && to->max_bytes > old_max_bytes)
		return invalid(from, "max_bytes would rise above tuner_ceiling, which is %llu",
			       to->tuner_ceiling);
	return 0;
}

/* Change a copy of a cache's settings as a request says. A refusal is explained in @from. */
int klru_config_change(struct klru_config *to, struct klru_config *from)
{
	u64 old_max_bytes = to->max_bytes, mask = from->mask ?: klru_implied_mask(to, from);

	/* The floor is in the unit of the field that the self-tuner moves. */
	if ((mask & KLRU_SET_CAPACITY) && !from->capacity != !to->capacity)
		to->tuner_floor = 0;
	return merge(to, from, mask) ?: mind_ceiling(to, from, mask, old_max_bytes);
}
