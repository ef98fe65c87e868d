// SPDX-License-Identifier: GPL-2.0
/* Puts and deletes. Whatever can fail does so before any entry changes. */
#include <linux/export.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>

#include "klru_core.h"
#include "klru_expiry.h"
#include "klru_memory.h"
#include "klru_mrc.h"
#include "klru_put.h"
#include "klru_retire.h"
#include "klru_user.h"

/* Each put frees more ready entries than it allocates. */
#define FREES_PER_PUT	2
/* Ticks to wait for removed entries to be freed, or for a table to grow, when memory is short. */
#define PENDING_WAITS	(HZ / 5)
#define TABLE_WAITS	3

/**
 * struct put - a put in progress
 * @probe: the key
 * @shard: its shard
 * @opts: the options, with the defaults filled in
 * @value_len: bytes of value
 * @bytes: what the entry counts against max_bytes
 * @gfp: how to allocate
 * @admitted: the policy has let the key in, on an earlier attempt
 */
struct put {
	struct klru_probe probe;
	struct klru_shard *shard;
	struct klru_put_opts opts;
	size_t value_len;
	size_t bytes;
	gfp_t gfp;
	bool admitted;
};

static int check_opts(struct klru_cache *c, struct klru_put_opts *opts)
{
	const struct klru_layout *l = &c->layout;
	u32 flags = opts->flags;
	u32 condition = flags & KLRU_IF_ALL;

	if ((flags & ~KLRU_PUT_ALL) || (condition & (condition - 1)))
		return -EINVAL;
	if (!(flags & KLRU_PUT_WEIGHT))
		opts->weight = 1;
	if (!(flags & KLRU_PUT_TTL))
		opts->ttl_ms = READ_ONCE(c->ttl_ms);
	if (!opts->weight || opts->ttl_ms > KLRU_TIME_MAX)
		return -EINVAL;
	if (((flags & KLRU_PUT_WEIGHT) && !l->weight) || ((flags & KLRU_PUT_TTL) && !l->timer) ||
	    ((flags & KLRU_IF_VERSION) && !l->version))
		return -EOPNOTSUPP;
	return 0;
}

static __always_inline bool can_fit(struct klru_cache *c, struct put *put)
{
	return put->opts.weight <= READ_ONCE(c->weight_limit) &&
	       put->bytes <= READ_ONCE(c->bytes_limit);
}

static __always_inline void note_weight(struct klru_cache *c, u64 weight)
{
	s64 least = atomic64_read(&c->lightest);

	while (unlikely(weight < least) && !atomic64_try_cmpxchg(&c->lightest, &least, weight))
		;
}

/* Check all that needs neither an entry nor a lock. */
static __always_inline int begin(struct put *put, struct klru_cache *c, const void *key,
				 size_t key_len, const struct klru_put_opts *opts)
{
	const struct klru_layout *l = &c->layout;
	bool may_sleep = gfpflags_allow_blocking(put->gfp);
	int err = klru_check_key_len(l, key_len);

	might_sleep_if(may_sleep);
	put->opts = opts ? *opts : (struct klru_put_opts) {};
	put->admitted = false;
	err = err ?: check_opts(c, &put->opts);
	if (err)
		return err;
	if (put->value_len < l->shortest_value || put->value_len > l->longest_value)
		return -EMSGSIZE;

	if (put->opts.flags & KLRU_IF_MISS) {
		rcu_read_lock();
		err = klru_get_rcu(c, key, key_len, NULL) ? -EEXIST : 0;
		rcu_read_unlock();
		if (err)
			return err;
	}

	put->bytes = klru_layout_bytes(l, key_len, put->value_len);
	if (put->opts.weight > KLRU_CAPACITY_MAX && READ_ONCE(c->weight_limit) == KLRU_NO_LIMIT)
		return -EOVERFLOW;
	if (!can_fit(c, put))
		return -EFBIG;
	note_weight(c, put->opts.weight);
	if (!may_sleep && klru_may_evict_many(c, put->opts.weight, put->bytes))
		return -EAGAIN;

	put->probe = klru_probe(c, key, key_len, false);
	put->shard = klru_shard_of(c, put->probe.hash);
	return klru_must_throttle(c) ? klru_throttle(put->shard, may_sleep) : 0;
}

/* Whether to try a failed allocation again, after waiting for removed entries to be freed. */
static noinline bool wait_for_memory(struct klru_cache *c, gfp_t gfp, unsigned int waits)
{
	return gfpflags_allow_blocking(gfp) && waits < PENDING_WAITS &&
	       atomic_long_read(&c->pending) > 0 && !klru_reclaim_wait(c);
}

/* An entry with all but its value filled in, or an ERR_PTR. */
static __always_inline struct klru_entry *new_entry(struct klru_cache *c, struct put *put)
{
	const struct klru_layout *l = &c->layout;
	unsigned int waits = 0;
	struct klru_entry *e;

	if (!(c->flags & KLRU_F_POOL))
		this_cpu_inc(c->counters->allocations);
	do {
		e = c->flags & KLRU_F_POOL ? klru_pool_get(put->shard, put->gfp) :
					     klru_entry_alloc(c, put->bytes, put->gfp);
	} while (IS_ERR(e) && wait_for_memory(c, put->gfp, waits++));
	if (IS_ERR(e))
		return e;

	klru_init_entry(e, &put->probe);
	if (l->value_len)
		*(u32 *)klru_field(e, l->value_len) = put->value_len;
	if (l->weight)
		*(u64 *)klru_field(e, l->weight) = put->opts.weight;
	return e;
}

/* Give back an entry that was never stored. */
static noinline void discard(struct klru_cache *c, struct put *put, struct klru_entry *e)
{
	struct klru_pile pile;

	klru_pile_init(&pile);
	klru_pile_add(&pile, e, put->bytes);
	if (c->flags & KLRU_F_POOL)
		klru_pool_put(put->shard, &pile);
	else
		klru_pile_free(put->shard, &pile);
}

/* Whether the put may go ahead, given the @live entry under its key, or NULL. */
static __always_inline int may_store(struct klru_cache *c, struct put *put, struct klru_entry *live)
{
	u32 flags = put->opts.flags;

	if (unlikely(put->shard->dead))
		return -EIDRM;
	/* Again, as a tune may have come between. */
	if (unlikely(!can_fit(c, put)))
		return -EFBIG;
	if (live && (flags & (KLRU_IF_ABSENT | KLRU_IF_MISS)))
		return -EEXIST;
	if (!live && (flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION)))
		return -ENOENT;
	if ((flags & KLRU_IF_VERSION) && klru_entry_version(&c->layout, live) != put->opts.version)
		return -ESTALE;
	if (READ_ONCE(c->weight_limit) == KLRU_NO_LIMIT) {
		s64 others = atomic64_read(&c->weight) -
			     (live ? klru_entry_weight(&c->layout, live) : 0);

		if (others > (s64)(KLRU_CAPACITY_MAX - put->opts.weight))
			return -EOVERFLOW;
	}
	if (!live && c->policy->admit && !put->admitted) {
		put->admitted = c->policy->admit(put->shard, put->probe.hash);
		if (!put->admitted) {
			put->shard->not_admitted++;
			return -ECANCELED;
		}
	}
	return 0;
}

static __always_inline int try_store(struct klru_cache *c, struct put *put, struct klru_entry *e)
{
	struct klru_shard *s = put->shard;
	struct klru_debt debt = {};
	struct klru_pile freed;
	struct klru_entry *old;
	bool expired;
	int err;

	if (c->layout.timer) {
		u64 ttl_ms = put->opts.ttl_ms;

		*klru_entry_last_use(&c->layout, e) = klru_grain_now();
		klru_entry_timer(&c->layout, e)->expires = ttl_ms ? klru_now(c) + ttl_ms : 0;
	}

	klru_shard_lock(s);
	klru_apply_own_hits(s);
	old = klru_table_find(s, &put->probe);
	expired = old && klru_time_left(c, old) < 0;
	err = may_store(c, put, expired ? NULL : old) ?: klru_shard_link(s, e, old, expired, &debt);
	if (err) {
		klru_shard_unlock(s);
		return err;
	}
	if (READ_ONCE(c->idle_ms))
		klru_idle_arm(c);
	klru_pile_init(&freed);
	if (s->ready.bytes)
		klru_retire_take(s, &freed, FREES_PER_PUT);
	klru_pay_and_unlock(s, e, put->probe.hash, &debt, put->gfp);
	if (freed.bytes)
		klru_pile_free(s, &freed);
	return 0;
}

/* The table refuses inserts while it lags behind, or cannot grow: its worker mends both. */
static noinline int wait_for_table(struct put *put, int err, unsigned int waits)
{
	if (err != -EBUSY && err != -ENOMEM)
		return err == -E2BIG ? -ENOMEM : err;
	if (!gfpflags_allow_blocking(put->gfp))
		return err == -EBUSY ? -EAGAIN : err;
	if (err == -ENOMEM && waits >= TABLE_WAITS)
		return err;
	schedule_timeout_killable(1);
	return fatal_signal_pending(current) ? -EINTR : 0;
}

static __flatten int finish(struct klru_cache *c, struct put *put, struct klru_entry *e)
{
	for (unsigned int waits = 0;; waits++) {
		int err = try_store(c, put, e);

		if (likely(!err))
			return 0;
		err = wait_for_table(put, err, waits);
		if (err) {
			discard(c, put, e);
			return err;
		}
	}
}

/* klru_put(), for any cache. */
noinline int klru_put_any(struct klru_cache *c, const void *key, size_t key_len, const void *value,
			  size_t value_len, const struct klru_put_opts *opts, gfp_t gfp)
{
	struct klru_entry *e;
	struct put put;
	int err;

	put.value_len = value_len;
	put.gfp = gfp;
	err = begin(&put, c, key, key_len, opts);
	if (err)
		return err;
	e = new_entry(c, &put);
	if (IS_ERR(e))
		return PTR_ERR(e);
	memcpy(klru_entry_value(&c->layout, e), value, value_len);
	return finish(c, &put, e);
}

/**
 * klru_put() - store a copy of a value
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @value: the value
 * @value_len: its length
 * @opts: a condition, a weight and a TTL; NULL for none of them, which is faster
 * @gfp: %GFP_KERNEL if the caller may sleep, else %GFP_ATOMIC or %GFP_NOWAIT
 *
 * Evicts what is needed to make room. A put that fails changes no entry, and
 * &klru_hooks.removed is not called for its value.
 *
 * Context: Task or softirq context with interrupts on. If @gfp allows, it may
 * sleep until grace periods end and the cache's callback has run, so not under
 * a lock that the callback takes.
 * Return: 0, an error listed at &struct klru_item, -ENOMEM, -EDQUOT at the
 * module's ceiling, or -EINTR if the caller is being killed. -EAGAIN if a put
 * that may not sleep might evict more than 1024 entries, or if such a put, or
 * one by a callback, would have to wait.
 */
int klru_put(struct klru_cache *cache, const void *key, size_t key_len,
	     const void *value, size_t value_len, const struct klru_put_opts *opts, gfp_t gfp)
{
	if (key_len && key_len == cache->quick_key_len && !opts &&
	    value_len == cache->layout.longest_value)
		return klru_put_quick(cache, key, value, gfp);
	return klru_put_any(cache, key, key_len, value, value_len, opts, gfp);
}
EXPORT_SYMBOL_GPL(klru_put);

int __klru_put_from_user(struct klru_cache *c, const void *key, size_t key_len,
			 const void __user *value, size_t value_len,
			 const struct klru_put_opts *opts, const struct klru_permit *permit)
{
	struct klru_entry *e;
	struct put put;
	int err;

	put.value_len = value_len;
	put.gfp = GFP_KERNEL;
	err = begin(&put, c, key, key_len, opts);
	while (!err) {
		size_t left;

		e = new_entry(c, &put);
		if (IS_ERR(e))
			return PTR_ERR(e);
		pagefault_disable();
		left = copy_from_user(klru_entry_value(&c->layout, e), value, value_len);
		pagefault_enable();
		if (likely(!left))
			return finish(c, &put, e);

		/* A writer can make a fault last for ever, and another pays for the entry. */
		discard(c, &put, e);
		if (fault_in_readable(value + value_len - left, left))
			err = -EFAULT;
		else
			err = klru_resume(permit);
	}
	return err;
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
	return __klru_put_from_user(cache, key, key_len, value, value_len, opts, NULL);
}
EXPORT_SYMBOL_GPL(klru_put_from_user);

static int delete(struct klru_cache *c, const void *key, size_t key_len, const u64 *version)
{
	int err = klru_check_key_len(&c->layout, key_len);
	struct klru_probe probe;
	struct klru_shard *s;
	struct klru_entry *e;

	if (err)
		return err;
	probe = klru_probe(c, key, key_len, false);
	s = klru_shard_of(c, probe.hash);

	klru_shard_lock(s);
	e = klru_table_find(s, &probe);
	if (!e || klru_time_left(c, e) < 0)
		err = -ENOENT;
	else if (version && *version != klru_entry_version(&c->layout, e))
		err = -ESTALE;
	else
		klru_shard_remove(s, e, KLRU_DELETED);
	/* A larger cache might have had the key, and would have lost it now. */
	if (!e && !version && klru_is_sampled(c, probe.hash))
		klru_mrc_write(c, probe.hash, NULL);
	klru_shard_unlock(s);
	return err;
}

/**
 * klru_delete() - remove an entry
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: 0, -ENOENT, or -EINVAL or -EMSGSIZE for a key that is empty or of a
 * length that the cache does not take.
 */
int klru_delete(struct klru_cache *cache, const void *key, size_t key_len)
{
	return delete(cache, key, key_len, NULL);
}
EXPORT_SYMBOL_GPL(klru_delete);

/**
 * klru_delete_version() - remove an entry unless it has changed
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @version: the &klru_meta.version that a lookup gave
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: As klru_delete(), -ESTALE if the entry has another version, or
 * -EOPNOTSUPP without %KLRU_F_VERSIONS.
 */
int klru_delete_version(struct klru_cache *cache, const void *key, size_t key_len, u64 version)
{
	return cache->layout.version ? delete(cache, key, key_len, &version) : -EOPNOTSUPP;
}
EXPORT_SYMBOL_GPL(klru_delete_version);
