// SPDX-License-Identifier: GPL-2.0
/* Gets, puts and deletes from user space, one or many to a call. */
#include <linux/sched/signal.h>

#include "klru_core.h"
#include "klru_device.h"
#include "klru_user.h"

/* Items between two chances to reschedule or to be killed. */
#define ITEMS_PER_BREAK	32

/* Check an item that may have the flags in @allowed, and read its key. */
static int fetch_key(u64 *key, const struct klru_item *item, u32 allowed)
{
	if ((item->flags & ~allowed) || item->reserved || !item->key_len)
		return -EINVAL;
	if (item->key_len > KLRU_KEY_MAX)
		return -EMSGSIZE;
	return klru_fetch_key(key, item->key, item->key_len) ? 0 : -EFAULT;
}

static int get(struct klru_file *f, const struct klru_item *item, struct klru_item __user *to)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_READ };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_meta meta;
	int err;

	err = fetch_key(key, item, KLRU_GET_PEEK) ?: klru_access(f, permit.need);
	if (err)
		return err;
	err = __klru_get_to_user(f->cache, key, item->key_len, u64_to_user_ptr(item->value),
				 item->buf_len, &meta, item->flags & KLRU_GET_PEEK, &permit);
	if (err && err != -ERANGE)
		return err;
	if (put_user(meta.value_len, &to->value_len) || put_user(meta.version, &to->version) ||
	    put_user(meta.weight, &to->weight) || put_user(meta.ttl_ms, &to->ttl_ms))
		return -EFAULT;
	return err;
}

static int change(struct klru_file *f, unsigned int cmd, const struct klru_item *item)
{
	const struct klru_put_opts opts = { item->flags, item->version, item->weight,
					    item->ttl_ms };
	/* KLRU_IF_MISS promotes and counts as a get does. */
	const unsigned int need = KLRU_MAY_WRITE | (item->flags & KLRU_IF_MISS ? KLRU_MAY_READ : 0);
	const struct klru_permit permit = { klru_access_slow, f, need };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	int err;

	err = fetch_key(key, item, cmd == KLRU_IOC_PUT ? U32_MAX : KLRU_IF_VERSION) ?:
	      klru_access(f, need);
	if (err)
		return err;
	if (cmd == KLRU_IOC_PUT)
		return __klru_put_from_user(f->cache, key, item->key_len,
					    u64_to_user_ptr(item->value), item->value_len, &opts,
					    &permit);
	if (item->flags)
		return klru_delete_version(f->cache, key, item->key_len, item->version);
	return klru_delete(f->cache, key, item->key_len);
}

/* One item of @size bytes. @cmd is KLRU_IOC_GET, KLRU_IOC_PUT or KLRU_IOC_DELETE. */
noinline long klru_ioctl_item(struct klru_file *f, unsigned int cmd, struct klru_item __user *arg,
			      size_t size)
{
	struct klru_item item __uninitialized;
	int err = copy_struct_from_user(&item, sizeof(item), arg, size);

	if (err)
		return err;
	return cmd == KLRU_IOC_GET ? get(f, &item, arg) : change(f, cmd, &item);
}

/* KLRU_IOC_GET, with the item that this kernel knows. */
long klru_ioctl_get(struct klru_file *f, struct klru_item __user *arg)
{
	int err = klru_access(f, KLRU_MAY_READ) ?: klru_get_item(f->cache, arg);

	return likely(err != -EAGAIN) ? err : klru_ioctl_item(f, KLRU_IOC_GET, arg, sizeof(*arg));
}

/* Do one item of a batch, and write its status. If that cannot be, nothing has changed. */
static bool batch_item(struct klru_file *f, unsigned int cmd, struct klru_item __user *arg,
		       size_t size)
{
	struct klru_item item __uninitialized;
	int err = copy_struct_from_user(&item, sizeof(item), arg, size);

	/* A change cannot be undone, so its success is written first. */
	if (err == -EFAULT || put_user(0, &arg->status))
		return false;
	if (!err)
		err = cmd == KLRU_IOC_GET ? get(f, &item, arg) : change(f, cmd, &item);
	return !err || !put_user(err, &arg->status);
}

/* Do up to @count items. Returns how many, which is fewer only if one is inaccessible. */
static size_t batch_run(struct klru_file *f, unsigned int cmd, void __user *arg, size_t size,
			size_t count)
{
	bool quick = cmd == KLRU_IOC_GET && size == sizeof(struct klru_item);
	size_t done = 0;

	for (; done < count; done++) {
		if (quick && !klru_access(f, KLRU_MAY_READ))
			done += klru_get_items(f->cache, arg + done * size, count - done);
		if (done == count || !batch_item(f, cmd, arg + done * size, size))
			break;
		cond_resched();
	}
	return done;
}

/* Many items, each as @cmd would do it. */
long klru_ioctl_items(struct klru_file *f, unsigned int cmd, const struct klru_items *items)
{
	void __user *arg = u64_to_user_ptr(items->items);
	size_t size = items->item_size;
	long done = 0;

	if (items->count > KLRU_ITEMS_MAX || size > PAGE_SIZE)
		return -E2BIG;
	if (size < sizeof(struct klru_item))
		return -EINVAL;

	while (done < items->count) {
		size_t count = min_t(size_t, items->count - done, ITEMS_PER_BREAK);
		size_t ran = batch_run(f, cmd, arg + done * size, size, count);

		done += ran;
		if (ran < count)
			return done ?: -EFAULT;
		if (fatal_signal_pending(current))
			break;
		cond_resched();
	}
	/* Gets wait for no lock, and add few keys to the curve. */
	if (cmd == KLRU_IOC_PUT)
		klru_relieve_curve(f->cache);
	return done;
}
