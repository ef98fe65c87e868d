// SPDX-License-Identifier: GPL-2.0
/* The exported forms of do_put(). */
#include <linux/export.h>

#include "cache/put.h"
#include "cache/put_inline.h"

/**
 * klru_put() - store a copy of a value
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a condition, a weight and a TTL, or NULL
 * @gfp: %GFP_KERNEL if the caller may sleep, else %GFP_ATOMIC or %GFP_NOWAIT
 *
 * Evicts what is needed to make room, also under the module's ceiling. A put that
 * fails changes no entry but for that, and &klru_hooks.removed is not called for
 * its value.
 *
 * Context: Task or softirq context with interrupts on. If @gfp allows, it may
 * sleep until grace periods end and the cache's callback has run, so not under
 * a lock that the callback takes.
 * Return: 0, an error listed at &struct klru_item, -ENOMEM, -EDQUOT at the
 * module's ceiling, or -EINTR if the caller is being killed. -EAGAIN if a put
 * that may not sleep needs the room of more than 1024 average entries, or if such
 * a put, or one by a callback, would have to wait.
 */
int klru_put(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp)
{
	struct put put = {
		.probe = { .key = key, .len = key_len },
		.value = value,
		.value_len = value_len,
		.gfp = gfp,
	};

	return do_put(cache, &put, opts, NULL);
}
EXPORT_SYMBOL_GPL(klru_put);

/* With @load, the entry is being restored. */
int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit,
			 const struct klru_load *load)
{
	struct put put = {
		.probe = { .key = key, .len = key_len },
		.user = value,
		.from_user = true,
		.value_len = value_len,
		.gfp = GFP_KERNEL,
		.admitted = load,
		.load = load,
	};

	return do_put(c, &put, opts, permit);
}

/**
 * klru_put_from_user() - klru_put() from the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a condition, a weight and a TTL, or NULL
 *
 * Context: Task context; may sleep, as klru_put() with %GFP_KERNEL.
 * Return: As klru_put(), or -EFAULT.
 */
int klru_put_from_user(struct klru_cache *cache, const void *key, size_t key_len,
		       const void __user *value, size_t value_len,
		       const struct klru_put_opts *opts)
{
	return __klru_put_from_user(cache, key, key_len, value, value_len, opts, NULL, NULL);
}
EXPORT_SYMBOL_GPL(klru_put_from_user);
