// SPDX-License-Identifier: GPL-2.0
/* Real memory: what a cache takes, and what it gives back. For a guest of 512 MB. */
#include <sys/resource.h>

#include "lib/cgroup.h"
#include "lib/memory.h"

#define VALUE_BYTES	(60 * KIB)
#define SYSRQ		"/proc/sysrq-trigger"
#define MIN_FREE	"/proc/sys/vm/min_free_kbytes"

static int64_t percent_taken(int64_t limit, size_t len)
{
	int64_t percent;
	int fd;

	start_measuring();
	fd = create(.max_bytes = limit, .flags = KLRU_F_DEFAULT);
	fill_to_the_limit(fd, len);
	wait_until(!stats(fd).pending_bytes);
	percent = (held_down_to(limit * 110 / 100) * 200 / limit + 1) / 2;
	note("%d MiB, values of %zu bytes: the kernel counts %d%%", (int)(limit / MIB), len,
	     (int)percent);
	close(fd);
	return percent;
}

TEST(max_bytes_is_within_a_tenth_of_what_the_kernel_counts)
{
	/* The first three catch the hash tables at different loads. */
	static const struct {
		unsigned int megabytes, len;
	} rows[] = {
		{ 11, 8 }, { 14, 8 }, { 18, 8 }, { 16, 100 }, { 32, 1000 }, { 32, 4100 },
		{ 32, 9000 }, { 32, 70000 }, { 48, MIB },
	};
	int64_t worst = 0;

	for (size_t i = 0; i < ARRAY_SIZE(rows); i++) {
		int64_t error = llabs(percent_taken(rows[i].megabytes * MIB, rows[i].len) - 100);

		worst = error > worst ? error : worst;
	}
	check_le(worst, 10);
}

static void hold_memory(int megabytes)
{
	take_memory(megabytes);
	write_text(SYSRQ, "f");
	pause();
}

/* The OOM notifiers are called as for an allocation, but a kill follows whatever they say. */
static void force_a_kill(void)
{
	uint64_t kills = oom_kills();
	pid_t victim = start_child(hold_memory, 20);

	wait_until(oom_kills() > kills);
	check(kill_child(victim));
}

/* This comes before any real shortage, which would still be going on. */
TEST(an_earlier_shortage_does_not_count_against_a_cache_that_has_grown_since)
{
	int fd = create(.max_bytes = 20 * MB);

	skip_unless(!access(SYSRQ, W_OK), "SysRq");
	/* It does not grow back to what it was. */
	fill_to_the_limit(fd, VALUE_BYTES);
	force_a_kill();
	check_ok(klru_clear(fd));
	wait_until(stats(fd).held_bytes < MB);
	for (int i = 0; i < 5; i++)
		force_a_kill();
	fill_bytes(fd, 0, 10 * MB / VALUE_BYTES, VALUE_BYTES);
	force_a_kill();
	check_eq(stats(fd).reclaimed, 0);
}

/* The worker may still be giving way to the shortage that has just ended. */
static void check_totals_at_rest(int fd)
{
	check_ok(tune(fd, KLRU_SET_NO_RECLAIM, .no_reclaim = 1));
	check_totals(fd);
}

static void check_yields(size_t len)
{
	int fd = create(.max_bytes = 250 * MB, .flags = KLRU_F_DEFAULT);
	uint64_t kills = oom_kills(), count, left;

	need_small_guest();
	count = fill_to_the_limit(fd, len);
	check_ge(stats(fd).bytes, 249 * MB);

	/* Mild: a little more than is free. */
	run_child(take_memory, free_bytes() / MB + 10);
	left = stats(fd).bytes;
	check_ge(left, 125 * MB);

	run_child(take_memory, 300);
	note("values of %zu bytes: %llu MB after mild pressure, %llu MB after 300 MB", len,
	     left / MB, stats(fd).bytes / MB);
	check_eq(oom_kills(), kills);
	check(stats(fd).reclaimed);
	check(!has(fd, count / 10));
	check_eq(has(fd, count - 1), stats(fd).entries > 0);
	check_totals_at_rest(fd);
}

TEST(a_cache_of_large_values_yields_to_a_process_but_not_all_at_once)
{
	check_yields(VALUE_BYTES);
}

TEST(a_cache_of_small_values_yields_to_a_process_but_not_all_at_once)
{
	skip_unless(!is_sanitized(), "a kernel without KASAN");
	check_yields(3000);
}

TEST(a_process_that_can_never_fit_is_killed_once_the_caches_have_yielded)
{
	int kept = create(.max_bytes = 10 * MB, .no_reclaim = 1);
	int fd = create(.max_bytes = 100 * MB);
	uint64_t entries;

	need_small_guest();
	fill_to_the_limit(kept, VALUE_BYTES);
	entries = stats(kept).entries;
	fill_to_the_limit(fd, VALUE_BYTES);

	run_out_of_memory(take_memory);
	check_le(stats(fd).bytes, MB);
	check_eq(stats(kept).entries, entries);
	check_totals_at_rest(fd);
}

static void take_until_little_is_left(int fd)
{
	while (stats(fd).bytes > 2 * MB)
		take_memory(1);
}

TEST(nobody_is_killed_while_even_a_small_cache_has_entries)
{
	int fd = create_in("service", .max_bytes = 7 * MB);
	uint64_t kills = oom_kills();

	need_small_guest();
	fill_to_the_limit(fd, 3000);
	run_child(take_until_little_is_left, fd);
	check_eq(oom_kills(), kills);
}

static void refill(struct worker *w)
{
	static const char value[3000];

	for (uint64_t key = 0; working(); key++) {
		int err = klru_put(w->fd, &key, sizeof(key), value, sizeof(value));

		if (err != -ENOMEM)
			check_ok(err);
	}
}

TEST(a_writer_that_refills_its_cache_does_not_put_off_the_kill)
{
	need_small_guest();
	start_workers(1, refill, create(.max_bytes = 100 * MB));
	run_out_of_memory(take_memory);
	stop_workers();
}

static void refill_fast(struct worker *w)
{
	for (uint64_t key = (uint64_t)w->index << 32; working(); key++) {
		int err = put_bytes(w->fd, key, MB);

		if (err != -ENOMEM)
			check_ok(err);
	}
}

static void take_behind_the_writers(int megabytes)
{
	take_memory(free_bytes() / MB - 30);
	check_sys(setpriority(PRIO_PROCESS, 0, 5));
	take_memory(megabytes);
}

TEST(writers_that_would_take_all_the_room_that_is_made_get_nobody_killed)
{
	int fd = create(.max_bytes = 150 * MB);
	uint64_t kills = oom_kills();

	need_small_guest();
	fill_to_the_limit(fd, MB);
	start_workers(4, refill_fast, fd);
	run_child(take_behind_the_writers, 90);
	stop_workers();
	check_eq(oom_kills(), kills);
}

static void leave_full_cache(int megabytes)
{
	fill_to_the_limit(create(.name = "protected", .max_bytes = megabytes * MB), VALUE_BYTES);
}

TEST(memory_min_protects_a_cache_even_from_the_last_try_before_a_kill)
{
	need_small_guest();
	make_cgroup("slice", NO_LIMIT);
	set_cgroup("slice", "memory.min", 64 * MB);
	/* As with a cache that klru.service made, its own cgroup is gone. */
	make_cgroup("slice/unit", NO_LIMIT);
	run_child_in("slice/unit", leave_full_cache, 30);
	remove_cgroup("slice/unit");
	run_out_of_memory(take_memory);
	check_eq(stats(attach("protected")).reclaimed, 0);
}

/* With no file pages left, the kernel reclaims once before it kills. */
static void take_all_and_raise_the_watermarks(int megabytes)
{
	take_memory(free_bytes() / MB + 5);
	write_text(MIN_FREE, text_of("%d", megabytes * 1000));
	take_memory(1);
}

TEST(a_sudden_deep_shortage_kills_nobody_while_a_cache_can_make_it_up)
{
	int fd = create(.max_bytes = 250 * MB);
	uint64_t kills = oom_kills();

	need_small_guest();
	change_setting(MIN_FREE, "3000");
	fill_to_the_limit(fd, VALUE_BYTES);
	run_child(take_all_and_raise_the_watermarks, 60);
	note("%llu MB stay", stats(fd).bytes / MB);
	check_eq(oom_kills(), kills);
	check_ge(stats(fd).bytes, 30 * MB);
	check_totals_at_rest(fd);
}

TEST(reclaim_takes_the_oldest_and_stops_at_the_floor)
{
	int fd = create_in("service", .capacity = 2000, .reclaim_floor = MIB, .shards = 1);
	uint64_t each;

	fill_bytes(fd, 0, 2000, 2000);
	each = stats(fd).bytes / 2000;
	repeat_until(stats(fd).bytes < MIB + each)
		squeeze_cgroup("service");
	squeeze_cgroup("service");
	check_ge(stats(fd).bytes, MIB - each);
	check_eq(count_present(fd, stats(fd).reclaimed, 2000), stats(fd).entries);
	check_totals_at_rest(fd);
}

TEST(a_cache_may_opt_out_of_reclaim_and_in_again)
{
	int fd = create_in("service", .capacity = 2000, .no_reclaim = 1);

	fill_bytes(fd, 0, 2000, 2000);
	squeeze_cgroup("service");
	check_eq(stats(fd).entries, 2000);
	check_ok(tune(fd, KLRU_SET_NO_RECLAIM, .no_reclaim = 0));
	repeat_until(stats(fd).entries < 200)
		squeeze_cgroup("service");
}

TEST(a_pool_gives_up_its_spare_entries_and_works_on)
{
	int fd = create_in("service", .capacity = 2000, .flags = KLRU_F_POOL, .max_key = 8,
			   .max_value = 2000);

	fill(fd, 0, 1000);
	repeat_until(info().memory_bytes < MIB)
		squeeze_cgroup("service");
	fill(fd, 1000, 3000);
	check_totals(fd);
}

TEST(drop_caches_takes_free_slots_and_no_entry)
{
	int pool = create(.capacity = 2000, .flags = KLRU_F_POOL, .max_key = 8, .max_value = 2000);
	int fd = create(.capacity = 2000);

	fill(pool, 0, 100);
	fill_bytes(fd, 0, 2000, 2000);
	write_text("/proc/sys/vm/drop_caches", "3");
	check_eq(count_present(fd, 0, 2000), 2000);
	check_eq(count_present(pool, 0, 100), 100);
	wait_until(stats(pool).held_bytes < MIB);
}
