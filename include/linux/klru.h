/* SPDX-License-Identifier: GPL-2.0 */
/*
 * klru: bounded key/value caches for other modules.
 *
 * Lookups, puts and deletes work in task and softirq context, with interrupts
 * enabled. Most other functions may sleep. Each is documented where it is
 * defined; settings, flags, statistics and errors are those of the ioctls.
 */
#ifndef _LINUX_KLRU_H
#define _LINUX_KLRU_H

#include <linux/compiler.h>
#include <linux/types.h>
#include <uapi/linux/klru.h>

struct klru_cache;
struct klru_key_iter;

/**
 * struct klru_hooks - what a module lends to its cache
 * @removed: if set, called exactly once for each value that a put stored, after
 *	its removal and after the last reader is done with it. It runs in a task
 *	with no lock held, one call at a time for each cache. It may sleep and use
 *	the cache, but not call klru_flush() or klru_destroy() on it.
 * @clock: if set, the time in milliseconds for TTLs, idle times and the self-tuner, in
 *	place of CLOCK_BOOTTIME. It may not sleep, go back or use the cache.
 * @context: passed to both
 */
struct klru_hooks {
	void (*removed)(void *context, const void *key, size_t key_len,
			const void *value, size_t value_len, enum klru_cause cause);
	u64 (*clock)(void *context);
	void *context;
};

/**
 * struct klru_meta - what a lookup tells of an entry
 * @value_len: bytes of value
 * @version: for KLRU_IF_VERSION; 0 if the cache keeps none
 * @weight: its weight
 * @ttl_ms: the time left, or 0 if it does not expire
 */
struct klru_meta {
	size_t value_len;
	u64 version;
	u64 weight;
	u64 ttl_ms;
};

/**
 * struct klru_put_opts - the options of a put
 * @flags: KLRU_IF_* and KLRU_PUT_* bits
 * @version: with KLRU_IF_VERSION, the version that the entry must have
 * @weight: the weight, or 0 for 1
 * @ttl_ms: the TTL. 0 stands for the cache's, but with KLRU_PUT_TTL for no expiry.
 */
struct klru_put_opts {
	u32 flags;
	u64 version;
	u64 weight;
	u64 ttl_ms;
};

/**
 * struct klru_loader - how klru_get_or_load() comes by a value
 * @load: writes it to buf, and returns its length or an error. It may sleep and use
 *	the cache, and may set a weight and a TTL in opts.
 * @context: for @load
 * @lease_ms: how long others wait for @load; 0 for %KLRU_LEASE_DEFAULT
 * @wait_ms: how long this caller waits for others in all; 0 for no limit
 */
struct klru_loader {
	int (*load)(void *context, const void *key, size_t key_len, void *buf, size_t buf_len,
		    struct klru_put_opts *opts);
	void *context;
	u64 lease_ms;
	u64 wait_ms;
};

typedef int klru_update_fn(void *buf, const void *old, size_t old_len, void *context);

struct klru_cache *klru_create(struct klru_config *config, const struct klru_hooks *hooks);
void klru_destroy(struct klru_cache *cache);

const void *klru_get_rcu(struct klru_cache *cache, const void *key, size_t key_len,
			 struct klru_meta *meta);
const void *klru_peek_rcu(struct klru_cache *cache, const void *key, size_t key_len,
			  struct klru_meta *meta);
int klru_get(struct klru_cache *cache, const void *key, size_t key_len,
	     void *buf, size_t buf_len, struct klru_meta *meta);
int klru_peek(struct klru_cache *cache, const void *key, size_t key_len,
	      void *buf, size_t buf_len, struct klru_meta *meta);
int klru_get_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		     void __user *buf, size_t buf_len, struct klru_meta *meta);
int klru_peek_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		      void __user *buf, size_t buf_len, struct klru_meta *meta);

int klru_put(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp);
int klru_put_from_user(struct klru_cache *cache, const void *key, size_t key_len,
		       const void __user *value, size_t value_len,
		       const struct klru_put_opts *opts);
int klru_delete(struct klru_cache *cache, const void *key, size_t key_len);
int klru_delete_version(struct klru_cache *cache, const void *key, size_t key_len, u64 version);

long klru_delete_prefix(struct klru_cache *cache, const void *prefix, size_t prefix_len);
int klru_update(struct klru_cache *cache, const void *key, size_t key_len, void *buf,
		size_t buf_len, klru_update_fn *make, void *context,
		const struct klru_put_opts *opts, gfp_t gfp);
int klru_incr(struct klru_cache *cache, const void *key, size_t key_len, s64 delta,
	      const s64 *initial, u64 ttl_ms, s64 *result, gfp_t gfp);
int klru_add(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp,
	     void *old, size_t old_len, struct klru_meta *meta);
int klru_touch(struct klru_cache *cache, const void *key, size_t key_len, u64 ttl_ms, gfp_t gfp);
int klru_get_touch(struct klru_cache *cache, const void *key, size_t key_len,
		   void *buf, size_t buf_len, struct klru_meta *meta, u64 ttl_ms, gfp_t gfp);
int klru_take(struct klru_cache *cache, const void *key, size_t key_len,
	      void *buf, size_t buf_len, struct klru_meta *meta);
int klru_get_or_load(struct klru_cache *cache, const void *key, size_t key_len,
		     void *buf, size_t buf_len, const struct klru_loader *loader);

int klru_clear(struct klru_cache *cache);
long klru_purge(struct klru_cache *cache, u64 idle_ms);
int klru_tune(struct klru_cache *cache, struct klru_config *config);
void klru_flush(struct klru_cache *cache);

struct klru_key_iter *klru_keys_start(struct klru_cache *cache);
struct klru_key_iter *klru_keys_start_prefix(struct klru_cache *cache, const void *prefix,
					     size_t prefix_len);
int klru_keys_next(struct klru_key_iter *iter, const void **key);
void klru_keys_end(struct klru_key_iter *iter);

void klru_read_config(struct klru_cache *cache, struct klru_config *config);
void klru_read_stats(struct klru_cache *cache, struct klru_stats *stats);
int klru_read_shard_stats(struct klru_cache *cache, struct klru_shard_stats *stats);
void klru_read_tuner_log(struct klru_cache *cache, struct klru_tuner_log *log);
int klru_read_mrc(struct klru_cache *cache, struct klru_mrc *mrc);
int klru_reset_mrc(struct klru_cache *cache);

#endif /* _LINUX_KLRU_H */
