// SPDX-License-Identifier: MIT
/* Calls that both read and change an entry: counters, touches and leases. */
#include "libklru.h"
#include "syscall.h"

static void set_flags(struct klru_item *item, uint32_t flags, uint64_t ttl_ms)
{
	item->flags = flags;
	if (ttl_ms != KLRU_TTL_DEFAULT)
		klru_prep_ttl(item, ttl_ms);
}

int klru_incr(int fd, const void *key, size_t key_len, int64_t delta, const int64_t *initial,
	      uint64_t ttl_ms, int64_t *result)
{
	struct klru_incr incr = {
		.key = (uintptr_t)key,
		.key_len = klru_len32(key_len),
		.flags = (initial ? KLRU_INCR_INITIAL : 0) |
			 (ttl_ms == KLRU_TTL_DEFAULT ? 0 : KLRU_PUT_TTL),
		.delta = delta,
		.initial = initial ? *initial : 0,
		.ttl_ms = ttl_ms == KLRU_TTL_DEFAULT ? 0 : ttl_ms,
	};
	int err = klru_ioctl(fd, KLRU_IOC_INCR, &incr);

	if (!err && result)
		*result = incr.result;
	return err;
}

int klru_touch(int fd, const void *key, size_t key_len, uint64_t ttl_ms)
{
	struct klru_item item;

	klru_prep_delete(&item, key, key_len);
	set_flags(&item, 0, ttl_ms);
	return klru_ioctl(fd, KLRU_IOC_TOUCH, &item);
}

static int get_and(int fd, const void *key, size_t key_len, void *buf, size_t buf_len,
		   uint32_t flags, uint64_t ttl_ms)
{
	struct klru_item item;

	klru_prep_get(&item, key, key_len, buf, buf_len);
	set_flags(&item, flags, ttl_ms);
	return klru_get_item(fd, &item) ?: (int)item.value_len;
}

int klru_get_touch(int fd, const void *key, size_t key_len, void *buf, size_t buf_len,
		   uint64_t ttl_ms)
{
	return get_and(fd, key, key_len, buf, buf_len, KLRU_GET_TOUCH, ttl_ms);
}

int klru_take(int fd, const void *key, size_t key_len, void *buf, size_t buf_len)
{
	return get_and(fd, key, key_len, buf, buf_len, KLRU_GET_TAKE, KLRU_TTL_DEFAULT);
}

int klru_add_item(int fd, struct klru_item *item, void *old, size_t old_len)
{
	struct klru_add add = { *item, (uintptr_t)old };
	int err;

	add.item.buf_len = klru_len32(old_len);
	err = klru_ioctl(fd, KLRU_IOC_ADD, &add);
	if (err == -EEXIST || err == -ERANGE)
		*item = add.item;
	return err;
}

int klru_lease_item(int fd, struct klru_item *item, uint64_t lease_ms, uint64_t wait_ms)
{
	struct klru_lease_get get = { *item, lease_ms, wait_ms };
	int err;

	if (wait_ms > KLRU_TIME_MAX)
		get.wait_ms = KLRU_TIME_MAX;
	err = klru_ioctl(fd, KLRU_IOC_LEASE_GET, &get);
	*item = get.item;
	return err;
}

int klru_lease_get(int fd, const void *key, size_t key_len, void *buf, size_t buf_len,
		   uint64_t lease_ms, uint64_t wait_ms, uint64_t *lease)
{
	struct klru_item item;
	int err;

	klru_prep_get(&item, key, key_len, buf, buf_len);
	err = klru_lease_item(fd, &item, lease_ms, wait_ms);
	*lease = err == -ENOENT ? item.version : 0;
	return err ?: (int)item.value_len;
}

int klru_lease_put(int fd, const void *key, size_t key_len, const void *value, size_t value_len,
		   uint64_t ttl_ms, uint64_t lease)
{
	struct klru_item item;
	int err;

	klru_prep_put(&item, key, key_len, value, value_len);
	set_flags(&item, KLRU_IF_LEASE, ttl_ms);
	item.version = lease;
	err = klru_put_item(fd, &item);
	if (err && err != -ESTALE)
		klru_lease_drop(fd, key, key_len, lease);
	return err;
}

int klru_lease_drop(int fd, const void *key, size_t key_len, uint64_t lease)
{
	struct klru_item item;

	klru_prep_delete(&item, key, key_len);
	item.flags = KLRU_IF_LEASE;
	item.version = lease;
	return klru_delete_item(fd, &item);
}

int klru_lease_fd(int fd, const void *key, size_t key_len)
{
	struct klru_item item;

	klru_prep_delete(&item, key, key_len);
	return klru_ioctl(fd, KLRU_IOC_LEASE_FD, &item);
}
