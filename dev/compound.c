// SPDX-License-Identifier: GPL-2.0
/*
 * The ioctls that both read and change an entry. No change can be undone, so
 * their outputs are tried first.
 */
#include "cache/calls.h"
#include "dev/dev.h"

/* Rights are checked after the copy, since a program can make a fault last. */
static __always_inline int fetch_key(struct klru_file *f, u64 from, u32 len, unsigned int need,
				     u64 *key)
{
	if (unlikely(len - 1 >= KLRU_KEY_MAX))
		return len ? -EMSGSIZE : -EINVAL;
	if (len == sizeof(u64) ? !klru_copy_from_user(key, u64_to_user_ptr(from), sizeof(u64)) :
				 !klru_copy_from_user(key, u64_to_user_ptr(from), len))
		return -EFAULT;
	return klru_access(f, need);
}

/* Check an item, and read its key into KLRU_KEY_WORDS. */
int klru_item_key(struct klru_file *f, const struct klru_item *item, u32 allowed_flags,
		  unsigned int need, u64 *key)
{
	if ((item->flags & ~allowed_flags) || item->reserved)
		return -EINVAL;
	return fetch_key(f, item->key, item->key_len, need, key);
}

void klru_item_set_meta(struct klru_item *item, const struct klru_meta *meta)
{
	item->value_len = meta->value_len;
	item->version = meta->version;
	item->weight = meta->weight;
	item->ttl_ms = meta->ttl_ms;
}

/* One that is too long stays so. */
static u64 ttl_of(u32 flags, u64 ttl_ms)
{
	return flags & KLRU_PUT_TTL ? min(ttl_ms, KLRU_TIME_MAX + 1) : ttl_ms ?: KLRU_TTL_DEFAULT;
}

/* A get with flags other than KLRU_GET_PEEK. */
int klru_ioctl_get_and(struct klru_file *f, struct klru_item __user *arg)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_BOTH };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_meta meta;
	struct klru_sink sink;
	struct klru_item item;
	int err;

	if (copy_from_user(&item, arg, sizeof(item)) || copy_to_user(arg, &item, sizeof(item)))
		return -EFAULT;
	if (item.flags != KLRU_GET_TAKE && (item.flags & ~KLRU_PUT_TTL) != KLRU_GET_TOUCH)
		return -EINVAL;
	err = klru_item_key(f, &item, U32_MAX, permit.need, key);
	if (err)
		return err;
	sink = klru_item_sink(&item);
	if (item.flags == KLRU_GET_TAKE)
		err = __klru_take(f->cache, key, item.key_len, &sink, &meta, &permit);
	else
		err = __klru_touch(f->cache, key, item.key_len, &sink, &meta,
				   ttl_of(item.flags, item.ttl_ms), GFP_KERNEL, &permit);
	if (err && err != -ERANGE)
		return err;
	klru_item_set_meta(&item, &meta);
	return copy_to_user(arg, &item, sizeof(item)) ? -EFAULT : err;
}

long klru_ioctl_touch(struct klru_file *f, const struct klru_item *item)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_WRITE };
	u64 key[KLRU_KEY_WORDS] __uninitialized;

	return klru_item_key(f, item, KLRU_PUT_TTL, permit.need, key) ?:
	       __klru_touch(f->cache, key, item->key_len, &(struct klru_sink) {}, NULL,
			    ttl_of(item->flags, item->ttl_ms), GFP_KERNEL, &permit);
}

long klru_ioctl_incr(struct klru_file *f, struct klru_incr __user *arg)
{
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_incr in = {};
	s64 initial, result;
	int err;

	if (!user_access_begin(arg, sizeof(*arg)))
		return -EFAULT;
	unsafe_get_user(in.key, &arg->key, fault);
	unsafe_get_user(in.key_len, &arg->key_len, fault);
	unsafe_get_user(in.flags, &arg->flags, fault);
	unsafe_get_user(in.delta, &arg->delta, fault);
	unsafe_get_user(initial, &arg->initial, fault);
	unsafe_get_user(in.ttl_ms, &arg->ttl_ms, fault);
	unsafe_put_user(0, &arg->result, fault);
	user_access_end();

	if (unlikely(in.flags & ~(KLRU_INCR_INITIAL | KLRU_PUT_TTL)))
		return -EINVAL;
	err = fetch_key(f, in.key, in.key_len, KLRU_MAY_BOTH, key);
	err = err ?: klru_incr(f->cache, key, in.key_len, in.delta,
			       initial || (in.flags & KLRU_INCR_INITIAL) ? &initial : NULL,
			       ttl_of(in.flags, in.ttl_ms), &result, GFP_KERNEL);
	if (unlikely(err))
		return err;
	return klru_copy_to_user(&arg->result, &result, sizeof(result)) ? 0 : -EFAULT;
fault:
	user_access_end();
	return -EFAULT;
}

long klru_ioctl_add(struct klru_file *f, struct klru_add *add)
{
	const struct klru_permit permit = { klru_access_slow, f, KLRU_MAY_BOTH };
	struct klru_item *item = &add->item;
	const struct klru_put_opts opts = { item->flags, 0, item->weight, item->ttl_ms };
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	struct klru_meta meta;
	int err;

	err = klru_item_key(f, item, U32_MAX, permit.need, key) ?:
	      __klru_add(f->cache, key, item->key_len,
			 KLRU_USER_SINK(u64_to_user_ptr(item->value), item->value_len), &opts,
			 GFP_KERNEL, KLRU_USER_SINK(u64_to_user_ptr(add->old), item->buf_len),
			 &meta, &permit);
	if (err == -EEXIST || err == -ERANGE)
		klru_item_set_meta(item, &meta);
	return err;
}
