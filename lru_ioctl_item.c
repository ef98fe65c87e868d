// SPDX-License-Identifier: GPL-2.0
/*
 * Gets, puts and deletes from user space, one or many to a call. Items and keys
 * are small, so they are read word by word: copy_from_user() would cost more
 * than the lookup.
 */
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "klru_device.h"

/* Items between two chances to reschedule or to be killed. */
#define ITEMS_PER_BREAK	16

#define KEY_WORDS	DIV_ROUND_UP(KLRU_KEY_MAX, sizeof(u64))

/* Read the fields that @cmd uses. Returns false if the item is inaccessible. */
static __always_inline bool fetch_item(struct klru_item *item, struct klru_item __user *from,
				       unsigned int cmd)
{
	if (!user_read_access_begin(from, sizeof(*from)))
		return false;
	unsafe_get_user(item->key, &from->key, fault);
	unsafe_get_user(item->value, &from->value, fault);
	unsafe_get_user(item->key_len, &from->key_len, fault);
	unsafe_get_user(item->flags, &from->flags, fault);
	unsafe_get_user(item->reserved, &from->reserved, fault);
	if (cmd == KLRU_IOC_GET) {
		unsafe_get_user(item->buf_len, &from->buf_len, fault);
	} else {
		unsafe_get_user(item->value_len, &from->value_len, fault);
		unsafe_get_user(item->version, &from->version, fault);
		unsafe_get_user(item->weight, &from->weight, fault);
		unsafe_get_user(item->ttl_ms, &from->ttl_ms, fault);
	}
	user_read_access_end();
	return true;
fault:
	user_read_access_end();
	return false;
}

/* Check the rest of @item, which may have the flags in @allowed, and read its key. */
static __always_inline int fetch_key(u64 *key, const struct klru_item *item, u32 allowed)
{
	const u8 __user *from = u64_to_user_ptr(item->key);
	size_t len = item->key_len;
	size_t at = 0;

	if (unlikely((item->flags & ~allowed) | item->reserved))
		return -EINVAL;
	if (unlikely(len - 1 >= KLRU_KEY_MAX))
		return len ? -EMSGSIZE : -EINVAL;
	if (!user_read_access_begin(from, len))
		return -EFAULT;
	for (; at + sizeof(u64) <= len; at += sizeof(u64))
		unsafe_get_user(*(u64 *)((u8 *)key + at), (const u64 __user *)(from + at), fault);
	for (; at < len; at++)
		unsafe_get_user(((u8 *)key)[at], from + at, fault);
	user_read_access_end();
	return 0;
fault:
	user_read_access_end();
	return -EFAULT;
}

static __always_inline int get(struct klru_cache *c, const struct klru_item *item,
			       struct klru_item __user *to)
{
	void __user *buf = u64_to_user_ptr(item->value);
	struct klru_meta meta __uninitialized;
	u64 key[KEY_WORDS] __uninitialized;
	int err = fetch_key(key, item, KLRU_GET_PEEK);

	if (unlikely(err))
		return err;
	if (unlikely(item->flags))
		err = klru_peek_to_user(c, key, item->key_len, buf, item->buf_len, &meta);
	else
		err = klru_get_to_user(c, key, item->key_len, buf, item->buf_len, &meta);
	if (err && err != -ERANGE)
		return err;

	if (!user_write_access_begin(to, sizeof(*to)))
		return -EFAULT;
	unsafe_put_user(meta.value_len, &to->value_len, fault);
	unsafe_put_user(meta.version, &to->version, fault);
	unsafe_put_user(meta.weight, &to->weight, fault);
	unsafe_put_user(meta.ttl_ms, &to->ttl_ms, fault);
	user_write_access_end();
	return err;
fault:
	user_write_access_end();
	return -EFAULT;
}

static int change(struct klru_file *f, unsigned int cmd, const struct klru_item *item)
{
	const struct klru_put_opts opts = { item->flags, item->version, item->weight,
					    item->ttl_ms };
	u64 key[KEY_WORDS] __uninitialized;
	int err;

	/* KLRU_IF_MISS promotes and counts as a get does. */
	err = klru_access(f, KLRU_MAY_WRITE | (item->flags & KLRU_IF_MISS ? KLRU_MAY_READ : 0)) ?:
	      fetch_key(key, item, cmd == KLRU_IOC_PUT ? U32_MAX : KLRU_IF_VERSION);
	if (err)
		return err;
	if (cmd == KLRU_IOC_PUT)
		return klru_put_from_user(f->cache, key, item->key_len,
					  u64_to_user_ptr(item->value), item->value_len, &opts);
	if (item->flags)
		return klru_delete_version(f->cache, key, item->key_len, item->version);
	return klru_delete(f->cache, key, item->key_len);
}

/* KLRU_IOC_GET, with the item that this kernel knows. */
long klru_ioctl_get(struct klru_file *f, struct klru_item __user *arg)
{
	int err = klru_access(f, KLRU_MAY_READ);
	struct klru_item item __uninitialized;

	if (unlikely(err))
		return err;
	return fetch_item(&item, arg, KLRU_IOC_GET) ? get(f->cache, &item, arg) : -EFAULT;
}

/* Whether an item of @size bytes asks for nothing that this kernel does not know. */
static int check_tail(struct klru_item __user *arg, size_t size)
{
	int zeroed = check_zeroed_user(arg + 1, size - sizeof(*arg));

	return zeroed < 0 ? zeroed : zeroed ? 0 : -E2BIG;
}

/* One item of @size bytes. @cmd is KLRU_IOC_GET, KLRU_IOC_PUT or KLRU_IOC_DELETE. */
long klru_ioctl_item(struct klru_file *f, unsigned int cmd, struct klru_item __user *arg,
		     size_t size)
{
	int err = unlikely(size > sizeof(*arg)) ? check_tail(arg, size) : 0;
	struct klru_item item __uninitialized;

	if (err)
		return err;
	if (cmd == KLRU_IOC_GET)
		return klru_ioctl_get(f, arg);
	return fetch_item(&item, arg, KLRU_IOC_PUT) ? change(f, cmd, &item) : -EFAULT;
}

/* Do one item of a batch, and write its status. If that cannot be, nothing has changed. */
static __always_inline bool batch_item(struct klru_file *f, unsigned int cmd,
				       struct klru_item __user *arg, size_t size)
{
	int err = unlikely(size > sizeof(*arg)) ? check_tail(arg, size) : 0;
	struct klru_item item __uninitialized;

	if (err == -EFAULT || !fetch_item(&item, arg, cmd))
		return false;
	if (!err && cmd == KLRU_IOC_GET) {
		err = klru_access(f, KLRU_MAY_READ) ?: get(f->cache, &item, arg);
	} else if (!err) {
		/* A change cannot be undone, so its success is written first. */
		if (put_user(0, &arg->status))
			return false;
		err = change(f, cmd, &item);
		if (!err)
			return true;
	}
	return !put_user(err, &arg->status);
}

static __always_inline long batch(struct klru_file *f, unsigned int cmd,
				  const struct klru_items *items)
{
	void __user *arg = u64_to_user_ptr(items->items);
	size_t size = items->item_size;
	long count = items->count;

	for (long done = 0; done < count; done++, arg += size) {
		if (unlikely(done % ITEMS_PER_BREAK == ITEMS_PER_BREAK - 1)) {
			if (fatal_signal_pending(current))
				return done;
			cond_resched();
		}
		if (unlikely(!batch_item(f, cmd, arg, size)))
			return done ?: -EFAULT;
	}
	return count;
}

/* Many items, each as @cmd would do it. */
long klru_ioctl_items(struct klru_file *f, unsigned int cmd, const struct klru_items *items)
{
	if (items->count > KLRU_ITEMS_MAX || items->item_size > PAGE_SIZE)
		return -E2BIG;
	if (items->item_size < sizeof(struct klru_item))
		return -EINVAL;
	if (cmd == KLRU_IOC_GET)
		return batch(f, KLRU_IOC_GET, items);
	return batch(f, cmd == KLRU_IOC_PUT ? KLRU_IOC_PUT : KLRU_IOC_DELETE, items);
}
