// SPDX-License-Identifier: GPL-2.0
/* klru, through its exported functions. */
#include <linux/gfp.h>

#include "subject.h"

static __always_inline u64 get(void *cache, const u64 *key, size_t key_len)
{
	const u64 *value = klru_get_rcu(cache, key, key_len, NULL);

	return value ? *value : 0;
}

static __always_inline int put(void *cache, const u64 *key, size_t key_len, size_t value_len)
{
	return klru_put(cache, key, key_len, bench_value, value_len, NULL, GFP_KERNEL);
}

static long bench_klru_run(void *cache, const struct bench_create *spec, enum bench_op op,
			   u64 *keys)
{
	return bench_loop(cache, spec, op, keys, get, put);
}

static void *create(struct bench_create *spec)
{
	return klru_create(&spec->config, NULL);
}

static void destroy(void *cache)
{
	klru_destroy(cache);
}

const struct bench_subject bench_klru = {
	.create = create,
	.destroy = destroy,
	.run = bench_klru_run,
};
