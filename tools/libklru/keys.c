// SPDX-License-Identifier: MIT
/* Listing keys. */
#include "libklru.h"
#include "syscall.h"

_Static_assert(sizeof(struct klru_key_iter) == 8208 && _Alignof(struct klru_key_iter) == 4,
	       "released programs set this much aside");

void klru_keys_start_prefix(struct klru_key_iter *iter, int fd, const void *prefix,
			    size_t prefix_len)
{
	memset(iter, 0, offsetof(struct klru_key_iter, prefix));
	iter->fd = fd;
	iter->prefix_len = klru_len32(prefix_len);
	if (prefix_len && prefix_len <= KLRU_KEY_MAX)
		memcpy(iter->prefix, prefix, prefix_len);
}

void klru_keys_start(struct klru_key_iter *iter, int fd)
{
	klru_keys_start_prefix(iter, fd, NULL, 0);
}

static int refill(struct klru_key_iter *iter)
{
	struct klru_scan request = {
		.buf = (uintptr_t)iter->buf,
		.buf_len = sizeof(iter->buf),
		.prefix = (uintptr_t)iter->prefix,
		.prefix_len = iter->prefix_len,
	};
	int err;

	memcpy(request.cursor, iter->cursor, sizeof(request.cursor));
	err = klru_ioctl(iter->fd, KLRU_IOC_SCAN, &request);
	if (err)
		return err;
	memcpy(iter->cursor, request.cursor, sizeof(iter->cursor));
	iter->offset = 0;
	iter->used = request.used;
	iter->ended = !request.used;
	return 0;
}

int klru_keys_next(struct klru_key_iter *iter, const void **key)
{
	const unsigned char *record;
	int err = iter->offset == iter->used && !iter->ended ? refill(iter) : 0;

	if (err || iter->ended)
		return err;
	record = &iter->buf[iter->offset];
	iter->offset += 1 + *record;
	*key = record + 1;
	return *record;
}
