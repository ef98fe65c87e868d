// SPDX-License-Identifier: GPL-2.0
/* The guest's CPUs, clocks and memory counters. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

#include "driver.h"

static pid_t leader;
static int device;
static unsigned int all_cpus, online_cpus;

void system_init(void)
{
	leader = getpid();
	device = open_bench_device();
	all_cpus = sysconf(_SC_NPROCESSORS_ONLN);
	online_cpus = all_cpus;
}

void die(const char *format, ...)
{
	va_list arguments;

	fputs("klru-bench: ", stderr);
	va_start(arguments, format);
	vfprintf(stderr, format, arguments);
	va_end(arguments);
	fputc('\n', stderr);
	/* The leader may be waiting for this process at a barrier. */
	if (getpid() != leader)
		kill(leader, SIGTERM);
	_exit(1);
}

/* Shared with the workers; anonymous if @fd is -1. */
void *must_map(int fd, size_t bytes)
{
	void *memory = mmap(NULL, bytes, PROT_READ | PROT_WRITE,
			    MAP_SHARED | MAP_POPULATE | (fd < 0 ? MAP_ANONYMOUS : 0), fd, 0);

	if (memory == MAP_FAILED)
		die("mapping %zu bytes: %m", bytes);
	return memory;
}

int open_bench_device(void)
{
	int fd = open("/dev/" BENCH_DEVICE, O_RDWR | O_CLOEXEC);

	if (fd < 0)
		die("/dev/%s: %m; this program is for the guest of bench/run", BENCH_DEVICE);
	return fd;
}

/* The result lasts until the next call. */
const char *beside_program(const char *name)
{
	static char path[2 * PATH_MAX];
	char program[PATH_MAX];

	if (!realpath("/proc/self/exe", program))
		die("/proc/self/exe: %m");
	*strrchr(program, '/') = '\0';
	snprintf(path, sizeof(path), "%s/%s", program, name);
	return path;
}

void write_setting(const char *path, const char *value)
{
	int fd = open(path, O_WRONLY | O_CLOEXEC);

	if (fd < 0 || write(fd, value, strlen(value)) < 0)
		die("%s: %m", path);
	close(fd);
}

/* With spare CPUs online, deferred work and servers would run there for free. */
void set_online_cpus(unsigned int count)
{
	char path[64];

	if (count > all_cpus)
		die("%u threads need more than the guest's %u CPUs", count, all_cpus);
	while (online_cpus != count) {
		bool up = online_cpus < count;

		snprintf(path, sizeof(path), "/sys/devices/system/cpu/cpu%u/online",
			 up ? online_cpus++ : --online_cpus);
		write_setting(path, up ? "1" : "0");
	}
}

static void allow_cpus(unsigned int first, unsigned int count)
{
	cpu_set_t set;

	CPU_ZERO(&set);
	while (count--)
		CPU_SET(first + count, &set);
	if (sched_setaffinity(0, sizeof(set), &set))
		die("moving to CPU %u: %m", first);
}

void pin_to_cpu(unsigned int cpu)
{
	allow_cpus(cpu, 1);
}

void unpin(void)
{
	allow_cpus(0, all_cpus);
}

/* As fork(), but the child does not outlive its parent. */
int fork_child(void)
{
	pid_t pid = fork();

	if (pid < 0 || (!pid && prctl(PR_SET_PDEATHSIG, SIGKILL)))
		die("starting a process: %m");
	return pid;
}

uint64_t now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000ULL + now.tv_nsec;
}

uint64_t busy_ns(void)
{
	uint64_t busy;

	if (ioctl(device, BENCH_IOC_BUSY_NS, &busy))
		die("reading the CPUs' idle time: %m");
	return busy;
}

void wait_for_rcu_callbacks(void)
{
	if (ioctl(device, BENCH_IOC_BARRIER))
		die("waiting for RCU: %m");
}

/* The page allocator's free pages, with those on its per-CPU lists. No allocation escapes this. */
int64_t free_bytes(void)
{
	int64_t pages = 0;
	char line[256];
	FILE *zones;

	write_setting("/proc/sys/vm/stat_refresh", "1");
	zones = fopen("/proc/zoneinfo", "re");
	if (!zones)
		die("/proc/zoneinfo: %m");
	while (fgets(line, sizeof(line), zones)) {
		long count;

		if (sscanf(line, " pages free %ld", &count) == 1 ||
		    sscanf(line, " count: %ld", &count) == 1)
			pages += count;
	}
	fclose(zones);
	return pages * sysconf(_SC_PAGESIZE);
}
