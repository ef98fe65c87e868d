// SPDX-License-Identifier: GPL-2.0
/* klru through libklru. An ioctl is a call of the device's function, with no system call. */
#include <stdlib.h>
#include <sys/mman.h>

#include "libklru.h"
#include "native.h"

#define KEY_WORDS	(NATIVE_KEY_MAX / 8)
#define VALUE_WORDS	(NATIVE_VALUE_MAX / 8)

struct client {
	int fd;
	struct klru_map *map;
};

void *redirect_mmap(void *at, size_t bytes, int protection, int flags, int fd, off_t offset);

void *redirect_mmap(void *at, size_t bytes, int protection, int flags, int fd, off_t offset)
{
	at = mmap(at, bytes, protection, (flags & MAP_FIXED) | MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (at == MAP_FAILED || stand_in_mmap(fd, at, bytes, offset))
		host_die("cannot map the cache");
	return at;
}

static void *open_client(const struct native_job *job, __u32 flags)
{
	struct client *c = calloc(1, sizeof(*c));

	if (!c)
		host_die("there is too little memory");
	c->fd = stand_in_share(job, flags);
	if ((flags & KLRU_F_MAPPED) && klru_map_open(c->fd, &c->map))
		host_die("cannot open the map");
	return c;
}

static void *create(const struct native_job *job)
{
	return open_client(job, 0);
}

static void *create_mapped(const struct native_job *job)
{
	return open_client(job, KLRU_F_MAPPED);
}

static inline void make_key(__u64 *key, const struct native_job *job, __u64 op)
{
	for (__u32 i = 0; i * 8 < job->key_len; i++)
		key[i] = native_word(job->ranks[op & job->mask]);
}

static __u64 check(int result, const __u64 *key, const __u64 *value)
{
	if (result != -ENOENT && (result < 0 || *value != *key))
		host_die("a get gave an error or a wrong value");
	return result >= 0;
}

static __u64 get_many(struct client *c, const struct native_job *job, __u64 from)
{
	__u64 keys[NATIVE_BATCH * KEY_WORDS], values[NATIVE_BATCH * VALUE_WORDS], hits = 0;
	size_t key_words = (job->key_len + 7) / 8, value_words = (job->value_len + 7) / 8;
	struct klru_item items[NATIVE_BATCH];

	for (size_t i = 0; i < NATIVE_BATCH; i++) {
		make_key(&keys[i * key_words], job, from + i);
		klru_prep_get(&items[i], &keys[i * key_words], job->key_len,
			      &values[i * value_words], job->value_len);
	}
	if (klru_get_many(c->fd, items, NATIVE_BATCH) != NATIVE_BATCH)
		host_die("a batch was cut short");
	for (size_t i = 0; i < NATIVE_BATCH; i++)
		hits += check(items[i].status, &keys[i * key_words], &values[i * value_words]);
	return hits;
}

static __u64 run(void *cache, const struct native_job *job, enum native_op op, __u64 from, __u64 to)
{
	__u64 key[KEY_WORDS] = {}, value[VALUE_WORDS] = {}, hits = 0;
	struct client *c = cache;

	for (__u64 i = from; i < to; i += op == NATIVE_GET_MANY ? NATIVE_BATCH : 1) {
		if (i % NATIVE_TICK == 0)
			stand_in_tick();
		if (op == NATIVE_GET_MANY) {
			hits += get_many(c, job, i);
			continue;
		}
		make_key(key, job, i);
		*value = op == NATIVE_PUT ? *key : 0;
		if (op == NATIVE_GET && c->map)
			hits += check(klru_map_get(c->map, key, job->key_len, value, sizeof(value)),
				      key, value);
		else if (op == NATIVE_GET)
			hits += check(klru_get(c->fd, key, job->key_len, value, sizeof(value)), key,
				      value);
		else if (op != NATIVE_PUT ||
			 klru_put(c->fd, key, job->key_len, value, job->value_len))
			host_die("a program cannot do this, or its put failed");
	}
	return hits;
}

const struct native_subject native_programs[] = {
	{ "klru-ioctl", create, run },
	{ "klru-mapped", create_mapped, run },
	{ NULL, NULL, NULL }
};
