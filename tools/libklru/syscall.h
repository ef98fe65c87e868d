/* SPDX-License-Identifier: MIT */
#ifndef LIBKLRU_SYSCALL_H
#define LIBKLRU_SYSCALL_H

#include <errno.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

#include <linux/klru.h>

/*
 * An ioctl that returns a negative errno value, as the kernel does. Where it
 * can, it skips the C library's variadic wrapper and the trip through errno.
 */
static inline int klru_ioctl(int fd, unsigned int command, const void *arg)
{
#if defined(__x86_64__) && defined(__LP64__)
	long ret;

	__asm__ volatile("syscall"
			 : "=a"(ret)
			 : "0"((long)SYS_ioctl), "D"(fd), "S"(command), "d"(arg)
			 : "rcx", "r11", "memory");
	return (int)ret;
#else
	int ret = ioctl(fd, command, arg);

	return ret < 0 ? -errno : ret;
#endif
}

static inline int klru_set_name(struct klru_name *arg, const char *name)
{
	size_t len = strlen(name);

	if (len > KLRU_NAME_MAX)
		return -ENAMETOOLONG;
	memset(arg, 0, sizeof(*arg));
	memcpy(arg->name, name, len + 1);
	return 0;
}

#endif /* LIBKLRU_SYSCALL_H */
