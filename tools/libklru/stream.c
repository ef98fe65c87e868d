// SPDX-License-Identifier: MIT
/* What a descriptor hands out piece by piece: keys and removal notices. */
#include <limits.h>
#include <poll.h>
#include <unistd.h>

#include "libklru.h"
#include "syscall.h"

/* In klru_key_iter.flags. The kernel would answer a further call with a new listing. */
#define ITER_ENDED (1U << 31)

void klru_keys_start(struct klru_key_iter *iter, int fd)
{
	iter->fd = fd;
	iter->flags = KLRU_KEYS_START;
	iter->offset = 0;
	iter->used = 0;
}

static int refill(struct klru_key_iter *iter)
{
	struct klru_keys keys = {
		.buf = (uintptr_t)iter->buf,
		.buf_len = sizeof(iter->buf),
		.flags = iter->flags,
	};
	int err = klru_ioctl(iter->fd, KLRU_IOC_KEYS, &keys);

	if (err)
		return err;
	iter->flags = keys.used ? 0 : ITER_ENDED;
	iter->offset = 0;
	iter->used = keys.used;
	return 0;
}

int klru_keys_next(struct klru_key_iter *iter, const void **key)
{
	int len;

	if (iter->offset == iter->used && iter->flags != ITER_ENDED) {
		int err = refill(iter);

		if (err)
			return err;
	}
	if (iter->flags == ITER_ENDED)
		return 0;
	len = iter->buf[iter->offset];
	*key = &iter->buf[iter->offset + 1];
	iter->offset += 1 + len;
	return len;
}

int klru_subscribe(int fd, const struct klru_subscribe *options)
{
	static const struct klru_subscribe defaults;

	return klru_ioctl(fd, KLRU_IOC_SUBSCRIBE, options ? options : &defaults);
}

int klru_read_notices(int fd, void *buf, size_t buf_len, int timeout_ms)
{
	struct pollfd wait = { .fd = fd, .events = POLLIN };
	int ready = poll(&wait, 1, timeout_ms);
	ssize_t len;

	if (ready <= 0)
		return ready ? -errno : 0;
	len = read(fd, buf, buf_len < INT_MAX ? buf_len : INT_MAX);
	return len < 0 ? -errno : (int)len;
}
