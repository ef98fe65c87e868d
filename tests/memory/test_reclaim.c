// SPDX-License-Identifier: GPL-2.0
/* How a cache weighs against processes and files when the machine is short. For 512 MB. */
#include "disk.h"

#define VALUE_BYTES	1000

TEST(a_cache_that_was_read_at_random_yields_whole_pages_to_a_process)
{
	uint64_t kills = oom_kills();
	int fd;

	need_small_guest();
	start_measuring();
	fd = create(.max_bytes = 250 * MB, .reclaim_floor = 25 * MB, .flags = KLRU_F_DEFAULT);
	get_shuffled(fd, fill_to_the_limit(fd, 700));
	run_child(take_memory, 300);
	note("%d MB are left", (int)(held() / MB));
	check_eq(oom_kills(), kills);
	check_ge(held(), 22 * MB);
}

TEST(a_cache_in_use_outlasts_a_file_that_is_read_once)
{
	const off_t piece = 16 * MIB;
	uint64_t count, left, before = file_pages_reclaimed();
	int fd, disk = open_disk();

	need_small_guest();
	fd = create(.max_bytes = 25 * MB, .flags = KLRU_F_DEFAULT);
	count = fill_to_the_limit(fd, VALUE_BYTES);
	left = get_range(fd, 0, count);
	/* Each key is used once in every 64 MiB of the file. */
	for (off_t i = 0; i < 1024 * (off_t)MIB / piece; i++) {
		read_disk(disk, i * piece, (i + 1) * piece);
		get_range(fd, count * (i % 4) / 4, count * (i % 4 + 1) / 4);
	}
	left = count_present(fd, 0, count) * 100 / left;
	note("%d%% of the entries are left", (int)left);
	check_ge(file_pages_reclaimed() - before, 512 * MIB / PAGE);
	check_ge(left, 90);
}

TEST(an_idle_cache_yields_to_a_file_that_is_read_over_and_over)
{
	int fd, disk = open_disk(), passes = 0;
	off_t size;

	need_small_guest();
	start_measuring();
	fd = create(.max_bytes = 120 * MB, .flags = KLRU_F_DEFAULT);
	get_shuffled(fd, fill_to_the_limit(fd, 3000));
	/* The file fits once the cache has given up most of its memory. */
	size = free_bytes() + 70 * MB;
	for (; passes < 12 && held() > 70 * MB; passes++)
		read_disk(disk, 0, size);
	note("%d MB are left after %d passes", (int)(held() / MB), passes);
	check_le(held(), 70 * MB);
}

static uint64_t samples, samples_asleep;

static pid_t find_kswapd(void)
{
	for (pid_t pid = 2; pid < 1000; pid++) {
		const char *comm = text_of("/proc/%d/comm", pid);

		if (exists(comm) && !strcmp(read_text(comm), "kswapd0\n"))
			return pid;
	}
	fail_with("there is no kswapd0");
}

static uint64_t times_slept(pid_t pid)
{
	return read_field(text_of("/proc/%d/status", pid), "voluntary_ctxt_switches:");
}

/* A task that was only preempted has a stack too, so it must be in one sleep throughout. */
static bool sleeps_in_klru(pid_t pid)
{
	uint64_t slept = times_slept(pid);
	const char *stack;

	if (strstr(read_text(text_of("/proc/%d/stat", pid)), ") R "))
		return false;
	stack = read_text(text_of("/proc/%d/stack", pid));
	if (!strstr(stack, "[klru]"))
		return false;
	return !strstr(read_text(text_of("/proc/%d/stat", pid)), ") R ") &&
	       times_slept(pid) == slept;
}

static void watch_kswapd(struct worker *w)
{
	pid_t kswapd = find_kswapd();

	(void)w;
	run_first();
	for (; working(); samples++) {
		samples_asleep += sleeps_in_klru(kswapd);
		sleep_ms(5);
	}
}

static void put_large_values(struct worker *w)
{
	for (uint64_t key = 1000; working(); key++) {
		int err = put_bytes(w->fd, key, MB);

		if (err != -ENOMEM)
			check_ok(err);
	}
}

TEST(kswapd_never_sleeps_in_the_module)
{
	uint64_t kills = oom_kills(), runs = read_field("/proc/vmstat", "pageoutrun");
	int fd;

	need_small_guest();
	skip_unless(exists("/proc/self/stack"), "the stacks of tasks in /proc");
	fd = create(.max_bytes = 250 * MB, .flags = KLRU_F_DEFAULT);
	fill_to_the_limit(fd, MB);
	start_workers(1, watch_kswapd, fd);
	start_workers(1, put_large_values, fd);
	for (uint64_t round = 0; round < scaled(1, 20); round++)
		run_child(take_memory, 300);
	stop_workers();
	note("asleep in %d of %d samples", (int)samples_asleep, (int)samples);
	check_ge(read_field("/proc/vmstat", "pageoutrun"), runs + 1);
	check_ge(samples, 1);
	check_eq(samples_asleep, 0);
	check_eq(oom_kills(), kills);
}

/*
 * Of what is reclaimable, the kernel keeps as much as its low watermarks out of its estimate.
 * Those are boosted for a while after a shortage.
 */
static void check_unavailable(int64_t before, int64_t bytes)
{
	int64_t fall = before - available_bytes(), slack = 8 * MB + zone_bytes("  low ");

	context("%d MB should be unavailable", (int)(bytes / MB));
	repeat_until(llabs(fall - bytes) <= slack) {
		sleep_ms(100);
		fall = before - available_bytes();
	}
	note("MemAvailable is down by %d MB, of %d expected", (int)(fall / MB), (int)(bytes / MB));
}

TEST(a_reclaimable_cache_counts_as_available)
{
	int64_t before;
	int fd;

	start_measuring();
	before = available_bytes();
	fd = create(.max_bytes = 128 * MB, .flags = KLRU_F_DEFAULT);
	fill_to_the_limit(fd, 3000);
	check_ge(held(), 120 * MB);
	check_unavailable(before, 0);
	close(fd);
	check_le(held_down_to(2 * MB), 2 * MB);
	check_unavailable(before, 0);
}

TEST(what_no_reclaim_or_a_floor_keeps_does_not_count_as_available)
{
	int kept, floored;
	int64_t before;

	start_measuring();
	before = available_bytes();
	kept = create(.max_bytes = 40 * MB, .no_reclaim = 1);
	fill_to_the_limit(kept, 3000);
	check_unavailable(before, 40 * MB);
	floored = create(.max_bytes = 70 * MB, .reclaim_floor = 30 * MB);
	fill_to_the_limit(floored, 60000);
	check_unavailable(before, 70 * MB);

	check_ok(tune(kept, KLRU_SET_NO_RECLAIM, .no_reclaim = 0));
	check_unavailable(before, 30 * MB);
	check_ok(tune(floored, KLRU_SET_RECLAIM_FLOOR, .reclaim_floor = 60 * MB));
	check_unavailable(before, 60 * MB);

	close(kept);
	close(floored);
	check_le(held_down_to(2 * MB), 2 * MB);
	check_unavailable(before, 0);
}
