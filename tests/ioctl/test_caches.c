// SPDX-License-Identifier: GPL-2.0
/* The life of a cache: names, settings, tuning and destruction. */
#include <ctype.h>
#include <stdatomic.h>

#include "lib/test.h"

static void create_and_fill(int capacity)
{
	fill(create(.name = "kept", .capacity = capacity), 0, capacity);
}

TEST(a_named_cache_outlives_its_creator)
{
	run_child(create_and_fill, 5);
	check_eq(count_present(attach("kept"), 0, 5), 5);
}

TEST(an_anonymous_cache_ends_with_its_last_descriptor)
{
	int fd = create(.capacity = 8);
	int copy = check_sys(dup(fd));

	check_ok(put(fd, 1));
	check_eq(klru_next_cache(fd, &(struct klru_name){ "" }), -ENOENT);
	check(klru_attach("") < 0);
	close(fd);
	check(has(copy, 1));
	close(copy);
	wait_until(info().caches == 0 && info().memory_bytes == 0);
}

TEST(an_anonymous_cache_can_be_destroyed_early)
{
	int fd = create(.capacity = 8);

	check_ok(klru_destroy(fd));
	check_eq(put(fd, 1), -EIDRM);
	check_eq(info().caches, 0);
}

TEST(caches_do_not_share_keys)
{
	int a = create(.name = "a", .capacity = 8), b = create(.name = "A", .capacity = 8);

	check_ok(put_number(a, 1, 10));
	check_ok(put_number(b, 1, 20));
	check_ok(klru_clear(b));
	check_eq(number_at(a, 1), 10);
}

TEST(a_name_is_taken_until_its_cache_is_destroyed)
{
	int old = create(.name = "n", .capacity = 8), new;

	check_ok(put(old, 1));
	check_eq(try_create(.name = "n", .capacity = 8), -EEXIST);
	check_ok(klru_destroy(old));
	check_eq(klru_attach("n"), -ENOENT);
	new = create(.name = "n", .capacity = 8);
	check(!has(new, 1));
	check_eq(klru_destroy(old), -EIDRM);
	check_ok(put(new, 2));
}

TEST(a_name_takes_only_letters_digits_and_three_signs)
{
	int device = check_ok(klru_open());

	for (int byte = 1; byte < 256; byte++) {
		struct klru_config first = { .name = { byte, 'a' }, .capacity = 1 };
		struct klru_config later = { .name = { 'b', byte }, .capacity = 1 };

		context("byte %#x", byte);
		if (isalnum(byte) || byte == '_')
			continue;
		check_eq(call(device, KLRU_IOC_CREATE, &first), -EINVAL);
		if (byte != '-' && byte != '.')
			check_eq(call(device, KLRU_IOC_CREATE, &later), -EINVAL);
	}
	create(.name = "_azAZ09-.", .capacity = 1);
	create(.name = "0", .capacity = 1);
	check_eq(try_create(.name = "..", .capacity = 1), -EINVAL);
}

TEST(a_name_must_end_within_its_field)
{
	struct klru_config config = { .capacity = 1 };
	int device = check_ok(klru_open());

	memset(config.name, 'n', sizeof(config.name));
	check_eq(klru_create(&config), -EINVAL);
	check_eq(call(device, KLRU_IOC_ATTACH, config.name), -EINVAL);
	check_eq(call(device, KLRU_IOC_NEXT, config.name), -EINVAL);
	config.name[KLRU_NAME_MAX] = '\0';
	check_ok(klru_create(&config));
	check(!strcmp(settings(attach(config.name)).name, config.name));
}

TEST(names_are_listed_in_order_even_from_one_that_is_gone)
{
	static const char *const sorted[] = { "B", "a", "a.b", "c" };
	int fd = create(.name = "a.b", .capacity = 1);
	struct klru_name name = { "" };

	create(.name = "c", .capacity = 1);
	create(.name = "B", .capacity = 1);
	create(.name = "a", .capacity = 1);
	for (size_t i = 0; i < ARRAY_SIZE(sorted); i++) {
		check_ok(klru_next_cache(fd, &name));
		check(!strcmp(name.name, sorted[i]));
		check_ok(klru_destroy(attach(name.name)));
	}
	check_eq(klru_next_cache(fd, &name), -ENOENT);
}

TEST(unset_settings_get_their_defaults)
{
	struct klru_config got = settings(create(.capacity = 100));

	check_eq(got.policy, KLRU_POLICY_LRU);
	check_eq(got.shards, 1);
	check_eq(got.max_key, KLRU_KEY_MAX);
	check_eq(got.max_value, KLRU_VALUE_MAX);
	check_eq(got.uid | got.gid, 0);
	check_eq(got.mode, 0700);
	check_ge(settings(create(.capacity = 1000000)).shards, 2);
	check_eq(settings(create(.capacity = 1000000, .flags = KLRU_F_EXACT)).shards, 1);
}

static const struct klru_config everything = {
	.name = "all", .mask = 2 * KLRU_SET_MODE - 1,
	.flags = KLRU_F_DEFAULT, .policy = KLRU_POLICY_LRU_K, .shards = 4,
	.max_key = 30, .max_value = 300, .capacity = 500, .max_bytes = MIB,
	.ttl_ms = 60001, .idle_ms = 60002, .reclaim_floor = 4096,
	.tuner_ceiling = 2 * MIB, .tuner_floor = 400, .tuner_rate = 7, .tuner_cooldown_ms = 60003,
	.batch = 5, .admit_k = 3, .history = 77, .filter = 1, .mrc = KLRU_MRC_LIVE,
	.no_reclaim = 1, .uid = 11, .gid = 12, .mode = 0640,
};

static void check_settings(int fd, struct klru_config expected)
{
	struct klru_config got = settings(fd);

	expected.mask = got.mask;
	for (size_t at = 0; at < sizeof(got); at++) {
		context("byte %zu of the settings", at);
		check_eq(((char *)&got)[at], ((char *)&expected)[at]);
	}
}

TEST(every_setting_is_read_back_after_a_create)
{
	struct klru_config config = everything;

	check_settings(check_ok(klru_create(&config)), everything);
}

TEST(every_live_setting_is_read_back_after_a_tune)
{
	int fd = create(.name = "all", .flags = KLRU_F_DEFAULT, .policy = KLRU_POLICY_LRU_K,
			.shards = 4, .max_key = 30, .max_value = 300, .capacity = 9);
	struct klru_config config = everything;

	check_ok(klru_tune(fd, &config));
	check_settings(fd, everything);
}

TEST(a_tune_reads_only_the_fields_in_its_mask)
{
	struct klru_config config = everything, expected = everything;
	int fd = check_ok(klru_create(&config));

	memset(&config, 0xff, sizeof(config));
	config.map_value = 0;
	config.map_bytes = 0;
	config.mask = KLRU_SET_BATCH;
	config.batch = 9;
	check_ok(klru_tune(fd, &config));
	expected.batch = 9;
	check_settings(fd, expected);
}

#define ROW(...)	{ #__VA_ARGS__, { __VA_ARGS__ } }

struct row {
	const char *text;
	struct klru_config config;
};

/* Each has one fault, whether it is given to a create or to a tune. */
static const struct row bad_settings[] = {
	ROW(.mask = KLRU_SET_CAPACITY),
	ROW(.mask = KLRU_SET_CAPACITY, .capacity = KLRU_CAPACITY_MAX + 1),
	ROW(.mask = KLRU_SET_MAX_BYTES, .capacity = 8, .max_bytes = KLRU_CAPACITY_MAX + 1),
	ROW(.mask = KLRU_SET_TTL, .capacity = 8, .ttl_ms = KLRU_TIME_MAX + 1),
	ROW(.mask = KLRU_SET_IDLE, .capacity = 8, .idle_ms = KLRU_TIME_MAX + 1),
	ROW(.mask = KLRU_SET_RECLAIM_FLOOR, .capacity = 8, .reclaim_floor = UINT64_MAX),
	ROW(.mask = KLRU_SET_TUNER_CEILING, .capacity = 8, .tuner_ceiling = UINT64_MAX),
	ROW(.mask = KLRU_SET_TUNER_FLOOR, .capacity = 8, .tuner_floor = UINT64_MAX),
	ROW(.mask = KLRU_SET_TUNER_COOLDOWN, .capacity = 8, .tuner_cooldown_ms = UINT64_MAX),
	ROW(.mask = KLRU_SET_BATCH, .capacity = 8, .batch = KLRU_BATCH_MAX + 1),
	ROW(.mask = KLRU_SET_ADMIT_K, .capacity = 8, .admit_k = KLRU_ADMIT_MAX + 1),
	ROW(.mask = KLRU_SET_HISTORY, .capacity = 8, .history = KLRU_HISTORY_MAX + 1),
	ROW(.mask = KLRU_SET_FILTER, .capacity = 8, .filter = 2),
	ROW(.mask = KLRU_SET_MRC, .capacity = 8, .mrc = KLRU_MRC_TOTAL + 1),
	ROW(.mask = KLRU_SET_NO_RECLAIM, .capacity = 8, .no_reclaim = 2),
	ROW(.mask = KLRU_SET_UID, .capacity = 8, .uid = UINT32_MAX),
	ROW(.mask = KLRU_SET_GID, .capacity = 8, .gid = UINT32_MAX),
	ROW(.mask = KLRU_SET_MODE, .capacity = 8, .mode = 01000),
	ROW(.mask = 2 * KLRU_SET_MODE, .capacity = 8),
};

static const struct row bad_shapes[] = {
	ROW(.flags = 1U << 31),
	ROW(.flags = KLRU_F_MANAGED),
	ROW(.flags = KLRU_F_MODULE),
	ROW(.flags = KLRU_F_SHARED),
	ROW(.flags = KLRU_F_FAST_HASH),
	ROW(.flags = KLRU_F_FIXED),
	ROW(.flags = KLRU_F_POOL),
	ROW(.flags = KLRU_F_EXACT, .shards = 2),
	ROW(.policy = KLRU_POLICY_ADAPTIVE + 1),
	ROW(.shards = 3),
	ROW(.shards = 2 * KLRU_SHARDS_MAX),
	ROW(.max_key = KLRU_KEY_MAX + 1),
	ROW(.max_value = KLRU_VALUE_MAX + 1),
	ROW(.ttl_ms = KLRU_TIME_MAX + 1),
	ROW(.idle_ms = KLRU_TIME_MAX + 1),
};

static void check_reason(int err, const struct klru_config *config)
{
	check_eq(err, -EINVAL);
	check_ge(strnlen(config->reason, sizeof(config->reason)), 10);
	check_le(strnlen(config->reason, sizeof(config->reason)), sizeof(config->reason) - 1);
}

TEST(a_bad_create_says_why)
{
	struct klru_config config;

	for (size_t i = 0; i < ARRAY_SIZE(bad_settings); i++) {
		context("%s", bad_settings[i].text);
		config = bad_settings[i].config;
		config.flags = KLRU_F_DEFAULT;
		config.policy = KLRU_POLICY_LRU_K;
		check_reason(klru_create(&config), &config);
	}
	for (size_t i = 0; i < ARRAY_SIZE(bad_shapes); i++) {
		context("%s", bad_shapes[i].text);
		config = bad_shapes[i].config;
		config.capacity = 8;
		check_reason(klru_create(&config), &config);
	}
	check_eq(info().caches, 0);
}

TEST(a_bad_tune_says_why_and_changes_no_setting)
{
	int fd = create(.capacity = 4, .flags = KLRU_F_DEFAULT, .policy = KLRU_POLICY_LRU_K);
	struct klru_config before = settings(fd);

	for (size_t i = 0; i < ARRAY_SIZE(bad_settings); i++) {
		struct klru_config config = bad_settings[i].config;

		context("%s", bad_settings[i].text);
		config.mask |= KLRU_SET_CAPACITY;
		check_reason(klru_tune(fd, &config), &config);
	}
	check_settings(fd, before);
}

TEST(the_shards_have_totals_of_their_own)
{
	int fd = create(.capacity = 2000, .shards = KLRU_SHARDS_MAX);
	uint64_t inserts = 0, evictions = 0;
	struct klru_shard_stats shard;

	fill(fd, 0, 2100);
	for (uint32_t i = 0; i < KLRU_SHARDS_MAX; i++) {
		check_ok(klru_read_shard_stats(fd, i, &shard));
		check_eq(shard.index, i);
		check_ge(shard.buckets, 1);
		check_ge(shard.lock_acquisitions, shard.inserts);
		inserts += shard.inserts;
		evictions += shard.evictions;
	}
	check_eq(inserts, 2100);
	check_eq(evictions, 100);
	check_eq(klru_read_shard_stats(fd, KLRU_SHARDS_MAX, &shard), -ENOENT);
	check_eq(klru_read_shard_stats(fd, UINT32_MAX, &shard), -ENOENT);
}

TEST(a_destroyed_cache_frees_its_entries_while_it_is_still_open)
{
	int fd = create(.name = "held", .capacity = 100);

	fill_bytes(fd, 0, 100, 64 * KIB);
	check_ok(klru_destroy(attach("held")));
	wait_until(info().memory_bytes < MIB);
	check_eq(get(fd, 1), -EIDRM);
}

TEST(an_open_descriptor_keeps_the_module_loaded)
{
	check_ok(klru_open());
	check_eq(try_unload_module(), -EWOULDBLOCK);
}

static atomic_int calls;

static void use_until_destroyed(struct worker *w)
{
	int err;

	do {
		uint64_t key = next_random(&w->random) % 64;

		err = key % 3 ? put(w->fd, key) : key % 2 ? get(w->fd, key) : klru_clear(w->fd);
		calls++;
	} while (!err || err == -ENOENT || err == -ECANCELED);
	check_eq(err, -EIDRM);
}

TEST(destroying_a_cache_in_use_gives_its_users_eidrm)
{
	for (uint64_t round = 0; round < scaled(8, 400); round++) {
		int fd = create(.name = "busy", .capacity = 32, .shards = 4, .policy = round % 4);

		calls = 0;
		start_workers(3, use_until_destroyed, fd);
		wait_until(calls > 100);
		check_ok(klru_destroy(fd));
		join_workers();
		close(fd);
	}
}

static atomic_int winners;

static void create_the_same_name(struct worker *w)
{
	int fd = try_create(.name = "prize", .capacity = 1 + w->index);

	if (fd < 0)
		check_eq(fd, -EEXIST);
	else
		winners++;
}

TEST(of_racing_creates_one_wins)
{
	for (int round = 1; round <= 10; round++) {
		start_workers(4, create_the_same_name, -1);
		join_workers();
		check_eq(winners, round);
		destroy_named_caches();
	}
}

TEST(a_tune_with_an_empty_mask_takes_the_fields_that_are_set)
{
	int fd = create(.max_bytes = MIB, .ttl_ms = 1000);
	struct klru_config config = settings(fd);

	check_ok(klru_tune(fd, &config));
	check_ok(tune(fd, 0));
	config.max_bytes *= 2;
	config.ttl_ms = 0;
	check_ok(klru_tune(fd, &config));
	check_ok(tune(fd, 0, .capacity = 5, .mode = 0750));
	check_eq(tune(fd, 0, .map_value = 1), -EINVAL);
	config = settings(fd);
	check_eq(config.max_bytes, 2 * MIB);
	check_eq(config.ttl_ms, 0);
	check_eq(config.capacity, 5);
	check_eq(config.mode, 0750);
}

TEST(a_new_cache_takes_its_owner_and_mode_without_a_mask)
{
	int fd = create(.capacity = 1, .uid = 7, .gid = 8, .mode = 0640);
	struct klru_config config = settings(fd);

	check_eq(config.uid, 7);
	check_eq(config.gid, 8);
	check_eq(config.mode, 0640);
}
