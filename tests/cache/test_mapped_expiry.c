// SPDX-License-Identifier: GPL-2.0
/* Mapped gets keep to TTLs and idle times. For a guest whose clock counts instructions. */
#include <sched.h>

#include "lib/test.h"
#include "mapped.h"

/* The worker would take the copy away, so it must not run. */
static void check_expires(int fd, uint64_t key)
{
	check_ok(put_ttl(fd, key, 50));
	check_mapped(fd, key);
	spin_ms(52);
	check_eq(read_key(key), -ENOENT);
}

TIMED_TEST(what_has_expired_is_not_returned)
{
	int fd = mapped(create(.capacity = 4, .flags = MAPPED));

	check_expires(fd, 1);
	check_ok(put(fd, 1));
	check_mapped(fd, 1);
	check_ok(klru_touch(fd, &(uint64_t){ 1 }, 8, 1));
	spin_ms(3);
	check_eq(read_key(1), -ENOENT);
}

TIMED_TEST(mapped_hits_count_for_the_idle_time)
{
	int fd = mapped(create(.capacity = 8, .flags = MAPPED, .idle_ms = 1000));

	fill(fd, 0, 2);
	for (uint64_t start = now_ms(); now_ms() < start + 2500; sleep_ms(1))
		check_eq(read_key(0), 0);
	check_ge(stats(fd).mapped_hits, 1);
	check_eq(read_key(1), -ENOENT);
	sleep_ms(1000 + 1000 / 64 + 3);
	check_eq(read_key(0), -ENOENT);
}

TIMED_TEST(mapped_hits_count_for_a_purge_and_a_new_idle_time)
{
	for (int by_tune = 0; by_tune <= 1; by_tune++) {
		int fd = mapped(create(.capacity = 8, .flags = MAPPED));

		fill(fd, 0, 2);
		sleep_ms(1200);
		check_mapped(fd, 0);
		check_ok(by_tune ? tune(fd, KLRU_SET_IDLE, .idle_ms = 1000) :
				   klru_purge(fd, 1000, NULL));
		check(has(fd, 0));
		check(!has(fd, 1));
	}
}

static void read_in_another_time(int fd)
{
	check_mapped(fd, 1);
	check_expires(fd, 2);
}

static int shift_s;

static void shift_time(int fd)
{
	check_mapped(fd, 1);
	check_sys(unshare(CLONE_NEWTIME));
	write_text("/proc/self/timens_offsets", text_of("boottime %d 0\n", shift_s));
	run_child(read_in_another_time, fd);
}

TIMED_TEST(a_handle_works_in_a_child_whose_clock_differs)
{
	int fd = mapped(create(.capacity = 8, .flags = MAPPED));

	skip_unless(exists("/proc/self/timens_offsets"), "time namespaces");
	check_ok(put_ttl(fd, 1, HOUR_MS));
	for (shift_s = -1; shift_s < 2 * 86400; shift_s += 86400)
		run_child(shift_time, fd);
}

static void join_another_time(int fd)
{
	check_mapped(fd, 1);
	check_sys(unshare(CLONE_NEWTIME));
	write_text("/proc/self/timens_offsets", "boottime -1 0\n");
	check_sys(setns(check_sys(open("/proc/self/ns/time_for_children", O_RDONLY)), 0));
	check_expires(fd, 2);
	check_mapped(fd, 1);
}

TIMED_TEST(a_handle_keeps_to_ttls_after_its_process_has_joined_a_time_namespace)
{
	int fd = mapped(create(.capacity = 8, .flags = MAPPED));

	skip_unless(exists("/proc/self/timens_offsets"), "time namespaces");
	check_ok(put_ttl(fd, 1, HOUR_MS));
	run_child(join_another_time, fd);
}
