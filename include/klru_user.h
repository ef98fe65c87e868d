/* SPDX-License-Identifier: GPL-2.0 */
/* Items and keys in user memory. */
#ifndef _KLRU_USER_H
#define _KLRU_USER_H

#include <linux/uaccess.h>

#include "klru_cache.h"

#define KLRU_KEY_WORDS	DIV_ROUND_UP(KLRU_KEY_MAX, sizeof(u64))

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
