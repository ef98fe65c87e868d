// SPDX-License-Identifier: GPL-2.0
/* Requests that must not be ignored, and the library's calls that need no mask or flag. */
#include "lib/test.h"

#define USER	1001

static struct klru_config asked;

#define try_ensure(...)	(asked = (struct klru_config){ .name = "c", __VA_ARGS__ }, \
			 klru_ensure(&asked))
#define ensure(...)	check_ok(try_ensure(__VA_ARGS__))

TEST(reconfigure_sets_whatever_differs_and_refuses_what_is_fixed)
{
	int fd = create(.max_bytes = MIB, .flags = KLRU_F_EXPIRY, .ttl_ms = 1000);
	struct klru_config config = settings(fd), got;

	config.max_bytes *= 2;
	config.ttl_ms = 0;
	config.mode = 0;
	check_ok(klru_reconfigure(fd, &config));
	got = settings(fd);
	check(!memcmp(&got, &config, sizeof(got)));
	config.policy = KLRU_POLICY_FIFO;
	config.capacity = 7;
	check_eq(klru_reconfigure(fd, &config), -EEXIST);
	check(strstr(config.reason, "policy"));
	check_eq(settings(fd).capacity, 0);
}

TEST(ensure_takes_an_owner_and_a_mode_without_a_mask)
{
	struct klru_config got = settings(ensure(.capacity = 1, .mode = 0760, .gid = 7));

	check(got.mode == 0760 && got.gid == 7 && !got.uid);
	got = settings(ensure(.capacity = 2, .uid = USER));
	check(got.mode == 0760 && got.gid == 7 && got.uid == USER);
}

static const struct klru_config everything = {
	.name = "c", .flags = KLRU_F_DEFAULT, .policy = KLRU_POLICY_LRU_K, .shards = 1,
	.capacity = 500, .max_bytes = MIB, .ttl_ms = 60001, .idle_ms = 60002,
	.reclaim_floor = 4096, .tuner_ceiling = 2 * MIB, .tuner_floor = 400, .tuner_rate = 7,
	.tuner_cooldown_ms = 60003, .batch = 5, .admit_k = 1, .history = 77, .filter = 1,
	.mrc = KLRU_MRC_LIVE, .no_reclaim = 1,
};

TEST(after_a_restart_a_cache_has_its_entries_and_the_settings_that_are_named)
{
	struct klru_config config = everything, updated, made;

	check_ok(put(ensure(.flags = KLRU_F_DEFAULT, .policy = KLRU_POLICY_LRU_K, .capacity = 9,
			    .admit_k = 1), 1));
	updated = settings(check_ok(klru_ensure(&config)));
	config.name[0] = '\0';
	made = settings(check_ok(klru_ensure(&config)));
	made.name[0] = 'c';
	check(!memcmp(&updated, &made, sizeof(made)));
	check(has(attach("c"), 1));
}

TEST(ensure_keeps_what_is_left_out_unless_the_mask_names_it)
{
	struct klru_config config = everything, before, after;

	before = settings(check_ok(klru_ensure(&config)));
	before.idle_ms = 70000;
	after = settings(ensure(.idle_ms = 70000));
	check(!memcmp(&before, &after, sizeof(after)));
	after = settings(ensure(.mask = KLRU_SET_TTL | KLRU_SET_BATCH));
	check(!after.ttl_ms && after.batch == KLRU_BATCH_DEFAULT && after.idle_ms == 70000);
	check_eq(settings(ensure(.max_bytes = 4 * MIB)).tuner_ceiling, 4 * MIB);
}

TEST(ensure_leaves_the_size_to_a_self_tuner_whose_bounds_stay)
{
	int fd = ensure(.capacity = 100, .tuner_ceiling = MIB);

	check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_UNLESS_TUNED, .capacity = 150));
	check_eq(settings(ensure(.capacity = 100, .tuner_ceiling = MIB)).capacity, 150);
	check_eq(settings(ensure(.capacity = 120, .tuner_ceiling = MIB)).capacity, 120);
	check_eq(settings(fd).tuner_floor, 120);
}

TEST(what_an_operator_has_tuned_outlasts_a_restart_and_the_rest_follows_the_program)
{
	int fd = ensure(.max_bytes = MIB, .flags = KLRU_F_DEFAULT);
	struct klru_config now;

	check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = 8 * MIB));
	fill_bytes(fd, 0, 2000, 2000);
	now = settings(ensure(.max_bytes = MIB, .ttl_ms = 60000, .flags = KLRU_F_DEFAULT));
	check_eq(now.max_bytes, 8 * MIB);
	check_eq(now.ttl_ms, 60000);
	check_eq(stats(fd).entries, 2000);

	check_ok(tune(fd, KLRU_SET_AFRESH, .capacity = 0));
	check_eq(settings(ensure(.max_bytes = MIB, .flags = KLRU_F_DEFAULT)).max_bytes, MIB);
}

static void restore_slowly(int ready)
{
	struct klru_config config = { .name = "c", .capacity = 8 };
	int draft = check_ok(klru_open());

	check_ok(call(draft, KLRU_IOC_DRAFT, &config));
	check_eq(write(ready, "", 1), 1);
	sleep_ms(300);
	check_ok(put(draft, 1));
	check_ok(call(draft, KLRU_IOC_PUBLISH, NULL));
}

TEST(ensure_waits_for_a_restore)
{
	int ends[2];
	pid_t child;
	char byte;

	check_sys(pipe(ends));
	child = start_child(restore_slowly, ends[1]);
	check_eq(read(ends[0], &byte, 1), 1);
	check(has(ensure(.capacity = 8), 1));
	join_child(child);
}

static void check_refusal(int result, int err, const char *word)
{
	context("%s", asked.reason);
	check_eq(result, err);
	check(strstr(asked.reason, word));
}

TEST(ensure_names_what_it_cannot_do_and_changes_nothing)
{
	int fd = ensure(.capacity = 8, .shards = 2), spare = check_sys(dup(fd));

	close(spare);
	check_refusal(try_ensure(.capacity = 9, .policy = KLRU_POLICY_FIFO), -EEXIST, "policy");
	check_refusal(try_ensure(.capacity = 9, .flags = KLRU_F_VERSIONS), -EEXIST, "versions");
	check_refusal(try_ensure(.capacity = 9, .shards = 4), -EEXIST, "shards");
	check_refusal(try_ensure(.capacity = 9, .max_value = 4), -EEXIST, "max_value");
	check_refusal(try_ensure(.capacity = 9, .admit_k = 3), -EINVAL, "lru-k");
	check_refusal(try_ensure(.mask = KLRU_SET_CAPACITY), -EINVAL, "capacity");
	strcpy(asked.name, "a/b");
	check_refusal(klru_ensure(&asked), -EINVAL, "a name is");
	memset(asked.name, 'n', sizeof(asked.name));
	check_refusal(klru_ensure(&asked), -EINVAL, "a name is");
	check_eq(settings(fd).capacity, 8);
	check_eq(dup(fd), spare);
}

static void ensure_as_a_stranger(int admin)
{
	become(USER, USER);
	check_refusal(try_ensure(.capacity = 8), -EACCES, "'sudo klru tune c --owner 1001'");
	check_ok(tune(admin, KLRU_SET_MODE, .mode = 0706));
	check_ok(put(ensure(.capacity = 8), 1));
	check_refusal(try_ensure(.capacity = 9), -EACCES, "no permission to change");
	check_ok(tune(admin, KLRU_SET_CAPACITY, .capacity = 20));
	check_eq(settings(ensure(.capacity = 8)).capacity, 20);
}

TEST(ensure_says_when_it_lacks_permission_and_needs_none_to_change_nothing)
{
	open_device_to_all();
	run_child(ensure_as_a_stranger, ensure(.capacity = 8));
}

static void ensure_as_a_neighbour(int squatter)
{
	become(USER + 1, USER + 1);
	check_refusal(try_ensure(.capacity = 8), -EACCES, "belongs to user 1001");
	check_ok(tune(squatter, KLRU_SET_MODE, .mode = 0777));
	check_refusal(try_ensure(.capacity = 9), -EACCES, "belongs to user 1001");
	check_refusal(try_ensure(.capacity = 9, .uid = USER + 1), -EACCES, "belongs to user 1001");
	check_ok(put(ensure(.capacity = 8, .uid = USER), 1));
	check(has(attach("c"), 1));
}

static void ensure_beside_a_draft(int unused)
{
	become(USER + 1, USER + 1);
	check_refusal(try_ensure(.capacity = 8), -EACCES, "belongs to user 1001");
}

TEST(ensure_does_not_wait_for_a_strangers_restore)
{
	struct klru_config config = { .name = "c", .capacity = 8, .uid = USER, .mode = 0777 };

	open_device_to_all();
	check_ok(call(check_ok(klru_open()), KLRU_IOC_DRAFT, &config));
	run_child(ensure_beside_a_draft, 0);
}

TEST(ensure_refuses_another_users_cache_unless_it_names_that_user)
{
	int fd = ensure(.capacity = 8, .uid = USER);

	open_device_to_all();
	run_child(ensure_as_a_neighbour, fd);
	check_refusal(try_ensure(.capacity = 9), -EACCES, "belongs to user 1001");
	check_refusal(try_ensure(.capacity = 9, .uid = 7), -EACCES, "belongs to user 1001");
	check_eq(settings(fd).capacity, 8);
}

TEST(ensure_takes_a_mapping_and_a_limit_of_1_mib_that_it_did_not_ask_for)
{
	ensure(.capacity = 8, .flags = KLRU_F_MAPPED, .max_value = MIB);
	check_eq(settings(ensure(.capacity = 9)).capacity, 9);
	check_refusal(try_ensure(.capacity = 9, .flags = KLRU_F_EXACT), -EEXIST, "in exact");
}

TEST(room_for_weights_and_ttls_is_no_conflict)
{
	ensure(.capacity = 8);
	check_eq(settings(ensure(.flags = KLRU_F_WEIGHTS | KLRU_F_EXPIRY, .ttl_ms = 9)).ttl_ms, 9);
}

static void ensure_and_put(struct worker *w)
{
	struct klru_config config = { .name = "c", .capacity = 8 };

	check_ok(put(check_ok(klru_ensure(&config)), w->index));
}

TEST(racing_ensures_share_one_cache)
{
	for (int round = 0; round < 5; round++) {
		start_workers(4, ensure_and_put, -1);
		join_workers();
		check_eq(stats(attach("c")).entries, 4);
		destroy_named_caches();
	}
}

TEST(a_ttl_and_a_weight_need_no_flag)
{
	int fd = create(.capacity = 8, .flags = KLRU_F_VERSIONS);
	struct klru_item item;
	uint64_t key = 1;

	check_ok(klru_put_ttl(fd, &key, sizeof(key), "", 0, 1000000));
	check_ge(item_at(fd, key).ttl_ms, 1000000 - DEADLINE_MS);
	klru_prep_put(&item, &key, sizeof(key), "", 0);
	klru_prep_ttl(&item, 2000000);
	klru_prep_weight(&item, 3);
	klru_prep_version(&item, item_at(fd, key).version);
	check_ok(klru_put_item(fd, &item));
	check_ge(item_at(fd, key).ttl_ms, 2000000 - DEADLINE_MS);
	check_eq(item_at(fd, key).weight, 3);
	check_eq(klru_put_item(fd, &item), -ESTALE);
}

TEST(a_get_that_allocates_takes_any_length_and_counts_once)
{
	static const size_t lengths[] = { 0, 1, 1024, 1025, KLRU_VALUE_MAX };
	static char stored[KLRU_VALUE_MAX];
	int fd = create(.capacity = 8);
	void *value = stored;

	memset(stored, 'v', sizeof(stored));
	check_eq(klru_get_alloc(fd, "k", 1, &value), -ENOENT);
	check(!value);
	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		check_ok(klru_put(fd, "k", 1, stored, lengths[i]));
		check_eq(klru_get_alloc(fd, "k", 1, &value), lengths[i]);
		check_eq(strlen(value), lengths[i]);
		check(!memcmp(value, stored, lengths[i]));
		free(value);
	}
	check_eq(stats(fd).hits, ARRAY_SIZE(lengths));
	check_eq(stats(fd).misses, 1);
}
