// SPDX-License-Identifier: GPL-2.0
/*
 * libFuzzer on all of klru-memcached but its sockets, with a stand-in for libklru. The first
 * byte of an input says in which pieces the rest arrives, and whether the cache is mapped.
 */
#include <stdlib.h>
#include <sys/param.h>

#include "macros.h"
#include "memcached/flush.h"
#include "memcached/session.h"

#define CACHE_FD	1000
#define LONG_VALUE	(600 << 10)
#define REPLIES_MAX	(3 << 20)

/* A key's first byte chooses its slot. */
static struct slot {
	struct buffer key;
	struct buffer value;
	uint64_t version;
	uint64_t ttl_ms;
} slots[16];

static uint64_t last_version;
static bool mapped;

static struct span span_at(uint64_t address, uint32_t len)
{
	return (struct span){ (const char *)(uintptr_t)address, len };
}

/* A key of '!' and a letter makes its call fail. The key 'L' always has a long value. */
static int find(const struct klru_item *item, struct slot **slot)
{
	static const int errors[] = { EACCES, ENOMEM, EMSGSIZE, EOPNOTSUPP, EIO };
	static char zeros[LONG_VALUE];
	static struct slot constant = { .value = { zeros, LONG_VALUE }, .version = 8 };
	struct span key = span_at(item->key, item->key_len);

	if (!key.len || key.len > KEY_MAX)
		abort();
	*slot = span_is(key, "L") ? &constant : &slots[(uint8_t)key.bytes[0] % ARRAY_SIZE(slots)];
	if (key.len == 2 && key.bytes[0] == '!')
		return -errors[(uint8_t)key.bytes[1] % ARRAY_SIZE(errors)];
	if (*slot == &constant)
		return item->buf_len ? 0 : -EACCES;
	if ((*slot)->key.len != key.len || memcmp((*slot)->key.bytes, key.bytes, key.len) != 0)
		return -ENOENT;
	return (item->flags & KLRU_IF_VERSION) && item->version != (*slot)->version ? -ESTALE : 0;
}

int klru_get_item(int fd, struct klru_item *item)
{
	struct slot *slot;
	int err = find(item, &slot);

	if (err)
		return err;
	item->value_len = slot->value.len;
	if (item->value_len > item->buf_len)
		return -ERANGE;
	if (item->value_len)
		paste((char *)(uintptr_t)item->value, buffer_span(&slot->value));
	if (item->flags & KLRU_GET_TAKE)
		slot->key.len = 0;
	item->version = slot->version;
	item->ttl_ms = item->flags & KLRU_GET_TOUCH ? item->ttl_ms : slot->ttl_ms;
	return 0;
}

int klru_put_item(int fd, const struct klru_item *item)
{
	struct slot *slot;
	int err = find(item, &slot);

	if (!err && (item->flags & KLRU_IF_ABSENT))
		return -EEXIST;
	if (err && (err != -ENOENT || (item->flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION))))
		return err;
	if (item->ttl_ms > KLRU_TIME_MAX)
		abort();
	slot->key.len = 0;
	slot->value.len = 0;
	buffer_add(&slot->key, span_at(item->key, item->key_len));
	buffer_add(&slot->value, span_at(item->value, item->value_len));
	last_version += KLRU_TYPE_MAX + 1;
	slot->version = last_version | KLRU_TYPE_OF(item->flags / KLRU_PUT_TYPE(1));
	slot->ttl_ms = item->ttl_ms;
	return 0;
}

int klru_delete_item(int fd, const struct klru_item *item)
{
	struct slot *slot;
	int err = find(item, &slot);

	if (!err)
		slot->key.len = 0;
	return err;
}

int klru_get_many(int fd, struct klru_item *items, size_t count)
{
	for (size_t i = 0; i < count; i++)
		items[i].status = klru_get_item(fd, &items[i]);
	return (int)count;
}

int klru_map_try(struct klru_map *map, const void *key, size_t key_len, void *buf, size_t buf_len,
		 unsigned int *type)
{
	struct klru_item item;

	klru_prep_get(&item, key, key_len, buf, buf_len);
	if (!mapped || klru_get_item(CACHE_FD, &item))
		return -EAGAIN;
	*type = KLRU_TYPE_OF(item.version);
	return (int)item.value_len;
}

int klru_map_get_item(struct klru_map *map, struct klru_item *item)
{
	return klru_get_item(CACHE_FD, item);
}

int klru_peek(int fd, const void *key, size_t key_len, void *buf, size_t buf_len)
{
	struct klru_item item;

	klru_prep_get(&item, key, key_len, buf, buf_len);
	return klru_get_item(fd, &item);
}

int klru_touch(int fd, const void *key, size_t key_len, uint64_t ttl_ms)
{
	int err = klru_peek(fd, key, key_len, NULL, 0);

	return err == -ERANGE ? 0 : err;
}

int klru_incr(int fd, const void *key, size_t key_len, int64_t delta, const int64_t *initial,
	      uint64_t ttl_ms, int64_t *result)
{
	struct klru_item item;

	klru_prep_put(&item, key, key_len, "1", 1);
	item.flags = KLRU_IF_ABSENT;
	*result = klru_put_item(fd, &item) ? 2 : 1;
	return 0;
}

int klru_clear(int fd)
{
	for (size_t i = 0; i < ARRAY_SIZE(slots); i++)
		slots[i].key.len = 0;
	return 0;
}

int klru_read_config(int fd, struct klru_config *config)
{
	*config = (struct klru_config){ .flags = KLRU_F_DEFAULT, .max_value = KLRU_VALUE_MAX };
	return 0;
}

int klru_tune(int fd, struct klru_config *config)
{
	return 0;
}

int klru_attach(const char *name)
{
	return CACHE_FD;
}

int klru_map_open(int cache, struct klru_map **map)
{
	*map = (struct klru_map *)&mapped;
	return 0;
}

void klru_map_close(struct klru_map *map)
{
}

/* For klru_read_stats(), which is inline. */
int __wrap_ioctl(int fd, unsigned long command, void *arg)
{
	memset(arg, 0, _IOC_SIZE(command));
	return 0;
}

static void poll_flush(void)
{
	flush_poll();
}

/* Each buffer is no larger than it has to be, so that ASan sees whatever goes past its end. */
static size_t run(struct session *session, const uint8_t *data, size_t len)
{
	char *copy = malloc(len);
	size_t used;

	buffer_free(&replies);
	used = session_run(session, (struct span){ memcpy(copy, data, len), len });
	free(copy);
	if (used > len)
		abort();
	return used;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	size_t piece, used = 1, arrived = 1, replied = 0;
	struct session session = {};

	if (!cache_name()) {
		cache_open("fuzz");
		flush_start(poll_flush);
	}
	if (!size)
		return 0;
	mapped = data[0] & 1;
	piece = data[0] >> 1 ?: size;
	last_version = KLRU_TYPE_MAX + 1;
	do_flush(0);
	replies.len = 0;
	while (used < size && !session.closing && replied < REPLIES_MAX) {
		if (replies.len < REPLIES_ENOUGH || used == arrived) {
			if (arrived == size)
				break;
			arrived = MIN(arrived + piece, size);
		}
		used += run(&session, data + used, arrived - used);
		replied += replies.len;
	}
	return 0;
}
