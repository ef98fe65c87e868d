// SPDX-License-Identifier: GPL-2.0
/* Dump and restore against the module: the order of eviction, other users of the cache, drafts. */
#include <stdatomic.h>

#include "dump/format.h"
#include "spawn.h"

#define FILE_NAME	"/dev/shm/test.dump"
/* Enough for each CPU to hold back several ticks of the cache's clock. */
#define KEYS		1500

static void put_admitted(int fd, uint64_t key)
{
	int err = put(fd, key);

	check_ok(err == -ECANCELED ? put(fd, key) : err);
}

/* Fill a cache, and use some keys again, from one CPU after another. */
static int create_used(uint32_t policy, uint32_t flags)
{
	int fd = create(.name = "a", .capacity = KEYS, .policy = policy,
			.flags = KLRU_F_DEFAULT | flags);
	uint64_t random = 1;

	for (uint64_t n = 0; n < 2 * KEYS; n++) {
		if (n % 23 == 0)
			pin((int)(n / 23 % nr_cpus()));
		if (n < KEYS)
			put_admitted(fd, n);
		else
			check_ok(get(fd, next_random(&random) % KEYS));
	}
	pin(0);
	return fd;
}

/* Shrink the cache, or with @by_puts put new keys, and note the old keys that leave. */
static size_t evict(int fd, bool by_puts, uint64_t order[KEYS])
{
	static uint64_t notices[KLRU_NOTICE_MAX / 8];
	size_t count = 0;
	int len;

	check_ok(subscribe(fd, .causes = 1 << KLRU_EVICTED));
	for (uint64_t key = KEYS; by_puts && key < 2 * KEYS; key++)
		put_admitted(fd, key);
	check_totals(fd);
	if (!by_puts)
		check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 1));
	while ((len = check_ok(klru_read_notices(fd, notices, sizeof(notices), 0)))) {
		for (const struct klru_notice *n = NULL; (n = klru_notice_next(notices, len, n));) {
			uint64_t key;

			memcpy(&key, klru_notice_key(n), sizeof(key));
			if (key < KEYS)
				order[count++] = key;
		}
	}
	return count;
}

static int restore_copy(void)
{
	run_klru("dump", "a", FILE_NAME);
	run_klru("restore", FILE_NAME, "--as", "b");
	return attach("b");
}

static void check_same_order(uint32_t policy, bool by_puts)
{
	static uint64_t original[KEYS], restored[KEYS];
	int a = create_used(policy, KLRU_F_EXACT), b = restore_copy();
	size_t count = evict(a, by_puts, original);

	check_eq(stats(b).inserts, KEYS);
	check_eq(stats(b).not_admitted, 0);
	check_eq(evict(b, by_puts, restored), count);
	check_ge(count, KEYS - 1);
	for (size_t i = 0; i < count; i++) {
		context("%s, victim %zu", klru_policy_name(policy), i);
		check_eq(restored[i], original[i]);
	}
	destroy_named_caches();
}

/* The adaptive policy withstands new keys that come once, so there the cache shrinks instead. */
TEST(restored_entries_leave_as_the_originals_do)
{
	for_each_policy(policy)
		check_same_order(policy, policy != KLRU_POLICY_ADAPTIVE);
}

TEST(restored_entries_that_were_protected_outlast_a_scan_but_not_keys_in_use)
{
	int fd = create(.name = "a", .capacity = 256, .policy = KLRU_POLICY_ADAPTIVE,
			.flags = KLRU_F_EXACT);

	/* The last two are on trial, and now older than all that are protected. */
	fill(fd, 0, 256);
	check_eq(get_range(fd, 0, 254), 254);
	fd = restore_copy();
	fill(fd, 1000, 1002);
	check_eq(count_present(fd, 254, 256), 0);
	fill(fd, 1002, 1256);
	check_ge(count_present(fd, 0, 254), 200);
	for (int round = 0; round < 8; round++)
		fill(fd, 1000, 1256);
	check_le(count_present(fd, 0, 254), 25);
	check_totals(fd);
}

TEST(a_dump_changes_neither_the_order_nor_the_counters)
{
	static uint64_t undumped[KEYS], dumped[KEYS];
	int fd = create_used(KLRU_POLICY_LRU, KLRU_F_EXACT);
	struct klru_stats before, after;

	check_eq(evict(fd, true, undumped), KEYS);
	destroy_named_caches();
	fd = create_used(KLRU_POLICY_LRU, KLRU_F_EXACT);
	before = stats(fd);
	run_klru("dump", "a", FILE_NAME);
	after = stats(fd);
	check(after.hits == before.hits && after.misses == before.misses);
	check_eq(after.promotions, before.promotions);
	check_eq(evict(fd, true, dumped), KEYS);
	check(!memcmp(dumped, undumped, sizeof(dumped)));
}

TEST(a_smaller_cache_keeps_the_most_recent_under_each_policy)
{
	for_each_policy(policy) {
		int fd = create(.name = "a", .capacity = 1000, .policy = policy, .shards = 4);

		context("%s", klru_policy_name(policy));
		pin(0);
		for (uint64_t key = 0; key < 1000; key++)
			put_admitted(fd, key);
		run_klru("dump", "a", FILE_NAME);
		run_klru("restore", FILE_NAME, "--as", "b", "--capacity", "100");
		fd = attach("b");
		check_eq(count_present(fd, 900, 1000), 100);
		check_totals(fd);
		destroy_named_caches();
	}
}

TEST(hits_that_have_not_reached_the_order_count)
{
	int fd = create(.name = "a", .capacity = 100, .flags = KLRU_F_DEFAULT | KLRU_F_MAPPED);
	uint64_t key = 5, value;
	struct klru_map *map;

	check_ok(klru_map_open(fd, &map));
	fill(fd, 0, 100);
	check_ok(get(fd, 3));
	check_ok(klru_map_try(map, &key, sizeof(key), &value, sizeof(value), NULL));
	klru_map_close(map);
	run_klru("dump", "a", FILE_NAME);
	check_eq(stats(fd).promotions, 0);
	run_klru("restore", FILE_NAME, "--as", "b", "--capacity", "3");
	fd = attach("b");
	check(has(fd, 3) && has(fd, 5) && has(fd, 99));
}

#define STAY		((uint64_t)scaled(2000, 100000))
#define VALUE_BYTES	256

static _Atomic uint64_t waves;

static void put_sealed(int fd, uint64_t key)
{
	uint64_t value[VALUE_BYTES / 8];

	seal_value(value, sizeof(value), key, waves);
	check_ok(klru_put(fd, &key, sizeof(key), value, sizeof(value)));
}

/* Keys come and go in waves, which resize the tables. */
static void make_waves(struct worker *w)
{
	for (; working(); waves++) {
		for (uint64_t key = STAY; key < 4 * STAY; key++)
			put_sealed(w->fd, key);
		check_ok(tune(w->fd, KLRU_SET_CAPACITY, .capacity = (5 + waves % 2) * STAY));
		for (uint64_t key = STAY; key < 4 * STAY; key++)
			check_ok(del(w->fd, key));
	}
}

static void reorder(struct worker *w)
{
	uint64_t value[VALUE_BYTES / 8];

	while (working()) {
		uint64_t key = next_random(&w->random) % STAY;

		check_ok(klru_get(w->fd, &key, sizeof(key), value, sizeof(value)));
		if (key % 4 == 0)
			put_sealed(w->fd, key);
	}
}

static void start_writers(int fd)
{
	start_workers(1, make_waves, fd);
	start_workers(1, reorder, fd);
}

/* Leave the keys that stay on sparse pages. Compaction waits for a cache to rest. */
static void have_entries_moved(int fd)
{
	uint64_t moved = stats(fd).moved;

	for (uint64_t n = 0; n < 4 * STAY; n++)
		put_sealed(fd, n % 4 * STAY + n / 4);
	for (uint64_t key = STAY; key < 4 * STAY; key++)
		check_ok(del(fd, key));
	wait_until(stats(fd).moved > moved);
}

TEST(a_dump_beside_writers_has_each_key_that_stayed_once_and_holds_up_nobody)
{
	static uint8_t block[DUMP_BLOCK_MAX];
	int fd = create(.name = "a", .capacity = 5 * STAY, .shards = 4, .no_reclaim = 1), ends[2];
	struct dump_reader r = { .block = block };
	uint64_t key, stalled_at, count = 0;
	uint8_t *seen = calloc(4, STAY);
	struct dump_entry entry;
	struct dump_head head;
	pid_t dumper;

	for (key = 0; key < STAY; key++)
		put_sealed(fd, key);
	start_writers(fd);
	check_sys(pipe2(ends, O_CLOEXEC));
	dumper = start_klru(-1, ends[1], "dump", "a", "-");
	close(ends[1]);
	r.in = fdopen(ends[0], "r");
	check(dump_read_head(&r, &head));

	stalled_at = waves;
	wait_until(waves >= stalled_at + 2);
	stop_workers();
	have_entries_moved(fd);
	start_writers(fd);
	check_eq(waitpid(dumper, NULL, WNOHANG), 0);

	while (check_ok(dump_read_entry(&r, &entry))) {
		memcpy(&key, entry.key, sizeof(key));
		check_sealed(entry.value, entry.value_len, key);
		check_eq(seen[key]++, 0);
		count += key < STAY;
	}
	check_eq(count, STAY);
	finish_klru(dumper);
	stop_workers();
	fclose(r.in);
	free(seen);
}

TEST(a_draft_is_seen_only_by_observers_until_it_is_published)
{
	struct klru_config config = { .name = "a", .capacity = 8 };
	int draft = check_ok(klru_open());
	struct klru_name name = {};

	check_ok(call(draft, KLRU_IOC_DRAFT, &config));
	check_ok(put(draft, 1));
	check_eq(klru_attach("a"), -EBUSY);
	check_eq(klru_create(&config), -EEXIST);
	check_eq(klru_next_cache(draft, &name), -ENOENT);
	close(check_ok(klru_observe("a")));
	check_ok(call(draft, KLRU_IOC_PUBLISH, NULL));
	close(draft);
	check(has(attach("a"), 1));
}

TEST(a_killed_restore_leaves_no_cache)
{
	int fd = create(.name = "a", .capacity = 3 * KEYS), ends[2], file;
	static char bytes[100 * KIB];
	pid_t restorer;

	fill(fd, 0, 3 * KEYS);
	run_klru("dump", "a", FILE_NAME);
	file = check_sys(open(FILE_NAME, O_RDONLY));
	check_eq(read(file, bytes, sizeof(bytes)), sizeof(bytes));
	check_sys(pipe2(ends, O_CLOEXEC));
	restorer = start_klru(ends[0], -1, "restore", "-", "--as", "b");
	check_eq(write(ends[1], bytes, sizeof(bytes)), sizeof(bytes));
	wait_until((fd = klru_observe("b")) >= 0);
	wait_until(stats(fd).entries > 0);
	check_sys(kill(restorer, SIGKILL));
	check_sys(waitpid(restorer, NULL, 0));
	check_eq(klru_attach("b"), -ENOENT);
	check_eq(info().caches, 1);
}

TEST(a_load_refuses_what_it_does_not_know)
{
	int fd = create(.capacity = 8, .policy = KLRU_POLICY_ADAPTIVE);
	struct klru_load load = { .grade = KLRU_GRADE_MAX + 1, .idle_ms = UINT64_MAX };

	klru_prep_put(&load.item, "k", 1, "v", 1);
	check_eq(call(fd, KLRU_IOC_LOAD, &load), -EINVAL);
	load.grade = KLRU_GRADE_MAX;
	load.item.flags = KLRU_IF_MISS;
	check_eq(call(fd, KLRU_IOC_LOAD, &load), -EINVAL);
	load.item.flags = 0;
	load.reserved = 1;
	check_eq(call(fd, KLRU_IOC_LOAD, &load), -EINVAL);
	load.reserved = 0;
	check_ok(call(fd, KLRU_IOC_LOAD, &load));
	check_eq(stats(fd).entries, 1);
}

#define HOUR_MS	(3600 * 1000)

static int load_idle(int fd, uint64_t key, uint64_t idle_ms)
{
	struct klru_load load = { .idle_ms = idle_ms };

	klru_prep_put(&load.item, &key, sizeof(key), &key, sizeof(key));
	load.item.flags = KLRU_IF_ABSENT;
	return call(fd, KLRU_IOC_LOAD, &load);
}

TEST(the_map_does_not_show_a_loaded_entry_that_has_lain_idle_too_long)
{
	int fd = create(.capacity = 8, .flags = KLRU_F_DEFAULT | KLRU_F_MAPPED, .idle_ms = HOUR_MS);
	uint64_t key = 1, value;
	struct klru_map *map;

	check_ok(klru_map_open(fd, &map));
	check_ok(load_idle(fd, key, 2 * HOUR_MS));
	check_eq(klru_map_get(map, &key, sizeof(key), &value, sizeof(value)), -ENOENT);
	klru_map_close(map);
}

TEST(a_mapped_hit_of_long_ago_does_not_renew_the_idle_time_in_a_dump)
{
	int fd = create(.name = "a", .capacity = 8, .flags = KLRU_F_DEFAULT | KLRU_F_MAPPED,
			.idle_ms = HOUR_MS);
	uint64_t key = 1, value;
	struct klru_map *map;

	check_ok(klru_map_open(fd, &map));
	check_ok(put(fd, key));
	wait_until(klru_map_get(map, &key, sizeof(key), &value, sizeof(value)) > 0 &&
		   stats(fd).mapped_hits);
	klru_map_close(map);
	sleep_ms(5000);
	fd = restore_copy();
	check(has(fd, key));
	check_ok(klru_purge(fd, 5000 - 10, NULL));
	check(!has(fd, key));
}

static void load_old_entries(struct worker *w)
{
	while (working())
		load_idle(w->fd, 1, 2 * HOUR_MS);
}

TEST(a_put_beside_a_load_does_not_get_the_age_of_the_loaded_entry)
{
	int fd = create(.capacity = 8, .flags = KLRU_F_DEFAULT, .idle_ms = HOUR_MS);

	start_workers(1, load_old_entries, fd);
	for (uint64_t end = now_ms() + 2000; now_ms() < end;) {
		del(fd, 1);
		check_ok(put(fd, 1));
		check(has(fd, 1));
	}
	stop_workers();
}

TEST(a_version_from_before_a_restore_never_fits)
{
	int fd = create(.name = "a", .capacity = 8, .flags = KLRU_F_DEFAULT);
	uint64_t key = 1, version;

	check_ok(put(fd, key));
	version = item_at(fd, key).version;
	check_eq(klru_put_version(restore_copy(), &key, sizeof(key), "", 0, version), -ESTALE);
}
