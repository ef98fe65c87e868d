// SPDX-License-Identifier: GPL-2.0
/* What mapped gets return, and how they count. */
#include <signal.h>
#include <stdatomic.h>
#include <sys/resource.h>

#include "lib/cgroup.h"
#include "mapped.h"

#define KEYS		300
#define ROUNDS		scaled(is_sanitized() ? 1500 : 10000, 300000)

TEST(a_mapped_get_returns_what_a_get_does)
{
	static char bytes[KLRU_MAP_VALUE_MAX], got[sizeof(bytes)];
	int fd = mapped(create(.max_bytes = 64 * MIB, .flags = MAPPED));
	uint64_t random = 1;

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = (char)next_random(&random);
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++)
		check_ok(klru_put(fd, bytes, len, bytes + len, (len - 1) * 9));
	for (size_t len = 1; len <= KLRU_KEY_MAX; len++) {
		check_eq(klru_map_get(map, bytes, len, got, sizeof(got)), (len - 1) * 9);
		check(!memcmp(got, bytes + len, (len - 1) * 9));
	}
	check_eq(stats(fd).hits, KLRU_KEY_MAX);
	check_eq(stats(fd).mapped_hits, KLRU_MAP_VALUE_DEFAULT / 9 + 1);
	check_eq(klru_map_get(map, bytes, 2, got, 8), -ERANGE);
	check_eq(klru_map_get(map, bytes, 1, NULL, 0), 0);
	check_eq(klru_map_get(map, "none", 4, got, 8), -ENOENT);
	check_eq(klru_map_get(map, bytes, 0, got, 8), -EINVAL);
	check_eq(klru_map_get(map, bytes, KLRU_KEY_MAX + 1, got, 8), -EMSGSIZE);
	check_eq(stats(fd).misses, 1);
	check_eq(klru_map_open(create(.capacity = 1), &(struct klru_map *){ NULL }), -EOPNOTSUPP);
	check_eq(try_create(.capacity = 1, .map_bytes = MIB), -EINVAL);
}

TEST(a_value_keeps_its_type)
{
	int fd = mapped(create(.capacity = 8, .flags = MAPPED));
	unsigned int got;
	char value[8];

	for (uint64_t type = 0; type <= KLRU_TYPE_MAX; type++) {
		check_ok(put_with(fd, type, .flags = KLRU_PUT_TYPE(type)));
		check_ok(klru_touch(fd, &type, 8, HOUR_MS));
		check_eq(KLRU_TYPE_OF(item_at(fd, type).version), type);
		/* The touch has erased the copy, and the get makes another. */
		check_eq(klru_map_try(map, &type, 8, value, 8, &got), -EAGAIN);
		check_ok(klru_map_get(map, &type, 8, value, 8));
		check_ok(klru_map_try(map, &type, 8, value, 8, &got));
		check_eq(got, type);
	}
	check_ok(klru_incr(fd, "n", 1, 1, &(int64_t){ 0 }, 0, NULL));
	check_ok(klru_map_try(map, "n", 1, value, 8, &got));
	check_eq(got, KLRU_TYPE_NUMBER);
	check_eq(put_with(create(.capacity = 1), 1, .flags = KLRU_PUT_TYPE(1)), -EOPNOTSUPP);
}

enum removal { PUT, DELETE, TAKE, CLEAR, PREFIX, EVICT, SHRINK, RECLAIM, REMOVALS };

static void remove_by(int fd, enum removal removal, uint64_t key)
{
	if (removal == PUT)
		check_ok(put_number(fd, key, 99));
	else if (removal == DELETE)
		check_ok(del(fd, key));
	else if (removal == TAKE)
		check_ok(klru_take(fd, &key, 8, &(uint64_t){ 0 }, 8));
	else if (removal == CLEAR)
		check_ok(klru_clear(fd));
	else if (removal == PREFIX)
		check_ok(klru_delete_prefix(fd, &key, 1, NULL));
	else if (removal == EVICT)
		fill(fd, 10, 30);
	else if (removal == SHRINK)
		check_ok(put(fd, 2) ?: tune(fd, KLRU_SET_CAPACITY, .capacity = 1));
	else if (removal == RECLAIM)
		squeeze_cgroup("service");
}

TEST(what_was_removed_is_not_returned)
{
	for (enum removal removal = 0; removal < REMOVALS; removal++) {
		struct klru_config config = {
			.capacity = 4, .flags = MAPPED, .policy = KLRU_POLICY_FIFO,
		};
		int fd = mapped(removal == RECLAIM ? create_in_cgroup("service", &config) :
						     check_ok(klru_create(&config)));

		context("removal %d", removal);
		check_ok(put(fd, 1));
		check_mapped(fd, 1);
		remove_by(fd, removal, 1);
		check_eq(read_key(1), removal == PUT ? 99 : -ENOENT);
	}
}

/* For each key, the last version whose put has returned. */
static _Atomic uint64_t finished[KEYS];
static atomic_int writers_left;
static _Atomic uint64_t moves;

static void write_keys(struct worker *w)
{
	uint64_t value[KLRU_MAP_VALUE_DEFAULT / 8];

	for (uint64_t version = 1, end = ROUNDS; (version <= end || !moves) && working();
	     version++) {
		uint64_t r = next_random(&w->random);
		uint64_t key = r % (r & 256 ? KEYS / 2 : 2) * 2 + w->index;
		size_t len = 24 + (r >> 32) % (version % 512 < 256 ? 40 : sizeof(value) - 24);

		seal_value(value, len - 8, key, version);
		memmove(value + 1, value, len - 8);
		value[0] = version;
		check_ok(klru_put(w->fd, &key, 8, value, len));
		finished[key] = version;
	}
	writers_left--;
}

static void read_keys(struct worker *w)
{
	uint64_t value[KLRU_MAP_VALUE_DEFAULT / 8], seen[KEYS] = { 0 };

	while (writers_left && working()) {
		uint64_t r = next_random(&w->random), key = r % (r & 256 ? KEYS : 4);
		uint64_t least = finished[key] > seen[key] ? finished[key] : seen[key];
		int len = w->index ? klru_map_get(map, &key, 8, value, sizeof(value)) :
				     (r & 512 ? klru_get(w->fd, &key, 8, value, sizeof(value)) :
						klru_map_get(map, &key, 8, value, sizeof(value)));

		if (!least && len == -ENOENT)
			continue;
		check_sealed(value + 1, check_ge(len, 24) - 8, key);
		seen[key] = check_ge(value[0], least);
	}
}

static void disturb(struct worker *w)
{
	uint64_t start = now_ms();

	for (unsigned int n = 0; writers_left && working(); n++) {
		check_ok(tune(w->fd, KLRU_SET_MODE, .mode = 0700 | n % 2));
		if (n % 8 == 0) {
			fill_bytes(w->fd, KEYS, KEYS + 500, 1000);
			for (uint64_t key = KEYS; key < KEYS + 500; key++)
				check_ok(key % 3 ? del(w->fd, key) : 0);
		}
		sleep_ms(100);
		moves = stats(w->fd).moved;
		check(moves || now_ms() - start < DEADLINE_MS);
	}
}

/* The log turns over all the time, new modes replace the mirror, and holes bring compaction. */
TEST(readers_get_whole_and_recent_values_and_miss_none)
{
	int fd = mapped(create(.capacity = 4 * KEYS, .flags = MAPPED, .shards = 4,
			       .no_reclaim = 1));

	writers_left = 2;
	start_workers(2, write_keys, fd);
	start_workers(3, read_keys, fd);
	start_workers(1, disturb, fd);
	join_workers();
	note("%llu of %llu hits were mapped; %llu entries moved", stats(fd).mapped_hits,
	     stats(fd).hits, stats(fd).moved);
	check_ge(stats(fd).mapped_hits, ROUNDS / 10);
	check_totals(fd);
}

TEST(a_handle_follows_a_mirror_that_grows_and_shrinks)
{
	static const uint64_t sizes[] = { MIB, 64 * MIB, 2 * MIB, 256 * MIB };
	int fd = mapped(create(.max_bytes = MIB, .flags = MAPPED));

	for (size_t i = 0; i < ARRAY_SIZE(sizes); i++) {
		check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = sizes[i]));
		fill(fd, 0, 50);
		for (uint64_t key = 0; key < 50; key++)
			check_mapped(fd, key);
	}
}

TEST(mapped_hits_keep_entries_from_eviction)
{
	for_each_policy(policy) {
		int fd = mapped(create(.capacity = 200, .flags = MAPPED, .policy = policy,
				       .admit_k = policy == KLRU_POLICY_LRU_K));

		context("policy %u", policy);
		fill(fd, 0, 200);
		/* The new keys also push the copies of the old ones out of the log. */
		for (uint64_t key = 200; key < 1400; key += 50) {
			for (uint64_t hot = 0; hot < 20; hot++)
				read_key(hot);
			fill(fd, key, key + 50);
		}
		check_eq(count_present(fd, 0, 20), policy == KLRU_POLICY_FIFO ? 0 : 20);
		check_ge(stats(fd).mapped_hits, stats(fd).hits / 2);
	}
}

TEST(the_curve_counts_mapped_hits)
{
	int fd = mapped(create(.capacity = 20000, .flags = MAPPED, .mrc = KLRU_MRC_LIVE));
	struct klru_mrc mrc;

	skip_unless(!is_sanitized(), "a fast kernel");
	/* Nine gets in ten hit. */
	for (uint64_t key = 0; key < 20000; key++) {
		check_ok(put(fd, key));
		for (uint64_t back = 0; back < 10; back++)
			read_key(key + 1 - back);
	}
	check_ge(stats(fd).mapped_hits, stats(fd).hits / 2);
	check_ok(klru_read_mrc(fd, &mrc));
	check_le(llabs(mrc.points[KLRU_MRC_PRESENT].hit_ratio - 900000LL), 30000);
}

static void read_for_ever(int unused)
{
	char value[2000];

	for (uint64_t key = 0;; key = (key + 1) % 1000)
		klru_map_get(map, &key, sizeof(key), value, sizeof(value));
}

TEST(a_stopped_reader_holds_nothing_and_gets_no_signal)
{
	int fd = mapped(create(.name = "c", .max_bytes = 32 * MIB, .flags = MAPPED));
	pid_t reader;

	fill_bytes(fd, 0, 1000, 2000);
	reader = start_child(read_for_ever, 0);
	wait_until(stats(fd).mapped_hits > 1000);
	check_ge(stats(fd).held_bytes, 4 * MIB);
	check_sys(kill(reader, SIGSTOP));
	fill_bytes(fd, 0, 1000, 2000);
	check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = 512 * KIB));
	wait_until(stats(fd).held_bytes < MIB);
	check_sys(kill(reader, SIGCONT));
	check_ok(put(fd, 1000));
	check_mapped(fd, 1000);
	check_ok(klru_destroy(fd));
	check_eq(read_key(1000), -EIDRM);
	wait_until(info().memory_bytes < 128 * KIB);
	sleep_ms(50);
	check(kill_child(reader));
}

TEST(the_copies_come_out_of_max_bytes)
{
	int fd = create(.max_bytes = 2 * MIB, .flags = MAPPED, .map_bytes = 8 * MIB);

	fill_bytes(fd, 0, 300, 5000);
	check_le(stats(fd).bytes, MIB);
	check_ge(stats(fd).overhead_bytes, MIB);
}

static void read_with_no_room_to_map(int fd)
{
	check_sys(setrlimit(RLIMIT_AS, &(struct rlimit){ MIB, MIB }));
	check_ok(klru_map_open(fd, &map));
	close(fd);
	check_eq(read_key(7), 7);
}

TEST(a_handle_that_cannot_map_uses_the_ioctl)
{
	int fd = create(.capacity = 8, .flags = MAPPED);

	check_ok(put(fd, 7));
	run_child(read_with_no_room_to_map, fd);
	check_eq(stats(fd).hits, 1);
	check_eq(stats(fd).mapped_hits, 0);
}
