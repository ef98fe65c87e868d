/* SPDX-License-Identifier: GPL-2.0 */
/* A disk of 4 GiB that costs nothing to read, but whose pages are cached like a file's. */
#ifndef TESTS_DISK_H
#define TESTS_DISK_H

#include <spawn.h>
#include <sys/sendfile.h>
#include <sys/wait.h>

#include "lib/memory.h"

#define DISK		"/dev/nullb0"

#define succeeds(...)	program_succeeds((char *[]){ __VA_ARGS__, NULL })

static inline bool program_succeeds(char **argv)
{
	int status;
	pid_t pid;

	return !posix_spawnp(&pid, argv[0], NULL, NULL, argv, environ) &&
	       waitpid(pid, &status, 0) == pid && !status;
}

/* When its last descriptor is closed, the kernel forgets its pages. */
static inline int open_disk(void)
{
	skip_unless(exists(DISK) || succeeds("modprobe", "null_blk", "gb=4", "irqmode=0"),
		    "the module null_blk");
	return check_sys(open(DISK, O_RDONLY));
}

static inline void read_disk(int disk, off_t at, off_t end)
{
	int null = check_sys(open("/dev/null", O_WRONLY));

	while (at < end)
		check_ge(or_errno(sendfile(null, disk, &at, end - at)), 1);
	close(null);
}

static inline uint64_t file_pages_reclaimed(void)
{
	return read_field("/proc/vmstat", "pgsteal_file");
}

#endif /* TESTS_DISK_H */
