// SPDX-License-Identifier: GPL-2.0
/* No entry is lost while there is room. For a guest of 512 MB with an empty disk. */
#include <sys/mount.h>
#include <sys/stat.h>

#include "disk.h"
#include "lib/cgroup.h"

#define MGLRU		"/sys/kernel/mm/lru_gen/enabled"
#define SESSION_BYTES	200
#define LARGE_BYTES	(60 * KIB)
#define MOUNT		"/run/disk"
#define DUMP		"/run/disk/dump"
#define PIECE		((off_t)(256 * KIB))

static void choose_lru(bool generations)
{
	skip_unless(!generations || exists(MGLRU), "a kernel with MGLRU");
	if (exists(MGLRU))
		change_setting(MGLRU, generations ? "y" : "n");
	need_small_guest();
	wait_until(!info().memory_bytes);
}

/* The kernel has two ways to reclaim pages, and they call shrinkers differently. */
#define TEST_BOTH(name)				\
	static void name(void);			\
	TEST(name##_with_mglru)			\
	{					\
		choose_lru(true);		\
		name();				\
	}					\
	TEST(name##_without_mglru)		\
	{					\
		choose_lru(false);		\
		name();				\
	}					\
	static void name(void)

static int create_sessions(uint64_t count)
{
	int fd = create(.max_bytes = 64 * MIB, .flags = KLRU_F_DEFAULT);

	fill_bytes(fd, 0, count, SESSION_BYTES);
	return fd;
}

TEST_BOTH(large_values_cost_another_cache_nothing)
{
	const uint64_t count = scaled(10000, 40000);
	int sessions = create_sessions(count), fd = create(.max_bytes = 280 * MB);

	fill_bytes(fd, 0, 800, 512 * KIB);
	check_eq(stats(sessions).entries, count);
	check_eq(stats(fd).reclaimed, 0);
}

/* Read the disk up to @end, with a get of some key for every 4 MiB. */
static void back_up(int disk, off_t end, int fd, uint64_t count)
{
	uint64_t random = end, before = file_pages_reclaimed();

	for (off_t at = 0; at < end; at += 4 * MIB) {
		uint64_t key = next_random(&random) % count;

		read_disk(disk, at, at + 4 * MIB);
		get_range(fd, key, key + 1);
	}
	check_ge(file_pages_reclaimed() - before, end / PAGE / 2);
}

TEST_BOTH(sessions_that_are_seldom_used_outlast_two_backups)
{
	const uint64_t count = scaled(10000, 50000);
	int disk = open_disk(), fd = create_sessions(count), idle = create(.max_bytes = 100 * MB);

	fill_bytes(idle, 0, 80 * MB / LARGE_BYTES, LARGE_BYTES);
	/* The second finds that all its pages have been in memory before. */
	for (int night = 0; night < 2; night++) {
		back_up(disk, scaled(800, 4096) * MIB, fd, count);
		check_eq(stats(fd).entries, count);
		check_eq(stats(idle).reclaimed, 0);
	}
}

static int cache_fd, disk_fd;

static void back_up_in_the_service(int count)
{
	back_up(disk_fd, 256 * MIB, cache_fd, count);
}

TEST_BOTH(in_a_container_file_pages_that_were_read_once_go_first)
{
	const uint64_t count = 16 * MB / LARGE_BYTES;

	for (int high = 0; high <= 1; high++) {
		const char *name = high ? "high" : "max";

		context("memory.%s", name);
		disk_fd = open_disk();
		cache_fd = create_in(name, .max_bytes = 64 * MIB);
		set_cgroup(name, high ? "memory.high" : "memory.max", 48 * MB);
		fill_bytes(cache_fd, 0, count, LARGE_BYTES);
		run_child_in(name, back_up_in_the_service, count);
		/* They also make way for the puts of a writer outside. */
		fill_bytes(cache_fd, count, 2 * count, LARGE_BYTES);
		check_eq(stats(cache_fd).entries, 2 * count);
		check_le(cgroup_bytes(name), 50 * MB);
		close(disk_fd);
	}
}

/* Read pieces of a working set at random, until the cache has given up an eighth. */
static void thrash(int megabytes)
{
	const uint64_t pieces = megabytes * MB / PIECE, had = stats(cache_fd).entries;
	uint64_t random = pieces, passes = 0;

	check_eq(posix_fadvise(disk_fd, 0, 0, POSIX_FADV_RANDOM), 0);
	for (; passes < 300 && stats(cache_fd).entries > had * 7 / 8; passes++) {
		for (uint64_t i = 0; i < pieces; i++) {
			off_t at = next_random(&random) % pieces * PIECE;

			read_disk(disk_fd, at, at + PIECE);
		}
		/* The cache's worker looks at the kernel's counters only now and then. */
		sleep_ms(20);
	}
	note("%d%% are left after %d passes", (int)(stats(cache_fd).entries * 100 / had),
	     (int)passes);
	check_le(stats(cache_fd).entries, had * 7 / 8);
	check(has(cache_fd, had - 1));
}

static void leave_little_for_files(int fd)
{
	disk_fd = open_disk();
	cache_fd = fd;
	fill_bytes(cache_fd, 0, 100 * MB / LARGE_BYTES, LARGE_BYTES);
	/* The smaller the file cache, the sooner it has been read many times over. */
	fill_bytes(create(.max_bytes = 400 * MB, .no_reclaim = 1), 0,
		   (free_bytes() - 60 * MB) / (LARGE_BYTES + PAGE), LARGE_BYTES);
}

TEST_BOTH(an_idle_cache_yields_to_a_working_set_that_thrashes)
{
	/* As for a service: the cache's cgroup has none of the file pages. */
	leave_little_for_files(create_in("service", .max_bytes = 400 * MB));
	thrash(120);
}

static void get_the_newest(struct worker *w)
{
	for (; working(); sleep_ms(5))
		check_eq(get_range(w->fd, 100 * MB / LARGE_BYTES - 1, 100 * MB / LARGE_BYTES), 1);
}

TEST_BOTH(a_key_in_use_does_not_shield_the_others_from_a_working_set)
{
	leave_little_for_files(create(.max_bytes = 400 * MB));
	start_workers(1, get_the_newest, cache_fd);
	thrash(120);
	stop_workers();
}

TEST_BOTH(an_idle_cache_yields_to_a_working_set_that_thrashes_in_its_container)
{
	disk_fd = open_disk();
	cache_fd = create_in("service", .max_bytes = 64 * MB);
	set_cgroup("service", "memory.max", 64 * MB);
	fill_bytes(cache_fd, 0, 40 * MB / LARGE_BYTES, LARGE_BYTES);
	run_child_in("service", thrash, 44);
}

static void unmount_disk(void)
{
	check_sys(umount(MOUNT));
	check_sys(rmdir(MOUNT));
}

static void mount_disk(void)
{
	skip_unless(succeeds("modprobe", "-a", "virtio_blk", "ext4") && exists("/dev/vda"),
		    "an empty disk");
	check(succeeds("mkfs.ext4", "-qF", "-O", "^has_journal,^metadata_csum", "/dev/vda"));
	check_sys(mkdir(MOUNT, 0700));
	check_sys(mount("/dev/vda", MOUNT, "ext4", 0, NULL));
	after_case(unmount_disk);
}

TEST_BOTH(a_cache_of_most_of_the_memory_is_dumped_and_restored_whole)
{
	const uint64_t count = 296 * MIB / (LARGE_BYTES + PAGE);
	int fd;

	skip_unless(!exists(MGLRU) || strcmp(read_text(MGLRU), "0x0000\n") || scaled(false, true),
		    "KLRU_SCALE=full");
	mount_disk();
	fd = create(.name = "large", .max_bytes = 320 * MIB, .flags = KLRU_F_DEFAULT);
	fill_bytes(fd, 0, count, LARGE_BYTES);
	check(succeeds("klru", "dump", "large", DUMP));
	check_eq(stats(fd).entries, count);
	check_ok(klru_destroy(fd));
	check(succeeds("sh", "-c", "klru restore " DUMP " >/dev/null"));
	check_eq(stats(attach("large")).entries, count);
}

static void create_in_vain(int flags)
{
	check_eq(try_create(.capacity = flags & KLRU_F_POOL ? 2000 : 10, .flags = flags,
			    .max_key = 8, .max_value = LARGE_BYTES,
			    .map_bytes = flags & KLRU_F_MAPPED ? 128 * MIB : 0), -ENOMEM);
}

TEST(a_create_that_its_container_could_never_hold_costs_no_entry)
{
	const uint64_t count = 16 * MB / LARGE_BYTES;
	int fd = create_in("service", .max_bytes = 64 * MB);

	set_cgroup("service", "memory.max", 32 * MB);
	fill_bytes(fd, 0, count, LARGE_BYTES);
	run_child_in("service", create_in_vain, KLRU_F_MAPPED);
	run_child_in("service", create_in_vain, KLRU_F_POOL);
	check_eq(stats(fd).entries, count);
}

/* Without one, the worker may wait for a thread that cannot be made until it has run. */
TEST(the_worker_that_gives_memory_back_has_a_thread_in_reserve)
{
	check(succeeds("sh", "-c", "grep -qsE '^(kworker/R-)?klru' /proc/[0-9]*/comm"));
}
