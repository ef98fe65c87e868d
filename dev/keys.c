// SPDX-License-Identifier: GPL-2.0
/* The ioctls that go through all keys: listings, and deletion by prefix. */
#include <linux/uaccess.h>

#include "cache/calls.h"
#include "dev/dev.h"

/* Rights are checked after the copy, since a program can make a fault last. */
static int fetch_prefix(struct klru_file *f, u8 *to, u64 from, u32 len, unsigned int need)
{
	if (len > KLRU_KEY_MAX)
		return -EMSGSIZE;
	return copy_from_user(to, u64_to_user_ptr(from), len) ? -EFAULT : klru_access(f, need);
}

/* The next piece of a listing whose cursor the caller holds. */
int klru_ioctl_scan(struct klru_file *f, struct klru_scan *scan, bool ranked)
{
	size_t size = min(scan->buf_len, KLRU_SCAN_BYTES);
	u8 prefix[KLRU_KEY_MAX], *buf;
	int used, err;

	BUILD_BUG_ON(sizeof(struct klru_cursor) != sizeof(scan->cursor));
	if (scan->reserved)
		return -EINVAL;
	err = fetch_prefix(f, prefix, scan->prefix, scan->prefix_len, KLRU_MAY_READ);
	if (err)
		return err;
	/* Not under the ceiling: it lasts for one call, and a full module must be listable. */
	buf = klru_get_memory(NULL, size, GFP_KERNEL);
	if (!buf)
		return -ENOMEM;
	used = klru_scan(f->cache, (struct klru_cursor *)scan->cursor, prefix, scan->prefix_len,
			 ranked, buf, size);
	/* A listing that the cache's destruction has cut short must not look complete. */
	err = min(used, 0) ?: klru_access(f, KLRU_MAY_READ);
	if (!err && copy_to_user(u64_to_user_ptr(scan->buf), buf, used))
		err = -EFAULT;
	klru_put_memory(buf, size);
	scan->used = err ? 0 : used;
	return err;
}

int klru_ioctl_delete_prefix(struct klru_file *f, struct klru_prefix *request)
{
	u8 prefix[KLRU_KEY_MAX];
	long removed;

	if (request->reserved)
		return -EINVAL;
	removed = fetch_prefix(f, prefix, request->prefix, request->prefix_len, KLRU_MAY_WRITE) ?:
		  klru_delete_prefix(f->cache, prefix, request->prefix_len);
	request->removed = removed;
	return min(removed, 0L);
}
