// SPDX-License-Identifier: GPL-2.0
/* In a container, a cache yields at the limit, and only in that container. */
#include "disk.h"
#include "lib/cgroup.h"

#define VALUE_BYTES	3000

/* The debug kernel is slow, and is there for its reports. */
static int64_t sized(int megabytes)
{
	return megabytes * MB / (is_sanitized() ? 4 : 1);
}

static uint64_t keys_in(int megabytes)
{
	return sized(megabytes) / VALUE_BYTES;
}

static void check_no_kill(const char *cgroup)
{
	check_eq(cgroup_field(cgroup, "memory.events", "oom_kill"), 0);
}

static void create_in_the_service(int no_reclaim)
{
	create(.name = "own", .max_bytes = 64 * MIB, .flags = KLRU_F_DEFAULT,
	       .no_reclaim = no_reclaim);
}

static void overfill(int fd)
{
	uint64_t end = keys_in(scaled(80, 800)), newest = end - keys_in(12);

	fill_bytes(fd, 0, end, VALUE_BYTES);
	check_eq(count_present(fd, 0, keys_in(12)), 0);
	check_eq(count_present(fd, newest, end), end - newest);
	/* Overwrites too, and sizes that have no pages yet. */
	fill_bytes(fd, newest, end, VALUE_BYTES);
	fill_bytes(fd, end, end + 2000, 200);
	fill_bytes(fd, end, end + 4, MIB);
	check_totals(fd);
}

static int make_service(bool no_reclaim)
{
	make_cgroup("service", sized(48));
	run_child_in("service", create_in_the_service, no_reclaim);
	return attach("own");
}

static void check_service_met_its_limit(void)
{
	check_ge(cgroup_field("service", "memory.events", "max"), 1);
	check_no_kill("service");
}

TEST(at_its_cgroups_limit_a_services_puts_evict_the_oldest_and_succeed)
{
	run_child_in("service", overfill, make_service(false));
	check_service_met_its_limit();
}

TEST(at_the_creators_limit_puts_from_outside_evict_the_oldest_and_succeed)
{
	overfill(make_service(false));
	check_service_met_its_limit();
}

/* From outside, since such a cache would not yield to a page fault of its writer. */
TEST(at_the_creators_limit_puts_evict_even_with_no_reclaim)
{
	overfill(make_service(true));
	check_service_met_its_limit();
}

/* Leaves a cache of this name, whose entries are not used in the order of their addresses. */
static void leave_cache(const char *name, int megabytes)
{
	struct klru_config config = { .max_bytes = 128 * MB, .flags = KLRU_F_DEFAULT };
	int fd;

	snprintf(config.name, sizeof(config.name), "%s", name);
	fd = check_ok(klru_create(&config));
	fill_bytes(fd, 0, keys_in(megabytes), VALUE_BYTES);
	get_shuffled(fd, keys_in(megabytes));
}

static void leave_pressed_cache(int megabytes)
{
	leave_cache("pressed", megabytes);
}

static void leave_other_cache(int megabytes)
{
	leave_cache("other", megabytes);
}

TEST(a_cache_yields_to_a_process_of_its_cgroup)
{
	make_cgroup("service", sized(128));
	run_child_in("service", leave_pressed_cache, 80);
	check_ge(cgroup_bytes("service"), sized(80));
	run_child_in("service", take_memory, sized(64) / MB);
	check_no_kill("service");
	/* But not altogether. */
	check_ge(count_present(attach("pressed"), 0, keys_in(80)), keys_in(20));
}

/* Two pods under one parent. The pressed one has its cache in a cgroup further down. */
static void make_pods(void)
{
	make_cgroup("pods", NO_LIMIT);
	make_cgroup("pods/other", NO_LIMIT);
	make_cgroup("pods/pressed", NO_LIMIT);
	make_cgroup("pods/pressed/inner", NO_LIMIT);
	run_child_in("pods/other", leave_other_cache, 8);
	run_child_in("pods/pressed/inner", leave_pressed_cache, 32);
	check_ge(cgroup_bytes("pods/pressed"), sized(32));
}

static void check_only_the_pressed_pod_yielded(void)
{
	uint64_t left = count_present(attach("pressed"), 0, keys_in(32));

	note("%d KiB are left, and %d%% of the entries", (int)(cgroup_bytes("pods/pressed") / KIB),
	     (int)(left * 100 / keys_in(32)));
	check_le(cgroup_bytes("pods/pressed"), sized(20));
	check_ge(left, keys_in(4));
	check_eq(count_present(attach("other"), 0, keys_in(8)), keys_in(8));
	check_no_kill("pods");
	check_totals(attach("pressed"));
}

TEST(memory_max_takes_from_the_caches_below_it_and_no_others)
{
	make_pods();
	set_cgroup("pods/pressed", "memory.max", sized(16));
	check_only_the_pressed_pod_yielded();
}

TEST(memory_high_takes_from_the_caches_below_it_and_no_others)
{
	make_pods();
	set_cgroup("pods/pressed", "memory.high", sized(16));
	check_only_the_pressed_pod_yielded();
}

TEST(memory_reclaim_takes_from_the_caches_below_it_and_no_others)
{
	make_pods();
	repeat_until(cgroup_bytes("pods/pressed") <= sized(20))
		ask_to_reclaim("pods/pressed", cgroup_bytes("pods/pressed") - sized(16));
	check_only_the_pressed_pod_yielded();
}

TEST(one_write_to_memory_reclaim_takes_at_most_an_eighth)
{
	static const int megabytes[] = { 1, 1000 };

	for (size_t i = 0; i < ARRAY_SIZE(megabytes); i++) {
		uint64_t lost;

		context("%d MB", megabytes[i]);
		make_cgroup("service", NO_LIMIT);
		run_child_in("service", leave_pressed_cache, 16);
		ask_to_reclaim("service", megabytes[i] * MB);
		lost = keys_in(16) - count_present(attach("pressed"), 0, keys_in(16));
		check_le(lost, keys_in(16) / 8);
		/* The cgroup's other pages may be enough for the small request. */
		check(lost || !i);
		destroy_named_caches();
		remove_cgroup("service");
	}
}

TEST(memory_high_holds_when_the_writer_is_outside)
{
	const uint64_t step = keys_in(2), end = 40 * step;
	int64_t peak = 0;
	int fd;

	make_cgroup("service", NO_LIMIT);
	set_cgroup("service", "memory.high", sized(32));
	run_child_in("service", leave_pressed_cache, 1);
	fd = attach("pressed");
	for (uint64_t key = 0; key < end; key += step) {
		int64_t bytes;

		fill_bytes(fd, key, key + step, VALUE_BYTES);
		bytes = cgroup_bytes("service");
		peak = bytes > peak ? bytes : peak;
	}
	note("at most %d KiB", (int)(peak / KIB));
	check_le(peak, sized(32) * 9 / 8);
	check_eq(count_present(fd, end - keys_in(20), end), keys_in(20));
}

TEST(a_cache_whose_cgroup_was_removed_yields_to_the_parent)
{
	make_pods();
	remove_cgroup("pods/pressed/inner");
	set_cgroup("pods/pressed", "memory.max", sized(16));
	check_only_the_pressed_pod_yielded();
}

static int disk;

static void read_files(int megabytes)
{
	check_eq(posix_fadvise(disk, 0, 0, POSIX_FADV_RANDOM), 0);
	read_disk(disk, 0, sized(megabytes));
}

static void check_yields_beside_protected_files(void (*take)(int megabytes))
{
	disk = open_disk();
	make_cgroup("pod", NO_LIMIT);
	make_cgroup("pod/files", NO_LIMIT);
	make_cgroup("pod/service", NO_LIMIT);
	set_cgroup("pod/files", "memory.min", sized(16));
	run_child_in("pod/files", read_files, 12);
	run_child_in("pod/service", leave_pressed_cache, 16);
	set_cgroup("pod", "memory.max", sized(32));
	run_child_in("pod/service", take, sized(12) / MB);
	check_no_kill("pod");
	check_ge(cgroup_bytes("pod/files"), sized(11));
	check_ge(count_present(attach("pressed"), 0, keys_in(16)), keys_in(2));
}

TEST(a_cache_yields_where_the_file_pages_are_protected)
{
	check_yields_beside_protected_files(take_memory);
}

static void take_a_megabyte(struct worker *w)
{
	(void)w;
	take_memory(1);
}

static void take_in_threads(int megabytes)
{
	start_workers(megabytes, take_a_megabyte, -1);
	join_workers();
}

/* Each takes the room that another's reclaim has made, and the kernel counts that as a failure. */
TEST(a_cache_yields_to_many_threads_where_the_file_pages_are_protected)
{
	check_yields_beside_protected_files(take_in_threads);
}

TEST(a_cache_yields_to_many_threads_where_there_are_no_file_pages)
{
	make_cgroup("service", NO_LIMIT);
	run_child_in("service", leave_pressed_cache, 16);
	set_cgroup("service", "memory.max", sized(20));
	run_child_in("service", take_in_threads, sized(12) / MB);
	check_no_kill("service");
	check_ge(count_present(attach("pressed"), 0, keys_in(16)), keys_in(2));
}

TEST(a_cache_that_was_empty_at_one_shortage_yields_at_the_next)
{
	int fd;

	make_cgroup("service", NO_LIMIT);
	run_child_in("service", leave_pressed_cache, 8);
	fd = attach("pressed");
	check_ok(klru_clear(fd));
	/* The kernel stops asking a shrinker that once had nothing for this cgroup. */
	set_cgroup("service", "memory.high", 0);
	write_text(CGROUPS "/service/memory.high", "max");
	fill_bytes(fd, 0, keys_in(32), VALUE_BYTES);
	set_cgroup("service", "memory.max", sized(16));
	check_le(cgroup_bytes("service"), sized(16));
}
