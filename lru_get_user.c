// SPDX-License-Identifier: GPL-2.0
/*
 * Lookups into user memory. The value is copied inside RCU with page faults off.
 * If that fails, the pages are faulted in and the lookup is made again, so no
 * entry is held while a program takes its time.
 */
#include <linux/export.h>
#include <linux/pagemap.h>
#include <linux/sizes.h>

#include "klru_lookup.h"
#include "klru_user.h"

/* Up to here, copying word by word beats a call. */
#define INLINE_COPY_MAX	64
/* The longest value of an item that shares its RCU section with others. */
#define BATCH_COPY_MAX	SZ_16K

/* Page faults are off. */
static __always_inline bool copy_value(void __user *to, const void *from, size_t len)
{
	if (len > INLINE_COPY_MAX)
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

static __always_inline void begin_atomic(void)
	__acquires(RCU)
{
	rcu_read_lock();
	pagefault_disable();
}

static __always_inline void end_atomic(void)
	__releases(RCU)
{
	pagefault_enable();
	rcu_read_unlock();
}

int __klru_get_to_user(struct klru_cache *c, const void *key, size_t key_len, void __user *buf,
		       size_t buf_len, struct klru_meta *meta, bool peek,
		       const struct klru_permit *permit)
{
	int err = klru_check_key_len(&c->layout, key_len);

	might_fault();
	while (!err) {
		struct klru_lookup found;

		begin_atomic();
		klru_look_up(&found, c, key, key_len, meta);
		if (!found.entry)
			err = -ENOENT;
		else if (found.value_len > buf_len)
			err = -ERANGE;
		else if (!copy_value(buf, klru_entry_value(&c->layout, found.entry),
				     found.value_len))
			err = -EFAULT;
		if (!err || err == -ENOENT)
			klru_count_lookup(&found, c, peek ? KLRU_PEEK : KLRU_GET);
		end_atomic();

		if (err != -EFAULT || fault_in_subpage_writeable(buf, found.value_len))
			break;
		err = klru_resume(permit);
	}
	return err;
}

/**
 * klru_get_to_user() - klru_get() into the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @buf: gets the value; its contents mean nothing unless this succeeds
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task context; may sleep.
 * Return: As klru_get(), or -EFAULT, or -EINTR if the caller is being killed.
 */
int klru_get_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		     void __user *buf, size_t buf_len, struct klru_meta *meta)
{
	return __klru_get_to_user(cache, key, key_len, buf, buf_len, meta, false, NULL);
}
EXPORT_SYMBOL_GPL(klru_get_to_user);

/**
 * klru_peek_to_user() - klru_peek() into the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @buf: gets the value; its contents mean nothing unless this succeeds
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task context; may sleep.
 * Return: As klru_get_to_user().
 */
int klru_peek_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		      void __user *buf, size_t buf_len, struct klru_meta *meta)
{
	return __klru_get_to_user(cache, key, key_len, buf, buf_len, meta, true, NULL);
}
EXPORT_SYMBOL_GPL(klru_peek_to_user);

/* The rest of quick_get(), for a key that has been read from the address @from. */
static __always_inline int answer(struct klru_cache *c, struct klru_item __user *item,
				  u64 from, const void *key, size_t key_len, bool in_batch)
{
	struct klru_meta meta __uninitialized;
	struct klru_lookup found;
	u32 buf_len;
	u64 buf;

	klru_look_up(&found, c, key, key_len, &meta);
	if (unlikely(!found.entry)) {
		if (in_batch && put_user(-ENOENT, &item->status))
			return -EAGAIN;
		klru_count_lookup(&found, c, KLRU_GET);
		return -ENOENT;
	}

	/* If this comes to nothing, what it wrote is written again or means nothing. */
	if (!user_access_begin(item, sizeof(*item)))
		return -EAGAIN;
	unsafe_get_user(buf, &item->value, fault);
	unsafe_get_user(buf_len, &item->buf_len, fault);
	if (in_batch)
		unsafe_put_user(0, &item->status, fault);
	unsafe_put_user(meta.value_len, &item->value_len, fault);
	unsafe_put_user(meta.version, &item->version, fault);
	unsafe_put_user(meta.weight, &item->weight, fault);
	unsafe_put_user(meta.ttl_ms, &item->ttl_ms, fault);
	user_access_end();
	if (unlikely(found.value_len > buf_len || (in_batch && found.value_len > BATCH_COPY_MAX)))
		return -EAGAIN;
	/* A second attempt reads the key anew, so half a value must not land on it. */
	if (unlikely(from + key_len - 1 - buf < found.value_len + key_len - 1))
		return -EAGAIN;
	if (unlikely(!copy_value(u64_to_user_ptr(buf),
				 klru_field(found.entry, c->layout.key + ALIGN(key_len, 8)),
				 found.value_len)))
		return -EAGAIN;
	klru_count_lookup(&found, c, KLRU_GET);
	return 0;
fault:
	user_access_end();
	return -EAGAIN;
}

/* 0 or -ENOENT; or -EAGAIN, with nothing counted, if anything about the item is unusual. */
static __always_inline int quick_get(struct klru_cache *c, struct klru_item __user *item, u64 *key,
				     bool in_batch)
{
	u32 key_len, flags, reserved;
	u64 from;

	if (!user_read_access_begin(item, sizeof(*item)))
		return -EAGAIN;
	unsafe_get_user(from, &item->key, fault);
	unsafe_get_user(key_len, &item->key_len, fault);
	unsafe_get_user(flags, &item->flags, fault);
	unsafe_get_user(reserved, &item->reserved, fault);
	user_read_access_end();
	if (unlikely((flags | reserved) || klru_check_key_len(&c->layout, key_len)))
		return -EAGAIN;

	if (key_len == sizeof(u64))
		return klru_fetch_key(key, from, sizeof(u64)) ?
		       answer(c, item, from, key, sizeof(u64), in_batch) : -EAGAIN;
	return klru_fetch_key(key, from, key_len) ?
	       answer(c, item, from, key, key_len, in_batch) : -EAGAIN;
fault:
	user_read_access_end();
	return -EAGAIN;
}

/* klru_get_to_user() straight from an item: 0, -ENOENT, or -EAGAIN if it must be done that way. */
int klru_get_item(struct klru_cache *c, struct klru_item __user *item)
{
	u64 key[KLRU_KEY_WORDS] __uninitialized;
	int err;

	begin_atomic();
	err = quick_get(c, item, key, false);
	end_atomic();
	return err;
}

/* The same for a few items, with their statuses. Returns how many were done before an -EAGAIN. */
size_t klru_get_items(struct klru_cache *c, struct klru_item __user *items, size_t count)
{
	struct klru_item __user *item = items, *end = items + count;
	u64 key[KLRU_KEY_WORDS] __uninitialized;

	begin_atomic();
	while (item != end && likely(quick_get(c, item, key, true) != -EAGAIN))
		item++;
	end_atomic();
	return item - items;
}
