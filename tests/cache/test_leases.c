// SPDX-License-Identifier: GPL-2.0
/* Leases. Unless a case is about the deadline, they last longer than its patience. */
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "lib/test.h"

#define HOUR_MS	3600000
#define CROWD	64

static const uint64_t key = 1;

/* What children tell. */
static struct {
	_Atomic pid_t holder;
	atomic_int holders, answers, sleeps;
	atomic_bool go;
} *shared;

static int create_default(void)
{
	shared = mmap(NULL, PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	check(shared != MAP_FAILED);
	return create(.name = "c", .capacity = 100, .flags = KLRU_F_DEFAULT, .shards = 1);
}

static int ask(int fd, uint64_t number, uint64_t lease_ms, uint64_t wait_ms, uint64_t *lease)
{
	uint64_t value = 42;
	int len = klru_lease_get(fd, &number, 8, &value, 8, lease_ms, wait_ms, lease);

	check(len < 0 || value == 42);
	return len;
}

static uint64_t take_lease(int fd, uint64_t lease_ms)
{
	uint64_t lease;

	check_eq(ask(fd, key, lease_ms, 0, &lease), -ENOENT);
	return lease;
}

static int store(int fd, uint64_t lease)
{
	return klru_lease_put(fd, &key, 8, &(uint64_t){ 42 }, 8, KLRU_TTL_DEFAULT, lease);
}

static bool is_ready(int fd, int timeout_ms)
{
	return check_sys(poll(&(struct pollfd){ fd, POLLIN }, 1, timeout_ms));
}

static uint64_t child_lease_ms = HOUR_MS;

/* Get the value, and if need be load it, once told to. */
static void get_or_load(int fd)
{
	uint64_t lease;
	int len = ask(fd, key, child_lease_ms, KLRU_WAIT_FOREVER, &lease);

	if (len == -ENOENT) {
		shared->holder = getpid();
		shared->holders++;
		wait_until(shared->go);
		len = store(fd, lease);
	}
	check_ok(len);
	shared->answers++;
}

static void attach_and_load(int inherited)
{
	close(inherited);
	get_or_load(attach("c"));
}

TEST(a_crowd_that_misses_together_loads_once)
{
	for (uint32_t policy = KLRU_POLICY_LRU; policy <= KLRU_POLICY_LRU_K; policy += 2) {
		int fd;

		check_ok(klru_destroy(create_default()));
		fd = create(.capacity = 8, .policy = policy);
		for (int i = 0; i < CROWD; i++)
			start_child(get_or_load, fd);
		wait_until(stats(fd).misses == CROWD);
		shared->go = true;
		wait_until(shared->answers == CROWD);
		check_eq(shared->holders, 1);
		check_eq(stats(fd).hits + stats(fd).misses, CROWD);
		end_tasks();
	}
}

static void kill_holders(void (*run)(int fd))
{
	int fd = create_default();

	for (int i = 0; i < 5; i++)
		start_child(run, fd);
	wait_until(stats(fd).misses == 5);
	for (int killed = 1; killed <= 2; killed++) {
		wait_until(shared->holders == killed);
		check(kill_child(shared->holder));
	}
	wait_until(shared->holders == 3);
	shared->go = true;
	wait_until(shared->answers == 3);
	check_eq(shared->holders, 3);
}

TEST(one_waiter_takes_over_from_a_killed_holder)
{
	kill_holders(attach_and_load);
}

TEST(so_it_does_among_workers_that_share_a_descriptor)
{
	kill_holders(get_or_load);
}

static void do_nothing(int unused)
{
}

TEST(a_lease_outlives_its_holders_child_but_not_its_close)
{
	int other = create_default(), fd = attach("c");
	uint64_t lease;

	take_lease(fd, HOUR_MS);
	run_child(do_nothing, 0);
	close(attach("c"));
	check_eq(ask(other, key, 0, 1, &lease), -ETIMEDOUT);
	close(fd);
	take_lease(other, HOUR_MS);
}

TEST(one_waiter_takes_over_from_a_stopped_holder_at_the_deadline)
{
	int fd = create_default();
	uint64_t start = now_ms();
	pid_t stopped;

	child_lease_ms = 1000;
	stopped = start_child(get_or_load, fd);
	child_lease_ms = HOUR_MS;
	wait_until(shared->holders == 1);
	check_sys(kill(stopped, SIGSTOP));
	for (int i = 0; i < 3; i++)
		start_child(get_or_load, fd);
	wait_until(shared->holders == 2);
	check_ge(now_ms() - start, 1000);
	shared->go = true;
	wait_until(shared->answers == 3);
	check_eq(shared->holders, 2);
}

enum end { PUT, FAILED_PUT, FAILED_INCR, DELETE, TAKE, INCR, PREFIX, CLEAR, DROP, DEADLINE, ENDS };

static void end_lease(int fd, enum end end, uint64_t lease)
{
	if (end == PUT)
		check_ok(put_number(fd, key, 7));
	else if (end == FAILED_PUT)
		check_eq(put_with(fd, key, .flags = KLRU_IF_PRESENT), -ENOENT);
	else if (end == FAILED_INCR)
		check_eq(klru_incr(fd, &key, 8, 1, NULL, 0, NULL), -ENOENT);
	else if (end == DELETE)
		check_eq(del(fd, key), -ENOENT);
	else if (end == TAKE)
		check_eq(klru_take(fd, &key, 8, NULL, 0), -ENOENT);
	else if (end == INCR)
		check_ok(klru_incr(fd, &key, 8, 1, &(int64_t){ 0 }, 0, NULL));
	else if (end == PREFIX)
		check_ok(klru_delete_prefix(fd, &key, 1, NULL));
	else if (end == CLEAR)
		check_ok(klru_clear(fd));
	else if (end == DROP)
		check_ok(klru_lease_drop(fd, &key, 8, lease));
}

TEST(an_ended_lease_wakes_pollers_and_stores_nothing)
{
	int fd = create_default();

	for (enum end end = 0; end < ENDS; end++) {
		uint64_t before, lease = take_lease(fd, end == DEADLINE ? 200 : HOUR_MS);
		int poller = check_ok(klru_lease_fd(fd, &key, 8));

		context("end %d", end);
		check_ok(put(fd, 2));
		check_ok(del(fd, 2));
		check_ok(klru_delete_prefix(fd, "\2", 1, NULL));
		check(end == DEADLINE || !is_ready(poller, 0));
		end_lease(fd, end, lease);
		check(is_ready(poller, end == DEADLINE ? DEADLINE_MS : 0));
		before = fingerprint(fd);
		check_eq(store(fd, lease), -ESTALE);
		check_eq(fingerprint(fd), before);
		del(fd, key);
	}
	check(is_ready(check_ok(klru_lease_fd(fd, &key, 8)), 0));
}

TEST(a_former_holder_leaves_the_next_lease_alone)
{
	int fd = create_default();
	uint64_t next, old = take_lease(fd, HOUR_MS);

	del(fd, key);
	next = take_lease(fd, HOUR_MS);
	check_eq(store(fd, old), -ESTALE);
	check_eq(klru_lease_drop(fd, &key, 8, old), -ESTALE);
	check_ok(store(fd, next));
	check_eq(store(fd, next), -ESTALE);
	check_eq(ask(fd, key, 0, 0, &old), 8);
}

static void ignore(int number)
{
}

static void wait_for_error(int err)
{
	uint64_t lease;

	sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = ignore }, NULL);
	check_eq(ask(attach("c"), key, 0, KLRU_WAIT_FOREVER, &lease), err);
}

static pid_t start_waiter(int fd, int err)
{
	uint64_t misses = stats(fd).misses;
	pid_t pid = start_child(wait_for_error, err);

	wait_until(stats(fd).misses > misses && is_asleep(pid));
	return pid;
}

TEST(a_wait_ends_with_its_limit_a_signal_or_the_cache)
{
	int poller, fd = create_default();
	uint64_t lease, start = now_ms();
	pid_t pid;

	take_lease(fd, HOUR_MS);
	check_eq(ask(fd, key, 0, 100, &lease), -ETIMEDOUT);
	check_ge(now_ms() - start, 100);
	check(kill_child(start_waiter(fd, 0)));
	pid = start_waiter(fd, -EINTR);
	check_sys(kill(pid, SIGUSR1));
	join_child(pid);
	pid = start_waiter(fd, -EIDRM);
	poller = check_ok(klru_lease_fd(fd, &key, 8));
	check_ok(klru_destroy(fd));
	join_child(pid);
	close(fd);
	check(is_ready(poller, 0));
}

TEST(the_time_left_of_a_wait_runs_down_to_nothing)
{
	int fd = create_default();

	take_lease(fd, HOUR_MS);
	for (int n = 0; n < 20; n++) {
		struct klru_lease_get get = { .wait_ms = 2 };

		klru_prep_get(&get.item, &key, 8, NULL, 0);
		check_eq(call(fd, KLRU_IOC_LEASE_GET, &get), -ETIMEDOUT);
		check_eq(get.wait_ms, 0);
	}
}

static void fail_in_turn(int fd)
{
	struct rusage before, after;
	uint64_t lease;

	check_sys(getrusage(RUSAGE_SELF, &before));
	check_eq(ask(fd, key, HOUR_MS, KLRU_WAIT_FOREVER, &lease), -ENOENT);
	check_sys(getrusage(RUSAGE_SELF, &after));
	shared->sleeps += (int)(after.ru_nvcsw - before.ru_nvcsw);
	/* Whoever was woken for nothing goes back to sleep meanwhile. */
	sleep_ms(10);
	check_ok(klru_lease_drop(fd, &key, 8, lease));
	shared->answers++;
}

TEST(a_release_wakes_only_the_next_in_line)
{
	int fd = create_default();
	uint64_t lease = take_lease(fd, HOUR_MS);

	for (int i = 0; i < CROWD; i++)
		start_child(fail_in_turn, fd);
	wait_until(stats(fd).lease_waits == CROWD);
	check_ok(klru_lease_drop(fd, &key, 8, lease));
	wait_until(shared->answers == CROWD);
	/* Each sleeps once in the line, and once at its head; waking all would be CROWD / 2. */
	note("%d sleeps of %d waiters", shared->sleeps, CROWD);
	check_le(shared->sleeps, 5 * CROWD);
	check_eq(stats(fd).lease_takeovers, CROWD);
	check_eq(stats(fd).lease_waits, CROWD);
}

static pid_t queue_up(int fd, uint64_t lease_ms)
{
	uint64_t waits = stats(fd).lease_waits;
	pid_t pid;

	child_lease_ms = lease_ms;
	pid = start_child(get_or_load, fd);
	child_lease_ms = HOUR_MS;
	wait_until(stats(fd).lease_waits > waits);
	return pid;
}

TEST(whoever_is_first_in_line_minds_the_deadline)
{
	int fd = create_default();
	uint64_t lease = take_lease(fd, HOUR_MS);
	pid_t gone, last;

	gone = queue_up(fd, HOUR_MS);
	queue_up(fd, 100);
	last = queue_up(fd, HOUR_MS);
	check(kill_child(gone));
	/* The heir's lease ends an hour before the one that the last in line went to sleep on. */
	check_ok(klru_lease_drop(fd, &key, 8, lease));
	wait_until(shared->holders == 2);
	check_eq(klru_lease_drop(fd, &key, 8, lease), -ESTALE);
	check(kill_child(last));
	take_lease(fd, HOUR_MS);
}

TEST(a_poller_learns_whether_the_holder_gave_up)
{
	int fd = create_default();

	for (enum end end = DELETE; end < ENDS; end++) {
		uint64_t lease = take_lease(fd, end == DEADLINE ? 200 : HOUR_MS);
		struct pollfd poller = { check_ok(klru_lease_fd(fd, &key, 8)), POLLIN | POLLPRI };

		end_lease(fd, end, lease);
		check_eq(poll(&poller, 1, DEADLINE_MS), 1);
		check_eq(poller.revents, end == DROP ? POLLIN | POLLPRI : POLLIN);
		del(fd, key);
	}
}

static void *ask_in_thread(void *fd)
{
	uint64_t lease;

	ask(*(int *)fd, key, HOUR_MS, KLRU_WAIT_FOREVER, &lease);
	return NULL;
}

static void close_while_waiting(int fd)
{
	pthread_t thread;

	check_eq(pthread_create(&thread, NULL, ask_in_thread, &fd), 0);
	wait_until(stats(fd).misses == 2);
	close(fd);
	shared->go = true;
	check_eq(pthread_join(thread, NULL), 0);
}

TEST(no_lease_is_left_to_a_process_that_closed_the_descriptor_while_it_waited)
{
	int fd = create_default();
	uint64_t lease = take_lease(fd, HOUR_MS);
	pid_t pid = start_child(close_while_waiting, fd);

	wait_until(shared->go);
	check_ok(klru_lease_drop(fd, &key, 8, lease));
	join_child(pid);
	take_lease(fd, HOUR_MS);
}

TEST(a_poller_gets_its_memory_at_the_ceiling)
{
	int fd = create_default();

	fill_bytes(fd, 100, 200, 30000);
	take_lease(fd, HOUR_MS);
	change_setting(PARAMETERS "max_memory", text_of("%llu", info().memory_bytes - PAGE));
	check(!is_ready(check_ok(klru_lease_fd(fd, &key, 8)), 0));
}

TEST(leases_are_bounded_and_charged)
{
	int owner = create_default(), fd = attach("c");
	uint64_t lease, overhead = stats(fd).overhead_bytes;

	for (uint64_t n = 0; n < 2 * KLRU_LEASES_MAX; n++) {
		/* Those that ran out make way. */
		check_eq(ask(fd, n, n < KLRU_LEASES_MAX ? 1 : HOUR_MS, 0, &lease), -ENOENT);
		if (n == KLRU_LEASES_MAX - 1)
			sleep_ms(2);
	}
	check_eq(ask(fd, 0, 0, 0, &lease), -ENOLCK);
	check_ge(stats(fd).overhead_bytes, overhead + KLRU_LEASES_MAX * 64);
	close(fd);
	check_eq(stats(owner).overhead_bytes, overhead);
	check_eq(ask(owner, 0, KLRU_TIME_MAX + 1, 0, &lease), -EINVAL);
}
