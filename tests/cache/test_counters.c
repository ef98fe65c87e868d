// SPDX-License-Identifier: GPL-2.0
/* Increment, touch, keep-TTL, take and add. */
#include <stdatomic.h>

#include "lib/test.h"

#define HOUR_MS	3600000
#define WORKERS	4
#define KEYS	scaled(200, 20000)

static const int64_t zero;

static int create_default(uint64_t capacity)
{
	return create(.capacity = capacity, .flags = KLRU_F_DEFAULT);
}

static int incr(int fd, uint64_t key, int64_t delta, const int64_t *initial, int64_t *sum)
{
	return klru_incr(fd, &key, sizeof(key), delta, initial, KLRU_TTL_DEFAULT, sum);
}

static int touch(int fd, uint64_t key, uint64_t ttl_ms)
{
	return klru_touch(fd, &key, sizeof(key), ttl_ms);
}

static void put_text(int fd, uint64_t key, const char *text)
{
	check_ok(klru_put(fd, &key, sizeof(key), text, strlen(text)));
}

static void check_text(int fd, uint64_t key, const char *text)
{
	char got[32] = "";

	check_eq(klru_peek(fd, &key, sizeof(key), got, sizeof(got)), strlen(text));
	check(!strcmp(got, text));
}

static void check_ttl(int fd, uint64_t key, uint64_t ttl_ms)
{
	check_le(item_at(fd, key).ttl_ms, ttl_ms);
	check_ge(item_at(fd, key).ttl_ms + DEADLINE_MS, ttl_ms);
}

TEST(an_increment_leaves_a_number_that_a_get_reads)
{
	static const struct {
		const char *before;
		int64_t delta;
		const char *after;
	} rows[] = {
		{ "0", 1, "1" }, { "9", 1, "10" }, { "10", -1, "9" }, { "1", -2, "-1" },
		{ "-1", 1, "0" }, { "007", 0, "7" }, { "99999999", 1, "100000000" },
		{ "9223372036854775806", 1, "9223372036854775807" },
		{ "0", INT64_MIN, "-9223372036854775808" },
		{ "-9223372036854775808", INT64_MAX, "-1" },
	};
	int fd = create_default(8);
	int64_t sum;

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		context("%s", rows[i].before);
		put_text(fd, 1, rows[i].before);
		check_ok(incr(fd, 1, rows[i].delta, NULL, &sum));
		check_eq(sum, strtoll(rows[i].after, NULL, 10));
		check_text(fd, 1, rows[i].after);
	}
	check_eq(incr(fd, 2, 1, NULL, &sum), -ENOENT);
	check(!has(fd, 2));
	check_ok(incr(fd, 2, 5, &(int64_t){ 100 }, &sum));
	check_text(fd, 2, "105");
}

TEST(numbers_of_every_length_are_read_and_written)
{
	uint64_t random = 1;
	int fd = create_default(8);
	int64_t sum;

	for (int i = 0; i < 620; i++) {
		int64_t before = (int64_t)(next_random(&random) >> (2 + i % 62));
		int64_t after = (int64_t)(next_random(&random) >> (34 + i % 30));

		put_text(fd, 1, text_of("%lld", (long long)before));
		check_ok(incr(fd, 1, after - before, NULL, &sum));
		check_eq(sum, after);
		check_text(fd, 1, text_of("%lld", (long long)after));
	}
}

TEST(overflow_and_other_text_change_nothing)
{
	static const char *const texts[] = {
		"", "-", "x", "1x", " 1", "1\n", "+1", "1.0", "--1", "1:", "/1",
		"9223372036854775808",
		"-9223372036854775809", "18446744073709551617", "99999999999999999999",
	};
	const struct klru_incr request = { (uintptr_t)"a", 1, KLRU_INCR_INITIAL };
	int fd = create_default(8);
	uint64_t before;

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++) {
		context("'%s'", texts[i]);
		put_text(fd, 1, texts[i]);
		before = fingerprint(fd);
		check_eq(incr(fd, 1, 1, &zero, NULL), -EDOM);
		check_eq(fingerprint(fd), before);
	}
	put_text(fd, 1, "9223372036854775807");
	put_text(fd, 2, "-9223372036854775808");
	before = fingerprint(fd);
	check_eq(incr(fd, 1, 1, NULL, NULL), -EOVERFLOW);
	check_eq(incr(fd, 2, -1, NULL, NULL), -EOVERFLOW);
	check_eq(incr(fd, 3, 1, &(int64_t){ INT64_MAX }, NULL), -EOVERFLOW);
	check_eq(call(fd, KLRU_IOC_INCR, read_only(&request, sizeof(request))), -EFAULT);
	check_eq(fingerprint(fd), before);
}

TEST(an_increment_keeps_the_ttl_and_the_weight)
{
	int fd = create(.capacity = 80, .flags = KLRU_F_DEFAULT, .ttl_ms = 5 * HOUR_MS);
	const uint64_t key = 1;

	check_ok(klru_incr(fd, &key, 8, 1, &zero, HOUR_MS, NULL));
	check_ok(klru_incr(fd, &key, 8, 1, &zero, 2 * HOUR_MS, NULL));
	check_ok(incr(fd, 1, 1, &zero, NULL));
	check_ttl(fd, 1, HOUR_MS);
	check_ok(incr(fd, 2, 1, &zero, NULL));
	check_ttl(fd, 2, 5 * HOUR_MS);
	check_ok(klru_put_item(fd, &(struct klru_item){ (uintptr_t)&key, (uintptr_t)"1", 8,
			       KLRU_PUT_WEIGHT | KLRU_PUT_TTL, .value_len = 1, .weight = 7 }));
	check_ok(incr(fd, 1, 1, NULL, NULL));
	check_eq(item_at(fd, 1).weight, 7);
	check_eq(item_at(fd, 1).ttl_ms, 0);
	check_totals(fd);
}

TEST(steady_counting_does_not_renew_the_window)
{
	int fd = create_default(8);
	int64_t sum = 0, windows = 0;

	repeat_until(windows == 3) {
		check_ok(klru_incr(fd, "k", 1, 1, &zero, 100, &sum));
		windows += sum == 1;
	}
}

static void count_every_key(struct worker *w)
{
	for (uint64_t key = 0; key < KEYS; key++) {
		check_ok(incr(w->fd, key, 1, &zero, NULL));
		check_ok(incr(w->fd, KEYS, 99999, &zero, NULL));
	}
}

TEST(racing_first_increments_lose_no_count)
{
	for_each_policy(policy) {
		int fd = create(.capacity = KEYS + 1, .flags = KLRU_F_DEFAULT, .policy = policy);

		context("policy %u", policy);
		start_workers(WORKERS, count_every_key, fd);
		join_workers();
		for (uint64_t key = 0; key < KEYS; key++)
			check_text(fd, key, text_of("%d", WORKERS));
		check_text(fd, KEYS, text_of("%llu", 99999ULL * KEYS * WORKERS));
		check_totals(fd);
	}
}

static void count_on(struct worker *w)
{
	while (working())
		incr(w->fd, 0, 1, NULL, NULL);
}

TEST(no_count_survives_a_clear)
{
	int fd = create_default(500);

	start_workers(2, count_on, fd);
	for (int round = 0; round < 6; round++) {
		fill(fd, 1, 500);
		put_text(fd, 0, "100");
		check_ok(klru_clear(fd));
		check(!has(fd, 0));
	}
	stop_workers();
}

TEST(a_touch_changes_the_ttl_and_nothing_else)
{
	static const size_t lengths[] = { 0, 8, 100, 9000, MIB };

	for_each_policy(policy) {
		int fd = create(.max_bytes = 8 * MIB, .flags = KLRU_F_DEFAULT, .policy = policy,
				.admit_k = policy == KLRU_POLICY_LRU_K);
		uint64_t before;

		for (size_t i = 0; i < ARRAY_SIZE(lengths); i++)
			check_ok(put_bytes(fd, i, lengths[i]));
		before = fingerprint(fd);
		for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
			context("policy %u, %zu bytes", policy, lengths[i]);
			check_ok(touch(fd, i, HOUR_MS));
			check_ttl(fd, i, HOUR_MS);
			check_ok(touch(fd, i, KLRU_TTL_DEFAULT));
			check_ttl(fd, i, HOUR_MS);
			check_ok(touch(fd, i, 0));
			check_eq(item_at(fd, i).ttl_ms, 0);
			check_ok(touch(fd, i, 3 * HOUR_MS));
			check_ttl(fd, i, 3 * HOUR_MS);
		}
		check_eq(fingerprint(fd), before);
		check_eq(stats(fd).replacements + stats(fd).hits, 0);
		check_eq(touch(fd, 99, HOUR_MS), -ENOENT);
		check_totals(fd);
		check_ok(touch(fd, 1, 1));
		wait_until(stats(fd).expirations == 1);
		check_ok(klru_clear(fd));
		check_eq(stats(fd).bytes, 0);
	}
}

TEST(a_touch_is_a_use_and_needs_no_memory_for_a_second_ttl)
{
	int fd = create(.capacity = 2, .flags = KLRU_F_DEFAULT | KLRU_F_EXACT, .ttl_ms = HOUR_MS);
	uint64_t allocations;

	check_ok(put_bytes(fd, 1, MIB));
	check_ok(put(fd, 2));
	allocations = stats(fd).allocations;
	check_ok(touch(fd, 1, 2 * HOUR_MS));
	check_ok(touch(fd, 1, KLRU_TTL_DEFAULT));
	check_ttl(fd, 1, HOUR_MS);
	check_eq(stats(fd).allocations, allocations);
	check_ok(put(fd, 3));
	check(has(fd, 1) && !has(fd, 2));
	check_eq(touch(fd, 1, KLRU_TIME_MAX + 1), -EINVAL);
}

TEST(first_ttls_keep_a_cache_within_its_bytes)
{
	int fd = create(.max_bytes = 16 * KIB, .flags = KLRU_F_DEFAULT);

	fill(fd, 0, 300);
	for (uint64_t key = 0; key < 300; key++) {
		touch(fd, key, HOUR_MS);
		check_le(stats(fd).bytes, 16 * KIB);
	}
	check_ttl(fd, 299, HOUR_MS);
	check_totals(fd);
}

TEST(a_put_can_keep_the_ttl)
{
	int fd = create_default(8);

	check_ok(put_with(fd, 1, .flags = KLRU_PUT_KEEP_TTL | KLRU_PUT_TTL, .ttl_ms = HOUR_MS));
	check_ttl(fd, 1, HOUR_MS);
	check_ok(put_with(fd, 1, .flags = KLRU_PUT_KEEP_TTL | KLRU_PUT_TTL, .ttl_ms = 1));
	check_ok(put_with(fd, 1, .flags = KLRU_PUT_KEEP_TTL));
	check_ttl(fd, 1, HOUR_MS);
	check_ok(put(fd, 1));
	check_ok(tune(fd, KLRU_SET_TTL, .ttl_ms = HOUR_MS));
	check_ok(put_with(fd, 1, .flags = KLRU_PUT_KEEP_TTL));
	check_eq(item_at(fd, 1).ttl_ms, 0);
}

#define TAKES		100
/* A touch can come while the value is copied. */
#define LONG_VALUE	(64 * KIB)

static _Atomic uint64_t newest, hours_given[TAKES];

static void keep_touching(struct worker *w)
{
	for (uint64_t hours = 1; working(); hours = hours % 1000 + 1) {
		uint64_t key = newest;

		if (!touch(w->fd, key, hours * HOUR_MS))
			hours_given[key] = hours;
	}
}

TEST(a_take_reports_the_ttl_of_the_last_touch_before_it)
{
	static char value[LONG_VALUE];
	uint64_t hours_taken[TAKES];
	int fd = create_default(8);

	pin(nr_cpus() - 1);
	start_workers(1, keep_touching, fd);
	for (uint64_t key = 0; key < TAKES; newest = ++key % TAKES) {
		struct klru_item item;

		check_ok(put_bytes(fd, key, LONG_VALUE));
		wait_until(hours_given[key]);
		klru_prep_get(&item, &key, sizeof(key), value, sizeof(value));
		item.flags = KLRU_GET_TAKE;
		check_ok(klru_get_item(fd, &item));
		hours_taken[key] = (item.ttl_ms + HOUR_MS / 2) / HOUR_MS;
	}
	stop_workers();
	for (uint64_t key = 0; key < TAKES; key++)
		check_eq(hours_taken[key], hours_given[key]);
}

TEST(a_get_that_cannot_deliver_neither_takes_nor_touches)
{
	int fd = create_default(8);
	uint64_t key = 1, value = 0;
	struct klru_item item;

	check_ok(put_number(fd, key, 42));
	check_eq(klru_take(fd, &key, 8, &value, 7), -ERANGE);
	check_eq(klru_take(fd, &key, 8, bad_pointer(), 8), -EFAULT);
	check_eq(klru_get_touch(fd, &key, 8, &value, 7, HOUR_MS), -ERANGE);
	klru_prep_get(&item, &key, 8, &value, 8);
	item.flags = KLRU_GET_TAKE;
	check_eq(call(fd, KLRU_IOC_GET, read_only(&item, sizeof(item))), -EFAULT);
	item.flags |= KLRU_GET_PEEK;
	check_eq(klru_get_item(fd, &item), -EINVAL);
	check_eq(item_at(fd, key).ttl_ms, 0);

	check_eq(klru_get_touch(fd, &key, 8, &value, 8, HOUR_MS), 8);
	check_eq(value, 42);
	check_ttl(fd, key, HOUR_MS);
	item.flags = KLRU_GET_TAKE;
	check_eq(klru_get_many(fd, &item, 1), 1);
	check_eq(item.status, 0);
	check_eq(klru_take(fd, &key, 8, &value, 8), -ENOENT);
	check_eq(stats(fd).hits, 2);
	check_eq(stats(fd).deletions, 1);
}

static _Atomic uint64_t added, taken;

/* Each value is added once, so the sums agree only if each is taken once. */
static void add_and_take(struct worker *w)
{
	for (uint64_t n = 1; n <= 4 * KEYS; n++) {
		uint64_t value = n * WORKERS + w->index, old = 0;
		struct klru_item item;
		int err;

		klru_prep_put(&item, "k", 1, &value, sizeof(value));
		err = klru_add_item(w->fd, &item, &old, sizeof(old));
		check(err ? err == -EEXIST && old && old != value && item.version : !old);
		added += err ? 0 : value;
		if (next_random(&w->random) % 2 && klru_take(w->fd, "k", 1, &old, sizeof(old)) > 0)
			taken += old;
	}
}

TEST(each_value_is_added_and_taken_once)
{
	int fd = create_default(8);
	uint64_t last = 0;

	start_workers(WORKERS, add_and_take, fd);
	join_workers();
	klru_take(fd, "k", 1, &last, sizeof(last));
	check_ge(taken, 1);
	check_eq(taken + last, added);
}

static void try_with_one_right(int mode)
{
	uint64_t key = 1, value, lease;
	struct klru_item item;
	int fd;

	become(1000, 1000);
	fd = attach("c");
	klru_prep_put(&item, &key, 8, "1", 1);
	check_eq(touch(fd, 1, HOUR_MS), mode == KLRU_MAY_WRITE ? 0 : -EACCES);
	check_eq(incr(fd, 1, 1, NULL, NULL), -EACCES);
	check_eq(klru_take(fd, &key, 8, &value, 8), -EACCES);
	check_eq(klru_get_touch(fd, &key, 8, &value, 8, 1), -EACCES);
	check_eq(klru_add_item(fd, &item, &value, 8), -EACCES);
	check_eq(klru_lease_get(fd, &key, 8, &value, 8, 0, 0, &lease), -EACCES);
	check_eq(klru_lease_fd(fd, &key, 8), -EACCES);
}

TEST(calls_that_read_and_write_take_both_rights)
{
	int fd = create(.name = "c", .capacity = 8, .flags = KLRU_F_DEFAULT);

	open_device_to_all();
	put_text(fd, 1, "1");
	for (int mode = KLRU_MAY_WRITE; mode <= KLRU_MAY_READ; mode *= 2) {
		check_ok(tune(fd, KLRU_SET_MODE, .mode = mode));
		run_child(try_with_one_right, mode);
	}
	check_text(fd, 1, "1");
}
