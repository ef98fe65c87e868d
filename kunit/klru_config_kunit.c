// SPDX-License-Identifier: GPL-2.0
/* What klru_create() and klru_tune() accept, fill in and refuse. */
#include "klru_rig.h"

struct bad_setting {
	const char *name;
	struct klru_config config;
};

/* A valid configuration but for one thing. */
#define BAD(what, ...) { what, { .capacity = 100, __VA_ARGS__ } }

static const struct bad_setting bad_creates[] = {
	{ "no limit at all", {} },
	{ "capacity too large", { .capacity = KLRU_CAPACITY_MAX + 1 } },
	BAD("max_bytes too large", .max_bytes = KLRU_CAPACITY_MAX + 1),
	BAD("name with a slash", .name = "a/b"),
	BAD("name with a space", .name = "a b"),
	BAD("name with a leading dot", .name = ".a"),
	BAD("name with a leading dash", .name = "-a"),
	BAD("name outside ASCII", .name = "caf\xe9"),
	BAD("name without an end", .name = { [0 ... KLRU_NAME_MAX] = 'a' }),
	BAD("unknown flag", .flags = BIT(31)),
	BAD("unknown mask bit", .mask = BIT_ULL(63)),
	BAD("unknown policy", .policy = 99),
	BAD("map_value with no mapping", .map_value = 1),
	BAD("map_bytes with no mapping", .map_bytes = 1),
	BAD("shards not a power of two", .shards = 3),
	BAD("too many shards", .shards = 2 * KLRU_SHARDS_MAX),
	BAD("exact with shards", .flags = KLRU_F_EXACT, .shards = 2),
	BAD("max_key too large", .max_key = KLRU_KEY_MAX + 1),
	BAD("max_value too large", .max_value = KLRU_VALUE_MAX + 1),
	BAD("fixed without max_key", .flags = KLRU_F_FIXED),
	BAD("pool without max_key", .flags = KLRU_F_POOL),
	BAD("ttl too long", .ttl_ms = KLRU_TIME_MAX + 1),
	BAD("idle time too long", .idle_ms = KLRU_TIME_MAX + 1),
	BAD("batch too long", .batch = KLRU_BATCH_MAX + 1),
	BAD("K too large", .policy = KLRU_POLICY_LRU_K, .admit_k = KLRU_ADMIT_MAX + 1),
	BAD("history too long", .policy = KLRU_POLICY_LRU_K, .history = KLRU_HISTORY_MAX + 1),
	BAD("filter not 0 or 1", .filter = 2),
	BAD("no_reclaim not 0 or 1", .no_reclaim = 2),
	BAD("unknown curve mode", .mrc = KLRU_MRC_TOTAL + 1),
	BAD("mode past 0777", .mode = 01000),
};

RIG_PARAMS(bad_creates);

static const struct bad_setting bad_tunes[] = {
	{ "no limit at all", { .mask = KLRU_SET_CAPACITY } },
	BAD("unknown mask bit", .mask = BIT_ULL(63)),
	BAD("max_bytes too large", .mask = KLRU_SET_MAX_BYTES, .max_bytes = U64_MAX),
	BAD("ttl too long, with no mask", .ttl_ms = KLRU_TIME_MAX + 1),
	BAD("cool-down too long", .mask = KLRU_SET_TUNER_COOLDOWN, .tuner_cooldown_ms = U64_MAX),
	{ "a good field beside a bad one",
	  { .mask = KLRU_SET_CAPACITY | KLRU_SET_FILTER, .capacity = 1, .filter = 2 } },
};

RIG_PARAMS(bad_tunes);

static int try_create(struct klru_config *config)
{
	struct klru_cache *cache = klru_create(config, NULL);

	if (IS_ERR(cache))
		return PTR_ERR(cache);
	klru_destroy(cache);
	return 0;
}

static void expect_reason(struct kunit *test, const struct klru_config *config)
{
	size_t len = strnlen(config->reason, sizeof(config->reason));

	KUNIT_EXPECT_GT(test, len, 0);
	KUNIT_EXPECT_LT(test, len, sizeof(config->reason));
}

static void create_refuses_and_says_why(struct kunit *test)
{
	const struct bad_setting *bad = test->param_value;
	struct klru_config config = bad->config;

	KUNIT_EXPECT_EQ(test, try_create(&config), -EINVAL);
	expect_reason(test, &config);
}

static void refused_tune_says_why_and_changes_nothing(struct kunit *test)
{
	const struct bad_setting *bad = test->param_value;
	struct klru_config change = bad->config, before, after;
	struct rig *rig = RIG(test, .capacity = 10);

	rig_fill(rig, 0, 10);
	klru_read_config(rig->cache, &before);
	KUNIT_EXPECT_EQ(test, klru_tune(rig->cache, &change), -EINVAL);
	expect_reason(test, &change);
	klru_read_config(rig->cache, &after);
	KUNIT_EXPECT_EQ(test, memcmp(&before, &after, sizeof(after)), 0);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 10), 10);
}

static void settings_at_their_limits_are_accepted(struct kunit *test)
{
	struct rig *rig = RIG(test, .name = { [0 ... KLRU_NAME_MAX - 1] = 'a' },
			      .capacity = KLRU_CAPACITY_MAX, .max_bytes = KLRU_CAPACITY_MAX,
			      .flags = KLRU_F_DEFAULT, .shards = KLRU_SHARDS_MAX,
			      .max_key = KLRU_KEY_MAX, .max_value = KLRU_VALUE_MAX,
			      .ttl_ms = KLRU_TIME_MAX, .idle_ms = KLRU_TIME_MAX,
			      .batch = KLRU_BATCH_MAX);

	rig_fill(rig, 0, 10);
	KUNIT_EXPECT_EQ(test, rig_count(rig, 0, 10), 10);
}

static void zeros_stand_for_the_defaults(struct kunit *test)
{
	struct klru_config config;

	klru_read_config(RIG(test, .capacity = 100, .policy = KLRU_POLICY_LRU_K)->cache, &config);
	KUNIT_EXPECT_EQ(test, config.flags, KLRU_F_MODULE);
	KUNIT_EXPECT_EQ(test, config.shards, 1);
	KUNIT_EXPECT_EQ(test, config.max_key, KLRU_KEY_MAX);
	KUNIT_EXPECT_EQ(test, config.max_value, KLRU_VALUE_MAX);
	KUNIT_EXPECT_EQ(test, config.admit_k, 2);
	KUNIT_EXPECT_GT(test, config.batch, 0);
	KUNIT_EXPECT_EQ(test, config.mode, 0700);
}

static void tune_reads_only_the_fields_in_its_mask(struct kunit *test)
{
	struct rig *rig = RIG(test, .capacity = 100, .max_bytes = SZ_1M);
	struct klru_config config;

	memset(&config, 0xff, sizeof(config));
	config.map_value = 0;
	config.map_bytes = 0;
	config.mask = KLRU_SET_CAPACITY;
	config.capacity = 50;
	rig_tune(rig, &config);
	klru_read_config(rig->cache, &config);
	KUNIT_EXPECT_EQ(test, config.capacity, 50);
	KUNIT_EXPECT_EQ(test, config.max_bytes, SZ_1M);
	KUNIT_EXPECT_EQ(test, config.policy, KLRU_POLICY_LRU);
}

static void name_is_taken_until_its_cache_is_destroyed(struct kunit *test)
{
	struct klru_config config = { .name = "kunit_A-1.x", .capacity = 1 };
	struct rig *rig = rig_create(test, &config, NULL);

	config = (struct klru_config){ .name = "kunit_A-1.x", .capacity = 1 };
	KUNIT_EXPECT_EQ(test, try_create(&config), -EEXIST);
	rig_destroy(rig);
	KUNIT_EXPECT_EQ(test, try_create(&config), 0);
}

static void pool_larger_than_the_memory_ceiling_is_refused(struct kunit *test)
{
	struct klru_config config = { .capacity = KLRU_CAPACITY_MAX, .flags = KLRU_F_POOL,
				      .max_key = 8, .max_value = 8 };

	KUNIT_EXPECT_EQ(test, try_create(&config), -EDQUOT);
	expect_reason(test, &config);
}

static struct kunit_case klru_config_cases[] = {
	KUNIT_CASE_PARAM(create_refuses_and_says_why, bad_creates_gen_params),
	KUNIT_CASE_PARAM(refused_tune_says_why_and_changes_nothing, bad_tunes_gen_params),
	KUNIT_CASE(settings_at_their_limits_are_accepted),
	KUNIT_CASE(zeros_stand_for_the_defaults),
	KUNIT_CASE(tune_reads_only_the_fields_in_its_mask),
	KUNIT_CASE(name_is_taken_until_its_cache_is_destroyed),
	KUNIT_CASE(pool_larger_than_the_memory_ceiling_is_refused),
	{}
};

static struct kunit_suite klru_config_suite = {
	.name = "klru_config",
	.test_cases = klru_config_cases,
};

kunit_test_suite(klru_config_suite);

MODULE_DESCRIPTION("Tests of klru's settings");
MODULE_LICENSE("GPL");
