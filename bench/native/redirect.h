/* SPDX-License-Identifier: GPL-2.0 */
/* Read before each file of libklru, so that its calls on descriptors reach the stand-in. */
#ifndef LIBKLRU_SYSCALL_H
#define LIBKLRU_SYSCALL_H

#include <errno.h>
#include <sys/mman.h>

#include "native.h"

void *redirect_mmap(void *at, size_t bytes, int protection, int flags, int fd, off_t offset);

#define klru_ioctl(fd, command, arg)	((int)stand_in_ioctl(fd, command, arg))
#define mmap				redirect_mmap

#endif /* LIBKLRU_SYSCALL_H */
