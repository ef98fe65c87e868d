// SPDX-License-Identifier: GPL-2.0
#include "test.h"

#define BATCH	128

/* What is put when the contents do not matter, and where gets go that nobody reads. */
static char filler[KLRU_VALUE_MAX];
static char sink[KLRU_VALUE_MAX];

int call(int fd, unsigned int command, const void *arg)
{
	return or_errno(ioctl(fd, command, arg));
}

int put_item(int fd, uint64_t key, struct klru_item item)
{
	item.key = (uintptr_t)&key;
	item.key_len = sizeof(key);
	if (!item.value) {
		item.value = item.key;
		item.value_len = item.key_len;
	}
	return klru_put_item(fd, &item);
}

int put(int fd, uint64_t key)
{
	return put_number(fd, key, key);
}

int put_number(int fd, uint64_t key, uint64_t value)
{
	return klru_put(fd, &key, sizeof(key), &value, sizeof(value));
}

int put_bytes(int fd, uint64_t key, size_t len)
{
	return klru_put(fd, &key, sizeof(key), filler, len);
}

int put_weight(int fd, uint64_t key, uint64_t weight)
{
	return put_with(fd, key, .flags = KLRU_PUT_WEIGHT, .weight = weight);
}

int put_ttl(int fd, uint64_t key, uint64_t ttl_ms)
{
	return put_with(fd, key, .flags = KLRU_PUT_TTL, .ttl_ms = ttl_ms);
}

int get(int fd, uint64_t key)
{
	int len = klru_get(fd, &key, sizeof(key), sink, sizeof(sink));

	return len < 0 ? len : 0;
}

int del(int fd, uint64_t key)
{
	return klru_delete(fd, &key, sizeof(key));
}

bool has(int fd, uint64_t key)
{
	return count_present(fd, key, key + 1);
}

uint64_t number_at(int fd, uint64_t key)
{
	uint64_t value;

	check_eq(klru_peek(fd, &key, sizeof(key), &value, sizeof(value)), sizeof(value));
	return value;
}

struct klru_item item_at(int fd, uint64_t key)
{
	struct klru_item item;

	klru_prep_get(&item, &key, sizeof(key), sink, sizeof(sink));
	item.flags = KLRU_GET_PEEK;
	check_ok(klru_get_item(fd, &item));
	item.key = 0;
	return item;
}

/* Applies @model to each key, and counts the items that did not give ENOENT. */
static uint64_t apply(int fd, int (*many)(int, struct klru_item *, size_t), uint64_t first,
		      uint64_t end, struct klru_item model)
{
	struct klru_item items[BATCH];
	uint64_t keys[BATCH], done = 0;

	while (first < end) {
		int count = end - first < BATCH ? end - first : BATCH;

		for (int i = 0; i < count; i++) {
			keys[i] = first++;
			items[i] = model;
			items[i].key = (uintptr_t)&keys[i];
			items[i].key_len = sizeof(keys[i]);
			items[i].value = model.value ?: items[i].key;
		}
		check_eq(many(fd, items, count), count);
		for (int i = 0; i < count; i++)
			if (items[i].status != -ENOENT) {
				check_eq(items[i].status, 0);
				done++;
			}
	}
	return done;
}

void fill(int fd, uint64_t first, uint64_t end)
{
	struct klru_item model = { .value_len = sizeof(first) };

	check_eq(apply(fd, klru_put_many, first, end, model), end - first);
}

void fill_bytes(int fd, uint64_t first, uint64_t end, size_t len)
{
	struct klru_item model = { .value = (uintptr_t)filler, .value_len = len };

	check_eq(apply(fd, klru_put_many, first, end, model), end - first);
}

uint64_t get_range(int fd, uint64_t first, uint64_t end)
{
	struct klru_item model = { .value = (uintptr_t)sink, .buf_len = sizeof(sink) };

	return apply(fd, klru_get_many, first, end, model);
}

uint64_t count_present(int fd, uint64_t first, uint64_t end)
{
	struct klru_item model = {
		.value = (uintptr_t)sink, .buf_len = sizeof(sink), .flags = KLRU_GET_PEEK,
	};

	return apply(fd, klru_get_many, first, end, model);
}

int attach(const char *name)
{
	return check_ok(klru_attach(name));
}

struct klru_info info(void)
{
	int fd = check_ok(klru_open());
	struct klru_info result;

	check_ok(klru_read_info(fd, &result));
	close(fd);
	return result;
}

struct klru_config settings(int fd)
{
	struct klru_config result;

	check_ok(klru_read_config(fd, &result));
	return result;
}

struct klru_stats stats(int fd)
{
	struct klru_stats result;

	check_ok(klru_read_stats(fd, &result));
	return result;
}

static uint64_t digest(uint64_t state, const void *data, size_t len)
{
	for (size_t i = 0; i < len; i++)
		state = (state ^ ((const uint8_t *)data)[i]) * 0x100000001b3ULL;
	return next_random(&state);
}

uint64_t fingerprint(int fd)
{
	struct klru_key_iter iter;
	struct klru_item item;
	uint64_t sum = 0;
	const void *key;
	int len;

	klru_keys_start(&iter, fd);
	while ((len = check_ok(klru_keys_next(&iter, &key)))) {
		klru_prep_get(&item, key, len, sink, sizeof(sink));
		item.flags = KLRU_GET_PEEK;
		check_ok(klru_get_item(fd, &item));
		sum += digest(digest(item.version << 20 ^ item.weight, key, len), sink,
			      item.value_len);
	}
	return sum;
}

static uint64_t count_listed(int fd)
{
	struct klru_key_iter iter;
	uint64_t count = 0;
	const void *key;

	klru_keys_start(&iter, fd);
	while (check_ok(klru_keys_next(&iter, &key)))
		count++;
	return count;
}

void check_totals(int fd)
{
	uint64_t entries = 0, weight = 0;
	struct klru_stats s = stats(fd);
	struct klru_shard_stats shard;

	for (uint32_t i = 0; !klru_read_shard_stats(fd, i, &shard); i++) {
		entries += shard.entries;
		weight += shard.weight;
	}
	check_eq(s.inserts - s.evictions - s.expirations - s.deletions - s.cleared - s.reclaimed,
		 s.entries);
	check_eq(entries, s.entries);
	check_eq(weight, s.weight);
	check_eq(count_listed(fd), s.entries);
	check_eq(!s.bytes, !s.entries);
	check_le(s.weight, s.capacity ?: KLRU_CAPACITY_MAX);
	check_le(s.bytes, s.max_bytes ?: KLRU_CAPACITY_MAX);
}

void destroy_named_caches(void)
{
	int device = check_ok(klru_open());
	struct klru_name name = { "" };

	while (!klru_next_cache(device, &name)) {
		int fd = attach(name.name);

		check_ok(klru_destroy(fd));
		close(fd);
	}
	close(device);
}

static uint64_t sealed_word(uint64_t key, uint64_t version, size_t len, size_t index)
{
	if (index < 2)
		return index ? version : key;
	return (key * 31 + version) * 0x9e3779b97f4a7c15ULL + len + index;
}

/* @value is aligned to 8, as is @len. */
void seal_value(void *value, size_t len, uint64_t key, uint64_t version)
{
	uint64_t *words = value;

	for (size_t i = 0; i < len / sizeof(*words); i++)
		words[i] = sealed_word(key, version, len, i);
}

void check_sealed(const void *value, size_t len, uint64_t key)
{
	const uint64_t *words = value;

	check_ge(len, 2 * sizeof(*words));
	for (size_t i = 0; i < len / sizeof(*words); i++)
		check_eq(words[i], sealed_word(key, words[1], len, i));
}
