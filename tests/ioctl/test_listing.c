// SPDX-License-Identifier: GPL-2.0
/* Listing keys in pieces while the cache changes. */
#include "lib/test.h"

#define KEYS	600
#define RECORD	(1 + sizeof(uint64_t))

/* Its room is for a few keys, so that it takes many calls. */
struct listing {
	int fd;
	struct klru_scan scan;
	uint32_t taken;
	unsigned char records[4 * RECORD];
};

static int list(struct listing *l)
{
	l->scan.buf = (uintptr_t)l->records;
	l->scan.buf_len = sizeof(l->records);
	l->taken = 0;
	return call(l->fd, KLRU_IOC_SCAN, &l->scan) ?: (int)l->scan.used;
}

/* Returns false at the end. */
static bool next_key(struct listing *l, uint64_t *key)
{
	if (l->taken == l->scan.used && !check_ok(list(l)))
		return false;
	check_eq(l->records[l->taken], sizeof(*key));
	memcpy(key, &l->records[l->taken + 1], sizeof(*key));
	l->taken += RECORD;
	return true;
}

static uint64_t count_rest(struct listing *l)
{
	uint64_t count = 0, key;

	while (next_key(l, &key))
		count++;
	return count;
}

static int create_filled(uint64_t count)
{
	int fd = create(.name = "listed", .capacity = 100000, .shards = 2, .flags = KLRU_F_EXPIRY);

	fill(fd, 0, count);
	return fd;
}

TEST(keys_of_every_length_are_listed_once)
{
	unsigned char bytes[KLRU_KEY_MAX], seen[KLRU_KEY_MAX + 1] = { 0 };
	int fd = create_filled(0);
	struct klru_key_iter iter;
	const void *key;
	int len;

	check_eq(count_rest(&(struct listing){ .fd = fd }), 0);
	for (len = 1; len <= KLRU_KEY_MAX; len++) {
		bytes[len - 1] = len - 1;
		check_ok(klru_put(fd, bytes, len, "", 0));
	}
	klru_keys_start(&iter, fd);
	while ((len = check_ok(klru_keys_next(&iter, &key)))) {
		check(!memcmp(key, bytes, len));
		seen[len]++;
	}
	for (len = 1; len <= KLRU_KEY_MAX; len++)
		check_eq(seen[len], 1);
}

TEST(a_listing_may_be_cleared_or_destroyed)
{
	int fd = create_filled(KEYS);
	struct listing cleared = { .fd = fd }, destroyed = { .fd = fd };
	uint64_t key;

	check(next_key(&cleared, &key));
	check(next_key(&destroyed, &key));
	check_ok(klru_clear(fd));
	check_le(count_rest(&cleared), 3);
	check_ok(klru_destroy(fd));
	check_eq(list(&destroyed), -EIDRM);
}

TEST(expired_keys_are_not_listed)
{
	int fd = create_filled(3);

	check_ok(put_ttl(fd, 3, 1));
	wait_until(!has(fd, 3));
	check_eq(count_rest(&(struct listing){ .fd = fd }), 3);
}

/* Fills the tables and drains them, so that they grow and shrink. */
static void resize_tables(struct worker *w)
{
	while (working()) {
		fill(w->fd, KEYS, 5 * KEYS);
		for (uint64_t key = KEYS; key < 5 * KEYS; key++)
			del(w->fd, key);
	}
}

static void list_during_resizes(bool delete_each)
{
	int fd = create_filled(KEYS);
	struct listing listing = { .fd = fd };
	unsigned char seen[KEYS] = { 0 };
	uint64_t key;

	start_workers(1, resize_tables, fd);
	repeat_until(!next_key(&listing, &key)) {
		if (key < KEYS) {
			seen[key]++;
			check_ok(delete_each ? del(fd, key) : put(fd, (key * 7) % KEYS));
			sleep_ms(key % 4 ? 0 : 1);
		}
	}
	stop_workers();
	for (key = 0; key < KEYS; key++)
		check_eq(seen[key], 1);
}

TEST(deleting_each_key_as_it_is_listed_during_resizes_misses_none)
{
	list_during_resizes(true);
}

TEST(overwriting_keys_during_a_listing_repeats_none)
{
	list_during_resizes(false);
}

TEST(a_listing_ends_though_keys_are_added_faster_than_it_reads)
{
	int fd = create(.capacity = 2000, .shards = 2);
	struct listing listing = { .fd = fd };
	uint64_t key, next = 100;

	fill(fd, 0, next);
	while (next_key(&listing, &key)) {
		fill(fd, next, next + 2);
		next += 2;
		check_le(next, 20000);
	}
}
