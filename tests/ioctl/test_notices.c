// SPDX-License-Identifier: GPL-2.0
/* Removal notices through read() and poll(). */
#include <poll.h>
#include <signal.h>
#include <sys/time.h>

#include "lib/cgroup.h"

static uint64_t records[KLRU_NOTICE_MAX / sizeof(uint64_t)];
static const struct klru_notice *last;
static int records_len;

static int create_watched(uint64_t capacity)
{
	last = NULL;
	return create(.name = "watched", .capacity = capacity,
		      .flags = KLRU_F_DEFAULT | KLRU_F_EXACT);
}

static int events(int fd)
{
	struct pollfd wait = { .fd = fd, .events = POLLIN };

	check_sys(poll(&wait, 1, 0));
	return wait.revents;
}

static void check_padding(const struct klru_notice *n)
{
	for (uint32_t at = sizeof(*n); at < n->size; at++)
		if (at - n->key_offset >= n->key_len && at - n->value_offset >= n->value_copied)
			check_eq(((const char *)n)[at], 0);
	check_eq(n->reserved, 0);
	check_eq(n->size % 8, 0);
	check_eq(n->value_offset % 8, 0);
}

/* The next notice that is already queued, or NULL. */
static const struct klru_notice *next_notice(int fd)
{
	if (last)
		last = klru_notice_next(records, records_len, last);
	if (!last) {
		memset(records, 0xff, sizeof(records));
		records_len = check_ok(klru_read_notices(fd, records, sizeof(records), 0));
		last = klru_notice_next(records, records_len, NULL);
	}
	if (last)
		check_padding(last);
	return last;
}

static uint64_t key_of(const struct klru_notice *n)
{
	uint64_t key;

	check_eq(n->key_len, sizeof(key));
	memcpy(&key, klru_notice_key(n), sizeof(key));
	return key;
}

static const struct klru_notice *expect(int fd, uint32_t cause, uint64_t key)
{
	const struct klru_notice *n = next_notice(fd);

	context("expecting key %llu, %s", (unsigned long long)key, klru_cause_name(cause));
	check(n);
	check_eq(n->cause, cause);
	check_eq(key_of(n), key);
	return n;
}

TEST(each_removal_is_readable_with_its_cause_when_its_call_returns)
{
	int fd = create_watched(2);

	check_ok(subscribe(fd));
	fill(fd, 0, 2);
	check_eq(events(fd), 0);
	check_ok(put(fd, 2));
	check_eq(events(fd), POLLIN);
	expect(fd, KLRU_EVICTED, 0);
	check_ok(put(fd, 2));
	expect(fd, KLRU_REPLACED, 2);
	check_ok(del(fd, 1));
	expect(fd, KLRU_DELETED, 1);
	check_ok(klru_clear(fd));
	expect(fd, KLRU_CLEARED, 2);
	fill(fd, 3, 5);
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 1));
	expect(fd, KLRU_EVICTED, 3);
	check(!next_notice(fd));
}

TEST(the_kernels_own_removals_are_noticed)
{
	int fd = create_in("service", .capacity = 1000, .flags = KLRU_F_DEFAULT | KLRU_F_EXACT);

	last = NULL;
	check_ok(subscribe(fd));
	check_ok(put_ttl(fd, 1000, 1));
	wait_until(events(fd));
	expect(fd, KLRU_EXPIRED, 1000);
	fill(fd, 0, 1000);
	repeat_until(events(fd))
		squeeze_cgroup("service");
	expect(fd, KLRU_RECLAIMED, 0);
}

TEST(a_notice_carries_as_much_of_the_old_value_as_was_asked)
{
	static const uint32_t wanted[] = { 0, 5, 40, KLRU_NOTICE_VALUE_MAX };
	static uint64_t value[1000];
	int fd = create_watched(2);

	seal_value(value, sizeof(value), 1, 1);
	for (size_t i = 0; i < ARRAY_SIZE(wanted); i++) {
		int watcher = attach("watched");

		check_ok(subscribe(watcher, .value_bytes = wanted[i],
				   .queue_bytes = KLRU_QUEUE_MIN));
		for (uint32_t len = 3; len < sizeof(value); len = 2 * len + 1) {
			uint32_t key_len = len % KLRU_KEY_MAX ?: KLRU_KEY_MAX;
			const struct klru_notice *n;

			check_ok(klru_put(fd, value + 2, key_len, value, len));
			check_ok(klru_delete(fd, value + 2, key_len));
			n = next_notice(watcher);
			check(n);
			check_eq(n->key_len, key_len);
			check(!memcmp(klru_notice_key(n), value + 2, key_len));
			check_eq(n->value_len, len);
			check_eq(n->value_copied, len < wanted[i] ? len : wanted[i]);
			check(!memcmp(klru_notice_value(n), value, n->value_copied));
		}
	}
}

TEST(each_subscriber_gets_the_causes_that_it_chose)
{
	int fd = create_watched(1), deletions = attach("watched");

	check_ok(subscribe(fd, .causes = 1 << KLRU_EVICTED));
	check_ok(subscribe(deletions, .causes = 1 << KLRU_DELETED));
	fill(fd, 0, 2);
	check_ok(put(fd, 1));
	check_ok(del(fd, 1));
	expect(fd, KLRU_EVICTED, 0);
	check(!next_notice(fd));
	expect(deletions, KLRU_DELETED, 1);
	check(!next_notice(deletions));
}

/* Each put evicts the key before it. Returns the key that the next notice will have. */
static uint64_t drain_sequence(int fd, uint64_t key, uint64_t *lost)
{
	const struct klru_notice *n;

	while ((n = next_notice(fd))) {
		if (n->cause == KLRU_NOTICE_LOST) {
			check(n->lost);
			*lost += n->lost;
			key += n->lost;
		} else {
			check_eq(key_of(n), key++);
		}
	}
	return key;
}

TEST(an_overflow_is_reported_at_its_place_with_its_count)
{
	uint64_t lost = 0, next = 0;
	int fd = create_watched(1);
	int len;

	check_ok(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN));
	fill(fd, 0, 500);
	next = drain_sequence(fd, next, &lost);
	check_eq(next, 499);
	check_ge(lost, 499 - KLRU_QUEUE_MIN / sizeof(struct klru_notice));

	/* This time, more notices come after a reader has made a little room. */
	fill(fd, 500, 1000);
	len = check_sys(read(fd, records, 1000));
	for (const struct klru_notice *n = NULL; (n = klru_notice_next(records, len, n));)
		check_eq(key_of(n), next++);
	fill(fd, 1000, 1100);
	check_eq(drain_sequence(fd, next, &lost), 1099);
	check_eq(stats(fd).notices_lost, lost);
}

static void put_sequence(struct worker *w)
{
	fill(w->fd, 0, scaled(3000, 300000) + 1);
}

TEST(a_racing_reader_is_told_of_every_removal_once_or_of_its_loss)
{
	uint64_t lost = 0, next = 0;
	int fd = create_watched(1);

	check_ok(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN, .value_bytes = 8));
	start_workers(1, put_sequence, fd);
	while (next < scaled(3000, 300000)) {
		check_eq(poll(&(struct pollfd){ .fd = fd, .events = POLLIN }, 1, DEADLINE_MS), 1);
		next = drain_sequence(fd, next, &lost);
	}
	join_workers();
	check_eq(next, stats(fd).evictions);
	check_eq(lost, stats(fd).notices_lost);
}

TEST(a_failed_read_loses_no_notice)
{
	int fd = create_watched(1);

	check_ok(subscribe(fd));
	fill(fd, 0, 2);
	check_eq(or_errno(read(fd, records, sizeof(struct klru_notice))), -EINVAL);
	check_eq(or_errno(read(fd, bad_pointer(), PAGE)), -EFAULT);
	expect(fd, KLRU_EVICTED, 0);
}

TEST(a_read_or_a_poll_needs_a_subscription)
{
	check_eq(events(check_ok(klru_open())), POLLERR);
	check_eq(or_errno(read(check_ok(klru_open()), records, sizeof(records))), -EBADFD);
	check_eq(or_errno(read(create_watched(1), records, sizeof(records))), -EINVAL);
}

static void ignore(int number)
{
	(void)number;
}

static void read_until_interrupted(int fd)
{
	check_sys(sigaction(SIGALRM, &(struct sigaction){ .sa_handler = ignore }, NULL));
	check_sys(setitimer(ITIMER_REAL, &(struct itimerval){ { 0, 50000 }, { 0, 50000 } }, NULL));
	check_eq(or_errno(read(fd, records, sizeof(records))), -EINTR);
}

TEST(an_empty_queue_blocks_until_a_signal_or_gives_eagain)
{
	int fd = create_watched(1);

	check_ok(subscribe(fd));
	run_child(read_until_interrupted, fd);
	check_sys(fcntl(fd, F_SETFL, O_NONBLOCK));
	check_eq(or_errno(read(fd, records, sizeof(records))), -EAGAIN);
}

static void read_one_notice(int fd)
{
	check_ge(check_sys(read(fd, records, sizeof(records))), sizeof(struct klru_notice));
}

static void read_the_end(int fd)
{
	check_eq(or_errno(read(fd, records, sizeof(records))), -EIDRM);
}

TEST(a_blocked_reader_wakes_for_a_notice_and_for_the_end)
{
	int fd = create_watched(1);
	pid_t reader;

	check_ok(subscribe(fd, .causes = 1 << KLRU_EVICTED));
	reader = start_child(read_one_notice, fd);
	wait_until(is_asleep(reader));
	fill(fd, 0, 2);
	join_child(reader);

	reader = start_child(read_the_end, fd);
	wait_until(is_asleep(reader));
	check_ok(klru_destroy(fd));
	join_child(reader);
}

TEST(a_destroyed_cache_gives_its_last_notices_and_then_hangs_up)
{
	int fd = create_watched(2);

	check_ok(subscribe(fd));
	check_ok(put(fd, 7));
	check_ok(klru_destroy(attach("watched")));
	expect(fd, KLRU_CLEARED, 7);
	wait_until(events(fd) & POLLHUP);
	read_the_end(fd);
}

TEST(bad_subscriptions_are_refused)
{
	int fd = create_watched(1);

	check_eq(subscribe(fd, .causes = 2 << KLRU_RECLAIMED), -EINVAL);
	check_eq(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN - 1), -EINVAL);
	check_eq(subscribe(fd, .queue_bytes = KLRU_QUEUE_MAX + 1), -EINVAL);
	check_eq(subscribe(fd, .value_bytes = KLRU_NOTICE_VALUE_MAX + 1), -EINVAL);
	check_ok(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN + 1));
	check_eq(subscribe(fd), -EBUSY);
}

TEST(subscribers_are_limited_and_closing_frees_a_place)
{
	int fd = create_watched(1), watcher = -1;

	for (int i = 0; i < KLRU_WATCHERS_MAX; i++) {
		watcher = attach("watched");
		check_ok(subscribe(watcher, .queue_bytes = KLRU_QUEUE_MIN));
	}
	check_eq(subscribe(fd), -EUSERS);
	close(watcher);
	check_ok(subscribe(fd));
}

/* How often a clear of a full cache takes the lock, for each hundred buckets. */
static uint64_t locks_of_a_clear(int fd)
{
	struct klru_shard_stats shard = {};
	uint64_t entries = settings(fd).capacity;

	fill_bytes(fd, 0, entries, KLRU_NOTICE_VALUE_MAX);
	repeat_until(shard.buckets > entries * 4 / 3)
		check_ok(call(fd, KLRU_IOC_SHARD_STATS, &shard));
	check_ok(klru_clear(fd));
	return (stats(fd).lock_acquisitions - shard.lock_acquisitions) * 100 / shard.buckets;
}

TEST(a_clear_takes_shorter_steps_when_subscribers_copy_much)
{
	int fd = create_watched(256);

	check_le(locks_of_a_clear(fd), 10);
	/* A new cache, as the first one's table is still shrinking. */
	check_ok(klru_destroy(fd));
	fd = create_watched(256);
	for (int i = 0; i < KLRU_WATCHERS_MAX; i++)
		check_ok(subscribe(attach("watched"), .value_bytes = KLRU_NOTICE_VALUE_MAX));
	check_le(check_ge(locks_of_a_clear(fd), 100), 110);
}

static void evict_for_ever(struct worker *w)
{
	for (uint64_t key = 0; working(); key++)
		check_ok(put(w->fd, key));
}

TEST(subscribers_may_come_and_go_during_removals)
{
	start_workers(1, evict_for_ever, create_watched(1));
	for (uint64_t round = 0; round < scaled(10, 1000); round++) {
		int fd = attach("watched");

		check_ok(subscribe(fd, .queue_bytes = KLRU_QUEUE_MIN));
		check_ge(klru_read_notices(fd, records, sizeof(records), DEADLINE_MS), 1);
		close(fd);
	}
	stop_workers();
}
