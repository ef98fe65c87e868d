// SPDX-License-Identifier: GPL-2.0
/* The guest's file tree: the host's, read-only, with scratch space and shares. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

#include "guest.h"

#define NINEP_OPTIONS	"trans=virtio,version=9p2000.L,msize=262144,access=any"

static void make_directories(const char *path)
{
	char partial[PATH_MAX];

	for (const char *end = path; *end;) {
		end = strchrnul(end + 1, '/');
		snprintf(partial, sizeof(partial), "%.*s", (int)(end - path), path);
		mkdir(partial, 0755);
	}
}

static void must_mount(const char *source, const char *target, const char *type,
		       unsigned long flags, const char *options)
{
	if (access(target, F_OK))
		make_directories(target);
	if (mount(source, target, type, flags, options))
		die(target);
}

void mount_devices(void)
{
	must_mount("dev", "/dev", "devtmpfs", 0, NULL);
}

/* A plain chroot would forbid user namespaces, so move the mount first. */
static void enter_host_root(void)
{
	must_mount("root", "/host", "9p", MS_RDONLY | MS_NOATIME, NINEP_OPTIONS ",cache=loose");
	must_mount("/dev", "/host/dev", NULL, MS_MOVE, NULL);
	if (chdir("/host") || mount(".", "/", NULL, MS_MOVE, NULL) || chroot(".") || chdir("/"))
		die("entering the host's root");
}

static void mount_kernel_views(void)
{
	must_mount("proc", "/proc", "proc", 0, NULL);
	must_mount("sys", "/sys", "sysfs", 0, NULL);
	must_mount("devpts", "/dev/pts", "devpts", 0, NULL);
	must_mount("shm", "/dev/shm", "tmpfs", 0, NULL);
	must_mount("run", "/run", "tmpfs", 0, "mode=755");
	if (symlink("/proc/self/fd", "/dev/fd") || symlink("fd/0", "/dev/stdin") ||
	    symlink("fd/1", "/dev/stdout") || symlink("fd/2", "/dev/stderr"))
		die("/dev/fd");

	/* A kernel may lack any of these. */
	mount("debugfs", "/sys/kernel/debug", "debugfs", 0, NULL);
	mount("tracefs", "/sys/kernel/tracing", "tracefs", 0, NULL);
	mount("cgroup2", "/sys/fs/cgroup", "cgroup2", 0, NULL);
}

/* Keep the host's files in @path visible, and hold changes in guest memory. */
static void mount_scratch(const char *path)
{
	char upper[64], work[64], options[256];

	if (access(path, F_OK))
		return;
	snprintf(upper, sizeof(upper), "/run/scratch%s/upper", path);
	snprintf(work, sizeof(work), "/run/scratch%s/work", path);
	snprintf(options, sizeof(options), "lowerdir=%s,upperdir=%s,workdir=%s", path, upper, work);
	make_directories(upper);
	make_directories(work);
	chmod(upper, 01777);
	if (mount("scratch", path, "overlay", 0, options))
		must_mount("scratch", path, "tmpfs", 0, NULL);
}

/* Mount the job's directories of one @kind, whose 9p tags are kind0, kind1... */
static void mount_exports(const char *kind, unsigned long flags, const char *options)
{
	char **paths = job_list(kind);
	char tag[32];

	for (int i = 0; paths[i]; i++) {
		snprintf(tag, sizeof(tag), "%s%d", kind, i);
		must_mount(tag, paths[i], "9p", flags, options);
	}
	free(paths);
}

void mount_host(void)
{
	enter_host_root();
	mount_kernel_views();
	mount_scratch("/tmp");
	mount_scratch("/var/tmp");
	mount_exports("view", MS_RDONLY | MS_NOATIME, NINEP_OPTIONS ",cache=loose");
	mount_exports("share", 0, NINEP_OPTIONS ",cache=mmap");
}
