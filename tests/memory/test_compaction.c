// SPDX-License-Identifier: GPL-2.0
/* Programs cannot tell that entries have moved, and entries move only when that frees pages. */
#include "lib/memory.h"

#define VALUE_BYTES	704
#define KEYS		4096
/* One key in this many outlives the others. */
#define STEP		4
#define KEPT		(KEYS / STEP)
#define HOUR_MS		3600000
/* Several times what compaction waits before it begins. */
#define REST_MS		2000

static void fill_sealed(int fd, uint64_t ttl_ms)
{
	uint64_t value[VALUE_BYTES / 8];

	for (uint64_t key = 0; key < KEYS; key++) {
		seal_value(value, sizeof(value), key, 1);
		check_ok(put_with(fd, key, .value = (uintptr_t)value, .value_len = sizeof(value),
				  .flags = KLRU_PUT_TTL | KLRU_PUT_WEIGHT, .weight = 1 + key % 7,
				  .ttl_ms = ttl_ms ? ttl_ms + key % 5 * ttl_ms / 8 : 0));
	}
}

static int create_sealed(uint32_t policy, uint32_t flags, uint64_t ttl_ms)
{
	int fd = create(.capacity = 8 * KEYS, .policy = policy, .flags = KLRU_F_DEFAULT | flags);

	fill_sealed(fd, ttl_ms);
	return fd;
}

static void check_value(int fd, uint64_t key, bool peek)
{
	uint64_t value[VALUE_BYTES / 8];

	check_eq((peek ? klru_peek : klru_get)(fd, &key, sizeof(key), value, sizeof(value)),
		 sizeof(value));
	check_sealed(value, sizeof(value), key);
}

/* Every page has kept a quarter of its entries, so most of those must move. */
static void wait_for_moves(int fd)
{
	wait_until(stats(fd).moved >= KEPT / 4);
}

TEST(a_moved_entry_keeps_its_value_version_weight_and_ttl)
{
	static struct klru_item before[KEPT];
	int fd = create_sealed(KLRU_POLICY_LRU, 0, HOUR_MS);
	uint64_t start = now_ms(), passed;

	for (uint64_t i = 0; i < KEPT; i++)
		before[i] = item_at(fd, i * STEP);
	/* A TTL that began anew at the move would be longer by at least this. */
	sleep_ms(100);
	thin_out(fd, KEYS, STEP);
	wait_for_moves(fd);
	for (uint64_t i = 0; i < KEPT; i++) {
		struct klru_item after = item_at(fd, i * STEP);

		context("key %d", (int)i * STEP);
		passed = now_ms() - start;
		check_value(fd, i * STEP, true);
		check_eq(after.version, before[i].version);
		check_eq(after.weight, before[i].weight);
		check_le(after.ttl_ms, before[i].ttl_ms - 50);
		check_ge(after.ttl_ms, before[i].ttl_ms - passed - 50);
	}
	check_totals(fd);
}

TEST(a_move_sends_no_notice_and_counts_as_no_use_or_removal)
{
	static uint64_t notices[KLRU_NOTICE_MAX / 8];
	int fd = create_sealed(KLRU_POLICY_LRU, 0, 0);
	struct klru_stats s;

	check_ok(subscribe(fd));
	thin_out(fd, KEYS, STEP);
	wait_for_moves(fd);
	for (int left = KEYS - KEPT; left > 0;) {
		int len = check_ge(klru_read_notices(fd, notices, sizeof(notices), 0), 1);
		const struct klru_notice *notice = NULL;

		for (; (notice = klru_notice_next(notices, len, notice)); left--)
			check_eq(notice->cause, KLRU_DELETED);
		check_ge(left, 0);
	}
	check_eq(klru_read_notices(fd, notices, sizeof(notices), 0), 0);
	s = stats(fd);
	check_eq(s.inserts, KEYS);
	check_eq(s.deletions, KEYS - KEPT);
	check_eq(s.hits + s.misses + s.promotions, 0);
	check_eq(s.evictions + s.expirations + s.replacements + s.cleared + s.reclaimed, 0);
}

/* The kept keys, in an order that is not that of their addresses. */
static uint64_t scrambled(uint64_t i)
{
	return i * 389 % KEPT * STEP;
}

static void check_order_survives(uint32_t policy)
{
	int fd = create_sealed(policy, KLRU_F_EXACT, 0);

	for (uint64_t i = 0; i < KEPT; i++)
		check_ok(get(fd, scrambled(i)));
	thin_out(fd, KEYS, STEP);
	wait_for_moves(fd);
	for (uint64_t i = 0; i < KEPT - 1; i++) {
		uint64_t oldest = policy == KLRU_POLICY_FIFO ? i * STEP : scrambled(i);

		context("%s, place %d", klru_policy_name(policy), (int)i);
		check(has(fd, oldest));
		check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = stats(fd).weight - 1));
		check(!has(fd, oldest));
	}
}

TEST(a_moved_entry_keeps_its_place_in_the_order)
{
	check_order_survives(KLRU_POLICY_LRU);
	check_order_survives(KLRU_POLICY_FIFO);
}

static void read_kept_keys(struct worker *w)
{
	while (working())
		check_value(w->fd, next_random(&w->random) % KEPT * STEP, false);
}

TEST(readers_miss_nothing_while_entries_move)
{
	for_each_policy(policy) {
		int fd = create(.capacity = 8 * KEYS, .policy = policy, .flags = KLRU_F_DEFAULT,
				.filter = 1);

		context("%s", klru_policy_name(policy));
		/* lru-k admits a key at its second put. */
		for (uint64_t key = 0; policy == KLRU_POLICY_LRU_K && key < KEYS; key++)
			check_eq(put(fd, key), -ECANCELED);
		fill_sealed(fd, 0);
		start_workers(nr_cpus(), read_kept_keys, fd);
		thin_out(fd, KEYS, STEP);
		wait_for_moves(fd);
		stop_workers();
		check_totals(fd);
	}
}

/* Waits until no counter moves, not even that of the locks taken. */
static struct klru_stats stats_at_rest(int fd)
{
	struct klru_stats before = {}, after = stats(fd);

	repeat_until(!memcmp(&before, &after, sizeof(after))) {
		before = after;
		sleep_ms(REST_MS);
		after = stats(fd);
	}
	return after;
}

TEST(compaction_ends_and_an_idle_cache_does_no_work)
{
	int fd = create_sealed(KLRU_POLICY_LRU, 0, 0);
	struct klru_stats after;

	thin_out(fd, KEYS, STEP);
	wait_for_moves(fd);
	after = stats_at_rest(fd);
	/* It copied no more than it freed, and no entry twice. */
	check_le(after.moved, KEPT);
	check_le(after.moved * VALUE_BYTES, after.compacted_bytes);
}

TEST(steady_churn_at_one_size_moves_next_to_nothing)
{
	int fd = create(.max_bytes = is_sanitized() ? 4 * MB : 16 * MB, .flags = KLRU_F_DEFAULT);
	uint64_t count = fill_to_the_limit(fd, VALUE_BYTES), key = count, moved;

	get_shuffled(fd, count);
	for (uint64_t round = 0; round < scaled(3, 100); round++, key += count)
		fill_bytes(fd, key, key + count, VALUE_BYTES);
	moved = stats(fd).moved;
	note("%d moves in %d evicting puts", (int)moved, (int)(key - count));
	check_le(moved, (key - count) / 100);
}

static struct trap trap;

static void get_into_the_trap(struct worker *w)
{
	uint64_t key = 0;

	check_eq(klru_get(w->fd, &key, sizeof(key), trap.page, VALUE_BYTES), VALUE_BYTES);
	check_sealed(trap.page, VALUE_BYTES, key);
}

TEST(a_reader_that_is_stuck_in_its_copy_holds_up_one_page_at_most)
{
	const int64_t full = KEYS * VALUE_BYTES;
	int64_t left, while_stuck;
	int fd;

	start_measuring();
	fd = create_sealed(KLRU_POLICY_LRU, 0, 0);
	trap = set_trap(PAGE);
	start_workers(1, get_into_the_trap, fd);
	wait_for_trap(&trap);
	thin_out(fd, KEYS, STEP);
	left = held_down_to(full * 2 / 3);
	while_stuck = stats_at_rest(fd).held_bytes;
	release_trap(&trap);
	join_workers();
	check_le(left, full * 2 / 3);
	/* The kernel's counters are too noisy to show one page. */
	check_le(while_stuck, stats_at_rest(fd).held_bytes + PAGE);
}
