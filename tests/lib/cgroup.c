// SPDX-License-Identifier: GPL-2.0
#include <ftw.h>
#include <inttypes.h>
#include <sys/stat.h>

#include "cgroup.h"

static int remove_directory(const char *path, const struct stat *st, int type, struct FTW *at)
{
	(void)st;
	if (type == FTW_DP && at->level)
		wait_until(!rmdir(path));
	return 0;
}

static void remove_cgroups(void)
{
	check_sys(nftw(CGROUPS, remove_directory, 8, FTW_DEPTH));
}

void make_cgroup(const char *name, uint64_t limit)
{
	after_case(remove_cgroups);
	check_sys(mkdir(text_of(CGROUPS "/%s", name), 0755));
	write_text(text_of(CGROUPS "/%s/../cgroup.subtree_control", name), "+memory");
	if (limit != NO_LIMIT)
		set_cgroup(name, "memory.max", limit);
}

void remove_cgroup(const char *name)
{
	wait_until(!rmdir(text_of(CGROUPS "/%s", name)));
}

void enter_cgroup(const char *name)
{
	write_text(text_of(CGROUPS "/%s/cgroup.procs", name), "0");
}

static const char *child_cgroup;
static void (*child_run)(int arg);

static void enter_and_run(int arg)
{
	enter_cgroup(child_cgroup);
	child_run(arg);
}

void run_child_in(const char *name, void (*run)(int arg), int arg)
{
	child_cgroup = name;
	child_run = run;
	run_child(enter_and_run, arg);
}

void set_cgroup(const char *name, const char *file, uint64_t bytes)
{
	char number[24];

	snprintf(number, sizeof(number), "%" PRIu64, bytes);
	write_text(text_of(CGROUPS "/%s/%s", name, file), number);
}

void ask_to_reclaim(const char *name, uint64_t bytes)
{
	int file = check_sys(open(text_of(CGROUPS "/%s/memory.reclaim", name), O_WRONLY));

	/* EAGAIN says that the kernel counted less than that. */
	check(dprintf(file, "%" PRIu64, bytes) > 0 || errno == EAGAIN);
	close(file);
}

void squeeze_cgroup(const char *name)
{
	set_cgroup(name, "memory.high", 0);
	write_text(text_of(CGROUPS "/%s/memory.high", name), "max");
}

int create_in_cgroup(const char *name, struct klru_config *config)
{
	int fd;

	make_cgroup(name, NO_LIMIT);
	enter_cgroup(name);
	fd = klru_create(config);
	enter_cgroup("");
	return check_ok(fd);
}

bool is_paid_by(int fd, const char *name)
{
	struct klru_origin origin = {};

	check_ok(call(fd, KLRU_IOC_ORIGIN, &origin));
	return !strcmp(origin.cgroup + 1, name) && !(origin.flags & KLRU_ORIGIN_CGROUP_REMOVED);
}

int64_t cgroup_bytes(const char *name)
{
	return strtoll(read_text(text_of(CGROUPS "/%s/memory.current", name)), NULL, 10);
}

uint64_t cgroup_field(const char *name, const char *file, const char *word)
{
	return read_field(text_of(CGROUPS "/%s/%s", name, file), word);
}
