// SPDX-License-Identifier: GPL-2.0
/* The statistics that tell of time. For a guest whose clock counts instructions. */
#include "lib/test.h"

#define HOUR_MS	3600000

TIMED_TEST(the_statistics_tell_how_long_victims_had_lain_unused)
{
	for (uint64_t capacity = 4; capacity <= 1024; capacity *= 256) {
		int fd = create(.capacity = capacity, .shards = 4);
		uint64_t start = now_ms();

		fill(fd, 0, capacity);
		sleep_ms(300);
		check_eq(stats(fd).eviction_age_ms, 0);
		fill(fd, capacity, capacity + capacity / 2);
		check_ge(stats(fd).eviction_age_ms, 200);
		check_le(stats(fd).eviction_age_ms, now_ms() - start);
	}
}

static int ask(int fd, uint64_t wait_ms, uint64_t *lease)
{
	return klru_lease_get(fd, "k", 1, NULL, 0, HOUR_MS, wait_ms, lease);
}

TIMED_TEST(waits_their_time_takeovers_and_time_outs_are_counted)
{
	int poller, fd = create(.capacity = 100, .flags = KLRU_F_DEFAULT);
	uint64_t none, lease, start = now_ms();
	struct klru_stats got;

	check_eq(ask(fd, 0, &lease), -ENOENT);
	check_eq(ask(fd, 0, &none), -ETIMEDOUT);
	check_eq(stats(fd).lease_waits, 0);
	check_eq(ask(fd, 100, &none), -ETIMEDOUT);
	close(check_ok(klru_lease_fd(fd, "k", 1)));
	poller = check_ok(klru_lease_fd(fd, "k", 1));
	check_ok(klru_lease_drop(fd, "k", 1, lease));
	close(poller);
	check_eq(ask(fd, 0, &lease), -ENOENT);
	check_ok(klru_lease_drop(fd, "k", 1, lease));
	got = stats(fd);
	check_eq(got.lease_waits, 3);
	check_eq(got.lease_timeouts, 2);
	check_eq(got.lease_takeovers, 1);
	check_ge(got.lease_wait_ms, 90);
	check_le(got.lease_wait_ms, now_ms() - start + 1);
}
