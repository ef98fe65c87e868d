// SPDX-License-Identifier: GPL-2.0
/* Single gets, puts and deletes: sizes, conditions, versions and errors. */
#include <sys/mman.h>

#include "lib/test.h"

static unsigned char value[KLRU_VALUE_MAX + 1], buffer[KLRU_VALUE_MAX + 1];

static int create_default(void)
{
	return create(.capacity = 1000, .flags = KLRU_F_DEFAULT);
}

static void randomise(void *data, size_t len, uint64_t seed)
{
	for (size_t i = 0; i < len; i += 8) {
		uint64_t word = next_random(&seed);

		memcpy((char *)data + i, &word, len - i < 8 ? len - i : 8);
	}
}

TEST(a_put_is_read_back_until_it_is_deleted)
{
	int fd = create_default();

	check_eq(get(fd, 1), -ENOENT);
	check_ok(put_number(fd, 1, 10));
	check_eq(number_at(fd, 1), 10);
	check_ok(put_number(fd, 1, 20));
	check_eq(number_at(fd, 1), 20);
	check_ok(get(fd, 1));
	check_ok(del(fd, 1));
	check_eq(get(fd, 1), -ENOENT);
	check_eq(del(fd, 1), -ENOENT);

	check_eq(stats(fd).hits, 1);
	check_eq(stats(fd).misses, 2);
	check_eq(stats(fd).inserts, 1);
	check_eq(stats(fd).replacements, 1);
	check_eq(stats(fd).deletions, 1);
	check_totals(fd);
}

TEST(keys_of_zeros_differ_by_their_length_and_by_their_last_byte)
{
	unsigned char key[KLRU_KEY_MAX] = { 0 };
	int fd = create_default();

	for (uint32_t len = 1; len <= KLRU_KEY_MAX; len++)
		check_ok(klru_put(fd, key, len, &len, sizeof(len)));
	for (uint32_t len = 1, got; len <= KLRU_KEY_MAX; len++) {
		check_eq(klru_get(fd, key, len, &got, sizeof(got)), sizeof(got));
		check_eq(got, len);
		key[len - 1] = 1;
		check_eq(klru_get(fd, key, len, &got, sizeof(got)), -ENOENT);
		key[len - 1] = 0;
	}
}

/* Also shows that a get writes nothing past the value: no padding, and no earlier value. */
static void check_round_trip(int fd, size_t len)
{
	context("%zu bytes", len);
	check_ok(klru_put(fd, "key", 3, value, len));
	memset(buffer, 0xa5, len + 1);
	check_eq(klru_get(fd, "key", 3, buffer, sizeof(buffer)), len);
	check(!memcmp(buffer, value, len));
	check_eq(buffer[len], 0xa5);
}

TEST(values_of_every_size_come_back_whole)
{
	int fd = create_default();

	randomise(value, sizeof(value), 1);
	for (size_t len = 0; len < 300; len++)
		check_round_trip(fd, len);
	for (size_t len = 512; len <= KLRU_VALUE_MAX; len *= 2) {
		check_round_trip(fd, len * 3 / 4);
		check_round_trip(fd, len - 1);
		check_round_trip(fd, len);
	}
	check_totals(fd);
}

TEST(an_empty_value_needs_no_pointer)
{
	int fd = create_default();

	check_ok(klru_put(fd, "k", 1, NULL, 0));
	check_eq(klru_get(fd, "k", 1, NULL, 0), 0);
}

TEST(a_small_buffer_reports_the_size_and_counts_as_no_lookup)
{
	static const size_t lengths[] = { 1, 100, 5000, KLRU_VALUE_MAX };
	int fd = create_default();
	struct klru_item item;

	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		check_ok(klru_put(fd, "k", 1, value, lengths[i]));
		klru_prep_get(&item, "k", 1, before_guard(lengths[i] - 1), lengths[i] - 1);
		check_eq(klru_get_item(fd, &item), -ERANGE);
		check_eq(item.value_len, lengths[i]);
	}
	check_eq(stats(fd).hits + stats(fd).misses, 0);
}

TEST(lengths_beyond_the_limits_are_refused)
{
	static const size_t lengths[] = { KLRU_KEY_MAX + 1, 1U << 16, UINT32_MAX };
	int fd = create_default();

	check_eq(klru_put(fd, "", 0, "v", 1), -EINVAL);
	check_eq(klru_get(fd, "", 0, buffer, 1), -EINVAL);
	check_eq(klru_delete(fd, "", 0), -EINVAL);
	for (size_t i = 0; i < ARRAY_SIZE(lengths); i++) {
		check_eq(klru_put(fd, value, lengths[i], "v", 1), -EMSGSIZE);
		check_eq(klru_get(fd, value, lengths[i], buffer, 1), -EMSGSIZE);
		check_eq(klru_delete(fd, value, lengths[i]), -EMSGSIZE);
	}
	check_eq(put_bytes(fd, 1, KLRU_VALUE_MAX + 1), -EMSGSIZE);
	check_eq(put_bytes(fd, 1, UINT32_MAX), -EMSGSIZE);
	check_eq(stats(fd).inserts, 0);
}

TEST(a_cache_keeps_to_its_declared_lengths)
{
	int bounded = create(.capacity = 8, .max_key = 4, .max_value = 6);
	int fixed = create(.capacity = 8, .max_key = 4, .max_value = 6, .flags = KLRU_F_FIXED);
	int set = create(.capacity = 8, .max_key = 4, .flags = KLRU_F_FIXED);

	for (size_t key_len = 3; key_len <= 5; key_len++)
		for (size_t len = 0; len <= 7; len++) {
			context("a key of %zu bytes and a value of %zu", key_len, len);
			check_eq(klru_put(bounded, value, key_len, value, len),
				 key_len <= 4 && len <= 6 ? 0 : -EMSGSIZE);
			check_eq(klru_put(fixed, value, key_len, value, len),
				 key_len == 4 && len == 6 ? 0 : -EMSGSIZE);
			check_eq(klru_put(set, value, key_len, value, len),
				 key_len == 4 && !len ? 0 : -EMSGSIZE);
		}
	check_eq(klru_get(fixed, value, 4, buffer, sizeof(buffer)), 6);
	check_eq(klru_get(set, value, 4, NULL, 0), 0);
}

TEST(each_operation_refuses_the_flags_of_the_others)
{
	const uint32_t put_flags = ((2 * KLRU_PUT_KEEP_TTL - 1) & ~KLRU_GET_PEEK) | KLRU_IF_LEASE |
				   KLRU_PUT_TYPE(KLRU_TYPE_MAX);
	int fd = create_default();
	struct klru_item item;

	for (uint32_t flag = 1; flag; flag <<= 1) {
		context("flag %#x", flag);
		klru_prep_delete(&item, "k", 1);
		item.flags = flag;
		if (!(flag & (KLRU_GET_PEEK | KLRU_GET_TAKE | KLRU_GET_TOUCH)))
			check_eq(klru_get_item(fd, &item), -EINVAL);
		if (!(flag & (KLRU_IF_VERSION | KLRU_IF_LEASE)))
			check_eq(klru_delete_item(fd, &item), -EINVAL);
		if (!(flag & put_flags))
			check_eq(klru_put_item(fd, &item), -EINVAL);
	}
	for (uint32_t a = KLRU_IF_ABSENT; a <= KLRU_IF_MISS; a <<= 1)
		for (uint32_t b = KLRU_IF_ABSENT; b < a; b <<= 1)
			check_eq(put_with(fd, 1, .flags = a | b), -EINVAL);
}

TEST(every_cache_takes_a_ttl_and_a_weight_that_come_without_their_flags)
{
	const uint64_t hour_ms = 3600 * 1000, counter = 2;
	struct klru_incr incr = { (uintptr_t)&counter, sizeof(counter), .delta = 1, .initial = 41,
				  .ttl_ms = hour_ms };
	int fd = create(.capacity = 8);
	struct klru_item item;

	check_ok(put_with(fd, 1, .weight = 3, .ttl_ms = hour_ms));
	item = item_at(fd, 1);
	check_eq(item.weight, 3);
	check(item.ttl_ms > hour_ms - DEADLINE_MS && item.ttl_ms <= hour_ms);
	check_ok(call(fd, KLRU_IOC_INCR, &incr));
	check_eq(incr.result, 42);
	check_ge(item_at(fd, counter).ttl_ms, hour_ms - DEADLINE_MS);
	item = (struct klru_item) { (uintptr_t)&counter, .key_len = 8, .ttl_ms = 2 * hour_ms };
	check_ok(call(fd, KLRU_IOC_TOUCH, &item));
	check_ge(item_at(fd, counter).ttl_ms, 2 * hour_ms - DEADLINE_MS);
}

TEST(a_cache_without_versions_says_so)
{
	int fd = create(.capacity = 8);
	uint64_t key = 1;

	check_ok(put(fd, key));
	check_eq(put_with(fd, key, .flags = KLRU_IF_VERSION, .version = 1), -EOPNOTSUPP);
	check_eq(klru_delete_version(fd, &key, sizeof(key), 1), -EOPNOTSUPP);
	check_eq(item_at(fd, key).version, 0);
	check_eq(item_at(fd, key).weight, 1);
	check_eq(item_at(fd, key).ttl_ms, 0);
}

TEST(if_absent_leaves_the_value_and_its_place)
{
	int fd = create(.capacity = 2, .flags = KLRU_F_EXACT);

	check_ok(put_number(fd, 1, 10));
	check_ok(put_with(fd, 2, .flags = KLRU_IF_ABSENT));
	check_eq(put_with(fd, 1, .flags = KLRU_IF_ABSENT), -EEXIST);
	check_eq(number_at(fd, 1), 10);
	check_ok(put(fd, 3));
	check(!has(fd, 1));
}

TEST(if_present_only_replaces)
{
	int fd = create_default();

	check_eq(put_with(fd, 1, .flags = KLRU_IF_PRESENT), -ENOENT);
	check(!has(fd, 1));
	check_ok(put_number(fd, 1, 10));
	check_ok(put_with(fd, 1, .flags = KLRU_IF_PRESENT));
	check_eq(number_at(fd, 1), 1);
}

TEST(if_miss_is_a_get_and_then_a_put)
{
	int fd = create(.capacity = 2, .flags = KLRU_F_EXACT);

	check_ok(put_number(fd, 1, 10));
	check_ok(put_with(fd, 2, .flags = KLRU_IF_MISS));
	check_eq(put_with(fd, 1, .flags = KLRU_IF_MISS), -EEXIST);
	check_eq(stats(fd).hits, 1);
	check_eq(stats(fd).misses, 1);
	check_ok(put(fd, 3));
	check_eq(number_at(fd, 1), 10);
	check(!has(fd, 2));
}

TEST(compare_and_swap_needs_the_present_version)
{
	int fd = create_default();
	uint64_t key = 1, first, second;

	check_eq(klru_put_version(fd, &key, sizeof(key), "a", 1, 1), -ENOENT);
	check_eq(klru_delete_version(fd, &key, sizeof(key), 1), -ENOENT);
	check_ok(put(fd, key));
	first = item_at(fd, key).version;
	check(first);
	check_ok(klru_put_version(fd, &key, sizeof(key), "ab", 2, first));
	second = item_at(fd, key).version;
	check_eq(klru_put_version(fd, &key, sizeof(key), "abc", 3, first), -ESTALE);
	check_eq(klru_delete_version(fd, &key, sizeof(key), first), -ESTALE);
	check_eq(item_at(fd, key).value_len, 2);
	check_ok(klru_delete_version(fd, &key, sizeof(key), second));
	check(!has(fd, key));
}

TEST(a_version_does_not_return_after_a_delete_or_a_clear)
{
	int fd = create_default();
	uint64_t seen[6];

	for (size_t i = 0; i < ARRAY_SIZE(seen); i++) {
		check_ok(put(fd, 1));
		seen[i] = item_at(fd, 1).version;
		for (size_t j = 0; j < i; j++)
			check(seen[j] != seen[i]);
		check_ok(i % 2 ? klru_clear(fd) : del(fd, 1));
	}
}

TEST(a_failed_overwrite_keeps_the_old_value_and_evicts_nothing)
{
	int fd = create(.capacity = 4, .max_bytes = 64 * KIB, .flags = KLRU_F_DEFAULT);
	uint64_t key = 1, before;

	fill(fd, 0, 4);
	before = fingerprint(fd);
	check_eq(put_bytes(fd, key, KLRU_VALUE_MAX + 1), -EMSGSIZE);
	check_eq(put_bytes(fd, key, 64 * KIB), -EFBIG);
	check_eq(put_weight(fd, key, 5), -EFBIG);
	check_eq(put_weight(fd, key, 0), -EINVAL);
	check_eq(put_ttl(fd, key, KLRU_TIME_MAX + 1), -EINVAL);
	for (size_t len = 8; len <= 32 * KIB; len *= 8) {
		check_eq(klru_put(fd, &key, sizeof(key), bad_pointer(), len), -EFAULT);
		check_eq(klru_put(fd, &key, sizeof(key), before_guard(len - 1), len), -EFAULT);
		check_eq(klru_put(fd, "new", 3, before_guard(len - 1), len), -EFAULT);
	}
	check_eq(fingerprint(fd), before);
	check_eq(stats(fd).evictions + stats(fd).replacements, 0);
	check_totals(fd);
}

TEST(bad_keys_and_buffers_get_efault)
{
	int fd = create_default();

	check_eq(klru_put(fd, before_guard(7), 8, "v", 1), -EFAULT);
	check_eq(klru_get(fd, before_guard(7), 8, buffer, 8), -EFAULT);
	check_eq(klru_delete(fd, before_guard(7), 8), -EFAULT);
	check_eq(klru_get(fd, (void *)-PAGE, 8, buffer, 8), -EFAULT);
	for (size_t len = 8; len <= 256 * KIB; len *= 8) {
		context("%zu bytes", len);
		check_ok(klru_put(fd, "k", 1, value, len));
		check_eq(klru_get(fd, "k", 1, before_guard(len - 1), len), -EFAULT);
		check_eq(klru_get(fd, "k", 1, read_only(value, len), len), -EFAULT);
		check_eq(klru_get(fd, "k", 1, (void *)-PAGE, len), -EFAULT);
	}
}

TEST(a_buffer_that_is_not_yet_in_memory_counts_one_hit)
{
	int fd = create_default();

	randomise(value, 64 * KIB, 2);
	check_ok(klru_put(fd, "k", 1, value, 64 * KIB));
	check(klru_get(fd, "k", 1, before_guard(64 * KIB), 64 * KIB) == 64 * KIB);
	check_eq(stats(fd).hits, 1);
}

TEST(a_get_may_take_its_key_from_its_own_buffer)
{
	const size_t len = 2 * sysconf(_SC_PAGESIZE);
	/* The second page is untouched, so the copy stops there after covering the key. */
	uint64_t *shared = mmap(NULL, len, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
				-1, 0);
	const uint64_t key = 7;
	int fd = create_default();

	check_eq(shared == MAP_FAILED, false);
	randomise(value, len, 1);
	check_ok(klru_put(fd, &key, sizeof(key), value, len));
	*shared = key;
	check_eq(klru_get(fd, shared, sizeof(key), shared, len), len);
	check_eq(memcmp(shared, value, len), 0);
	munmap(shared, len);
}
