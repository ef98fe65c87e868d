/* SPDX-License-Identifier: MIT */
#ifndef LIBKLRU_SYSCALL_H
#define LIBKLRU_SYSCALL_H

#include <errno.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>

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

#endif /* LIBKLRU_SYSCALL_H */
