// SPDX-License-Identifier: GPL-2.0
#include <grp.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "test.h"

#define TASKS_MAX	80

static struct thread {
	struct worker worker;
	void (*run)(struct worker *w);
	pthread_t id;
	int cpu;
} threads[TASKS_MAX];
static int nr_threads;
static atomic_bool stopping, worker_failed;
static __thread bool in_worker;

static pid_t children[TASKS_MAX];
static bool in_child;

int nr_cpus(void)
{
	return sysconf(_SC_NPROCESSORS_ONLN);
}

void pin(int cpu)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	CPU_SET(cpu, &set);
	check_sys(sched_setaffinity(0, sizeof(set), &set));
}

void unpin(void)
{
	cpu_set_t set;

	memset(&set, 0xff, sizeof(set));
	check_sys(sched_setaffinity(0, sizeof(set), &set));
}

void run_first(void)
{
	check_sys(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ .sched_priority = 1 }));
}

void become(uid_t uid, gid_t gid)
{
	check(in_child);
	check_sys(setgroups(0, NULL));
	check_sys(setresgid(gid, gid, gid));
	check_sys(setresuid(uid, uid, uid));
}

static void *run_thread(void *arg)
{
	struct thread *t = arg;

	in_worker = true;
	pin(t->cpu);
	t->run(&t->worker);
	return NULL;
}

void start_workers(int count, void (*run)(struct worker *w), int fd)
{
	int cpus = nr_cpus();

	check_le(nr_threads + count, TASKS_MAX);
	for (int i = 0; i < count; i++) {
		struct thread *t = &threads[nr_threads];

		*t = (struct thread){
			.worker = { .fd = fd, .index = i, .random = nr_threads },
			.run = run,
			.cpu = nr_threads % cpus,
		};
		check_eq(pthread_create(&t->id, NULL, run_thread, t), 0);
		nr_threads++;
	}
}

bool working(void)
{
	return !stopping;
}

/* Returns whether all went well. */
static bool collect_workers(void)
{
	while (nr_threads)
		pthread_join(threads[--nr_threads].id, NULL);
	stopping = false;
	return !atomic_exchange(&worker_failed, false);
}

void join_workers(void)
{
	if (!collect_workers())
		fail_with("a worker's check");
}

void stop_workers(void)
{
	stopping = true;
	join_workers();
}

static pid_t *slot_of(pid_t pid)
{
	for (int i = 0; i < TASKS_MAX; i++)
		if (children[i] == pid)
			return &children[i];
	fail_with("no slot holds process %d", pid);
}

pid_t start_child(void (*run)(int arg), int arg)
{
	pid_t *slot = slot_of(0);

	fflush(stdout);
	*slot = check_sys(fork());
	if (*slot)
		return *slot;
	in_child = true;
	/* cmocka's handler would carry on with the cases. */
	signal(SIGSEGV, SIG_DFL);
	run(arg);
	_exit(0);
}

static int reap(pid_t pid)
{
	int status;

	*slot_of(pid) = 0;
	check_sys(waitpid(pid, &status, 0));
	return status;
}

void join_child(pid_t pid)
{
	check_eq(reap(pid), 0);
}

void run_child(void (*run)(int arg), int arg)
{
	join_child(start_child(run, arg));
}

bool kill_child(pid_t pid)
{
	int status;

	check_sys(kill(pid, SIGKILL));
	status = reap(pid);
	check(!status || (WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL));
	return status;
}

void fail_task(void)
{
	if (in_child)
		_exit(1);
	if (!in_worker)
		return;
	worker_failed = true;
	stopping = true;
	pthread_exit(NULL);
}

void end_tasks(void)
{
	for (int i = 0; i < TASKS_MAX; i++)
		if (children[i]) {
			kill(children[i], SIGKILL);
			reap(children[i]);
		}
	stop_workers();
	check_sys(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){ 0 }));
}

bool is_asleep(pid_t pid)
{
	return strstr(read_text(text_of("/proc/%d/stat", pid)), ") S ");
}
