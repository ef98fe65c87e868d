/* SPDX-License-Identifier: GPL-2.0 */
/* A cache under test in the kernel, and the loop that all of them share. */
#ifndef BENCH_SUBJECT_H
#define BENCH_SUBJECT_H

#include <linux/hash.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>
#include <linux/timekeeping.h>

#include "protocol.h"

/**
 * struct bench_subject - one kind of cache
 * @create: returns the cache, or an error pointer
 * @destroy: frees it
 * @run: applies an operation to a block of keys; returns the hits, or an errno
 */
struct bench_subject {
	void *(*create)(struct bench_create *spec);
	void (*destroy)(void *cache);
	long (*run)(void *cache, const struct bench_create *spec, enum bench_op op, u64 *keys);
};

extern const struct bench_subject bench_klru, bench_rhashtable, bench_locked_lru;
extern const u64 bench_value[BENCH_VALUE_MAX / sizeof(u64)];

/* A get runs inside RCU and returns the value's first word, or 0. A put may sleep. */
typedef u64 bench_get_fn(void *cache, const u64 *key, size_t key_len);
typedef int bench_put_fn(void *cache, const u64 *key, size_t key_len, size_t value_len);

/* The peers' hash: one multiplication a word, which is less than klru spends. */
static __always_inline u32 bench_hash(const void *key, u32 len, u32 seed)
{
	const u64 *words = key;
	u64 hash = seed;

	for (u32 i = 0; i < len / sizeof(u64); i++)
		hash = (hash ^ words[i]) * GOLDEN_RATIO_64;
	return hash >> 32;
}

static __always_inline bool bench_keys_equal(const u64 *a, const u64 *b, size_t len)
{
	for (size_t i = 0; i < len / sizeof(u64); i++)
		if (a[i] != b[i])
			return false;
	return true;
}

static __always_inline bool mark_next(bool more)
{
	if (more)
		bench_mark(BENCH_MARK_OP);
	else
		bench_mark(BENCH_MARK_PAUSE);
	return more;
}

#define bench_for_each_key(key, keys, len) \
	for (u64 *(key) = (keys); mark_next((key) != (keys) + BENCH_BLOCK * (len) / 8); \
	     (key) += (len) / 8)

static __always_inline long __bench_loop(void *cache, enum bench_op op, u64 *keys, size_t key_len,
					 size_t value_len, bench_get_fn *get, bench_put_fn *put)
{
	long hits = 0;
	int err;

	switch (op) {
	case BENCH_GET:
		rcu_read_lock();
		bench_for_each_key(key, keys, key_len)
			hits += get(cache, key, key_len);
		rcu_read_unlock();
		return hits;
	case BENCH_PUT:
		bench_for_each_key(key, keys, key_len) {
			err = put(cache, key, key_len, value_len);
			if (unlikely(err))
				return err;
		}
		return 0;
	case BENCH_READ_THROUGH:
		rcu_read_lock();
		bench_for_each_key(key, keys, key_len) {
			u64 found = get(cache, key, key_len);

			hits += found;
			if (found)
				continue;
			rcu_read_unlock();
			err = put(cache, key, key_len, value_len);
			if (unlikely(err))
				return err;
			rcu_read_lock();
		}
		rcu_read_unlock();
		return hits;
	case BENCH_TIMED_PUT:
		bench_for_each_key(key, keys, key_len) {
			/* The clock of bpf_ktime_get_ns(). */
			u64 start = ktime_get_mono_fast_ns();

			err = put(cache, key, key_len, value_len);
			*key = ktime_get_mono_fast_ns() - start;
			if (unlikely(err))
				return err;
		}
		return 0;
	default:
		return -EOPNOTSUPP;
	}
}

/* One copy of the loop for each length of key, as a real caller knows its own. */
static __always_inline long bench_loop(void *cache, const struct bench_create *spec,
				       enum bench_op op, u64 *keys, bench_get_fn *get,
				       bench_put_fn *put)
{
	if (spec->key_len == BENCH_SHORT_KEY)
		return __bench_loop(cache, op, keys, BENCH_SHORT_KEY, spec->value_len, get, put);
	return __bench_loop(cache, op, keys, BENCH_LONG_KEY, spec->value_len, get, put);
}

#endif /* BENCH_SUBJECT_H */
