/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Values in user memory. They are copied with page faults off. If that fails,
 * the pages are faulted in and the attempt is made again, so no entry or slot is
 * held while a program takes its time.
 */
#ifndef _KLRU_USER_H
#define _KLRU_USER_H

#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "cache/cache.h"

/* Up to here, copying word by word beats a call. */
#define KLRU_INLINE_COPY_MAX	64
#define KLRU_ATOMIC_ROUNDS	64

struct klru_file;

/**
 * struct klru_permit - the rights behind a call, to check again after a page fault,
 *	which a program can make last as long as it likes
 * @check: returns 0 while they hold
 * @file: for @check
 * @need: likewise
 */
struct klru_permit {
	int (*check)(struct klru_file *file, unsigned int need);
	struct klru_file *file;
	unsigned int need;
};

/* After a page fault, whether to go on. @permit is NULL for a module's call. */
static inline int klru_resume(const struct klru_permit *permit)
{
	cond_resched();
	if (fatal_signal_pending(current))
		return -EINTR;
	return permit ? permit->check(permit->file, permit->need) : 0;
}

/* After losing a race with a writer for the @rounds time, whether to try again. */
static inline int klru_retry(unsigned int *rounds, gfp_t gfp, const struct klru_permit *permit)
{
	if (gfpflags_allow_blocking(gfp))
		return klru_resume(permit);
	return ++*rounds < KLRU_ATOMIC_ROUNDS ? 0 : -EAGAIN;
}

static __always_inline bool klru_copy_to_user(void __user *to, const void *from, size_t len)
{
	if (len > KLRU_INLINE_COPY_MAX)
		return !copy_to_user(to, from, len);
	if (!user_write_access_begin(to, len))
		return !len;
	if (len == sizeof(u64))
		unsafe_put_user(*(const u64 *)from, (u64 __user *)to, fault);
	else
		unsafe_copy_to_user(to, from, len, fault);
	user_write_access_end();
	return true;
fault:
	user_write_access_end();
	return false;
}

/* @to is aligned. */
static __always_inline bool klru_copy_from_user(void *to, const void __user *from, size_t len)
{
	size_t at = 0;

	if (len > KLRU_INLINE_COPY_MAX)
		return !copy_from_user(to, from, len);
	if (!user_read_access_begin(from, len))
		return !len;
	if (len >= sizeof(u64)) {
		/* The last word may overlap the one before. */
		u64 last;

		for (len -= sizeof(u64); at < len; at += sizeof(u64))
			unsafe_get_user(*(u64 *)(to + at), (const u64 __user *)(from + at), fault);
		unsafe_get_user(last, (const u64 __user *)(from + len), fault);
		put_unaligned(last, (u64 *)(to + len));
	} else {
		for (; at < len; at++)
			unsafe_get_user(*(u8 *)(to + at), (const u8 __user *)(from + at), fault);
	}
	user_read_access_end();
	return true;
fault:
	user_read_access_end();
	return false;
}

#endif /* _KLRU_USER_H */
