/* SPDX-License-Identifier: GPL-2.0 */
/* Items and keys in user memory. */
#ifndef _KLRU_USER_H
#define _KLRU_USER_H

#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "klru_cache.h"

#define KLRU_KEY_WORDS	DIV_ROUND_UP(KLRU_KEY_MAX, sizeof(u64))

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

int __klru_get_to_user(struct klru_cache *c, const void *key, size_t key_len, void __user *buf,
		       size_t buf_len, struct klru_meta *meta, bool peek,
		       const struct klru_permit *permit);
int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit);
int klru_get_item(struct klru_cache *c, struct klru_item __user *item);
size_t klru_get_items(struct klru_cache *c, struct klru_item __user *items, size_t count);

/* Read a key of a valid length. Keys are short, and copy_from_user() costs as much as a lookup. */
static __always_inline bool klru_fetch_key(u64 *key, u64 pointer, size_t len)
{
	const u8 __user *from = u64_to_user_ptr(pointer);
	size_t at = 0;

	if (!user_read_access_begin(from, len))
		return false;
	for (; at + sizeof(u64) <= len; at += sizeof(u64))
		unsafe_get_user(*(u64 *)((u8 *)key + at), (const u64 __user *)(from + at), fault);
	for (; at < len; at++)
		unsafe_get_user(((u8 *)key)[at], from + at, fault);
	user_read_access_end();
	return true;
fault:
	user_read_access_end();
	return false;
}

#endif /* _KLRU_USER_H */
