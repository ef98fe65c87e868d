// SPDX-License-Identifier: GPL-2.0
/* Callers that are killed in the middle of an operation. */
#include <poll.h>
#include <sched.h>

#include "lib/test.h"

#define BIG		(4 * PAGE)
#define ENTRIES		8000

static int ready[2];
static struct trap trap;
static int (*trapped_call)(int fd);

static void report_the_trap(struct worker *w)
{
	(void)w;
	wait_for_trap(&trap);
	check_sys(write(ready[1], "", 1));
}

static void call_into_the_trap(int fd)
{
	trap = set_trap(BIG);
	start_workers(1, report_the_trap, -1);
	fail_with("the call returned %d", trapped_call(fd));
}

/* Kills a child while the kernel waits for the last page of a buffer that @run passed. */
static void kill_in_mid_copy(int fd, int (*run)(int fd))
{
	pid_t child;

	check_sys(pipe(ready));
	trapped_call = run;
	child = start_child(call_into_the_trap, fd);
	check_eq(poll(&(struct pollfd){ .fd = ready[0], .events = POLLIN }, 1, DEADLINE_MS), 1);

	/* Meanwhile it must hold nothing that others need. */
	check_ok(put(fd, 99));
	check_ok(del(fd, 99));
	check_ok(tune(fd, KLRU_SET_BATCH, .batch = 4));
	check(kill_child(child));
	check_totals(fd);
}

static int put_from_the_trap(int fd)
{
	return put_with(fd, 0, .value = (uintptr_t)trap.memory, .value_len = BIG);
}

static int get_into_the_trap(int fd)
{
	return klru_get(fd, &(uint64_t){ 0 }, sizeof(uint64_t), trap.memory, BIG);
}

static int list_into_the_trap(int fd)
{
	return call(fd, KLRU_IOC_SCAN,
		    &(struct klru_scan){ .buf = (uintptr_t)trap.page, .buf_len = PAGE });
}

static int read_into_the_trap(int fd)
{
	return read(fd, trap.page, PAGE);
}

TEST(a_caller_killed_in_mid_copy_changes_nothing_and_leaves_no_lock_held)
{
	int fd = create(.capacity = 8, .flags = KLRU_F_DEFAULT);
	uint64_t before, records[KLRU_NOTICE_MAX / 8];

	fill_bytes(fd, 0, 4, BIG);
	before = fingerprint(fd);
	check_ok(subscribe(fd));
	kill_in_mid_copy(fd, put_from_the_trap);
	kill_in_mid_copy(fd, get_into_the_trap);
	kill_in_mid_copy(fd, list_into_the_trap);
	kill_in_mid_copy(fd, read_into_the_trap);
	check_eq(fingerprint(fd), before);
	check_ge(klru_read_notices(fd, records, sizeof(records), 0),
		 4 * sizeof(struct klru_notice));
}

static int put_a_batch_into_the_trap(int fd)
{
	uint64_t keys[90];
	struct klru_item items[ARRAY_SIZE(keys)];

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		keys[i] = i;
		klru_prep_put(&items[i], &keys[i], sizeof(*keys), i == 1 ? trap.page : "v", 1);
	}
	return klru_put_many(fd, items, ARRAY_SIZE(items));
}

TEST(a_killed_batch_stops_within_a_few_items)
{
	int fd = create(.capacity = 100);

	kill_in_mid_copy(fd, put_a_batch_into_the_trap);
	check(has(fd, 0));
	check(!has(fd, 1));
	check_le(stats(fd).entries, 32);
}

static void clear(int fd)
{
	check_ok(klru_clear(fd));
}

static void shrink(int fd)
{
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 10));
}

static void purge(int fd)
{
	check_ok(klru_purge(fd, 1, NULL));
}

static void destroy(int fd)
{
	check_ok(klru_destroy(fd));
}

static bool has_begun(int fd)
{
	struct klru_stats s;

	return klru_read_stats(fd, &s) || s.entries < ENTRIES;
}

static void (*long_call)(int fd);

static void call_at_low_priority(int fd)
{
	check_sys(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){ 0 }));
	long_call(fd);
}

/* This process then shares the caller's CPU and outranks it. */
static pid_t start_long_call(int fd)
{
	pin(0);
	run_first();
	return start_child(call_at_low_priority, fd);
}

static void watch_and_kill(int fd)
{
	pid_t child = start_long_call(fd);

	repeat_until(has_begun(fd))
		usleep(100);
	if (kill_child(child))
		check_sys(write(ready[1], "", 1));
}

/*
 * The killer gets to run only because the operation reschedules. Returns the
 * cache once that has worked.
 */
static int kill_during(void (*run)(int fd))
{
	int fd = -1;
	char byte;

	check_sys(pipe2(ready, O_NONBLOCK));
	long_call = run;
	repeat_until(read(ready[0], &byte, 1) == 1) {
		fd = create(.capacity = ENTRIES, .flags = KLRU_F_EXPIRY, .shards = 4);
		fill(fd, 0, ENTRIES);
		sleep_ms(100);
		run_child(watch_and_kill, fd);
	}
	return fd;
}

TEST(an_interrupted_clear_finishes_in_the_background_and_spares_later_puts)
{
	int fd = kill_during(clear);

	fill(fd, ENTRIES, ENTRIES + 10);
	wait_until(stats(fd).entries == 10);
	check_eq(count_present(fd, ENTRIES, ENTRIES + 10), 10);
	check_totals(fd);
}

TEST(an_interrupted_shrink_finishes_in_the_background)
{
	int fd = kill_during(shrink);

	wait_until(stats(fd).entries == 10);
	check_totals(fd);
}

TEST(an_interrupted_purge_can_be_repeated)
{
	int fd = kill_during(purge);

	check_totals(fd);
	purge(fd);
	check_eq(stats(fd).expirations, ENTRIES);
}

static void create_a_large_pool(int megabytes)
{
	create(.name = "pool", .max_bytes = megabytes * MIB, .flags = KLRU_F_POOL, .max_key = 8);
}

static void kill_a_create(int megabytes)
{
	pid_t child = start_long_call(megabytes);

	wait_until(info().memory_bytes > 256 * KIB);
	check(kill_child(child));
}

TEST(a_killed_create_gives_back_its_pool_and_its_name)
{
	long_call = create_a_large_pool;
	run_child(kill_a_create, 200);
	wait_until(!info().memory_bytes);
	check_eq(klru_attach("pool"), -ENOENT);
}

static void do_everything(int fd)
{
	for (uint64_t key = 0;; key += 100) {
		int own = create(.capacity = 10, .filter = 1);

		check_ok(subscribe(own, .queue_bytes = KLRU_QUEUE_MIN));
		fill(own, 0, 20);
		fill(fd, key, key + 100);
		check_ok(put_bytes(fd, key, 100 * KIB));
		fingerprint(fd);
		check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_FILTER, .capacity = 50 + key % 300,
			      .filter = key % 200 == 0));
		clear(fd);
		destroy(own);
		close(own);
	}
}

TEST(callers_killed_at_any_moment_leave_the_totals_right)
{
	int fd = create(.capacity = 100, .shards = 4);
	uint64_t seed = 1;

	for (uint64_t round = 0; round < scaled(10, 1000); round++) {
		uint64_t inserts = stats(fd).inserts;
		pid_t child = start_child(do_everything, fd);

		wait_until(stats(fd).inserts > inserts);
		usleep(next_random(&seed) % 50000);
		check(kill_child(child));
	}
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 50));
	clear(fd);
	fill(fd, 0, 60);
	check_eq(stats(fd).entries, 50);
	check_totals(fd);
}
