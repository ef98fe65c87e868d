// SPDX-License-Identifier: GPL-2.0
/*
 * Gets that also change their entry: take and touch. The value is copied out with
 * no lock held. Then, still inside RCU, the change is made under the lock if the
 * key has that very entry, and otherwise all is done again. A value that can change in
 * place is copied once more in that hold of the lock.
 */
#include <linux/export.h>

#include "cache/calls.h"

/* What a change returns, beside 0 and errors. */
#define AGAIN		1
#define NEEDS_TIMER	2

/* Runs under the lock. @e is NULL if the key is absent. */
typedef int change_fn(struct klru_shard *s, const struct klru_probe *probe, struct klru_entry *e,
		      u64 ttl_ms);

/* Whether @sink has the value of @e, given that it got the one at @value. Runs under the lock. */
static bool has_value(struct klru_cache *c, const struct klru_sink *sink, struct klru_entry *e,
		      const void *value, struct klru_meta *meta)
{
	size_t len = klru_entry_value_len(klru_layout(c), e);

	if (klru_entry_value(e) != value)
		return false;
	if (!klru_may_change(klru_layout(c), len))
		return true;
	if (meta)
		meta->version = klru_entry_version(klru_layout(c), e);
	return klru_deliver(*sink, value, len);
}

static int get_and(struct klru_cache *c, const struct klru_probe *probe,
		   const struct klru_sink *sink, struct klru_meta *meta, bool peek, gfp_t gfp,
		   const struct klru_permit *permit, change_fn *change, u64 ttl_ms)
{
	struct klru_shard *s = klru_shard_of(&c->set, probe->hash);
	unsigned int rounds = 0;
	const void *value;
	int ret;

	do {
		klru_user_gets_begin();
		value = klru_get_into(c, probe->key, probe->len, sink, meta, peek, permit);
		ret = PTR_ERR_OR_ZERO(value);
		if (!ret || ret == -ENOENT) {
			struct klru_entry *e;

			klru_shard_lock(s);
			e = klru_shard_find(s, probe);
			/* Another touch may have come between. */
			if (e && meta)
				meta->ttl_ms = abs(klru_time_left(&c->set.time, e));
			if (e && sink->kind != KLRU_IN_PLACE && !has_value(c, sink, e, value, meta))
				ret = AGAIN;
			else
				ret = change(s, probe, e, ttl_ms);
			klru_shard_unlock(s);
		}
		klru_user_gets_end();
		peek = true;
		if (ret == AGAIN)
			ret = klru_retry(&rounds, gfp, permit) ?: AGAIN;
	} while (ret == AGAIN);
	return ret;
}

static int take(struct klru_shard *s, const struct klru_probe *probe, struct klru_entry *e,
		u64 unused)
{
	return klru_shard_delete(s, probe, e);
}

int __klru_take(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *sink,
		struct klru_meta *meta, const struct klru_permit *permit)
{
	int err = klru_check_key_len(klru_layout(c), key_len);
	struct klru_probe probe;

	if (err)
		return err;
	probe = klru_probe_for(&c->set, key, key_len);
	return get_and(c, &probe, sink, meta, false, permit ? GFP_KERNEL : GFP_NOWAIT, permit, take,
		       0);
}

/**
 * klru_take() - get a value and delete it, atomically
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: gets the value
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: As klru_get(), or -EAGAIN if writers keep replacing the entry. With an
 * error, the entry stays.
 */
int klru_take(struct klru_cache *cache, const void *key, size_t key_len,
	      void *buf, size_t buf_len, struct klru_meta *meta)
{
	return __klru_take(cache, key, key_len, KLRU_KERNEL_SINK(buf, buf_len), meta, NULL);
}
EXPORT_SYMBOL_GPL(klru_take);

/* With KLRU_TTL_DEFAULT, the TTL stays. */
static int touch(struct klru_shard *s, const struct klru_probe *probe, struct klru_entry *e,
		 u64 ttl_ms)
{
	if (!e || !klru_renew(s, e))
		return -ENOENT;
	if (ttl_ms != KLRU_TTL_DEFAULT && (e->shape & KLRU_SHAPE_TIMER)) {
		klru_unmirror(s->set, e);
		klru_timer_set(s->timers, klru_entry_timer(e),
			       klru_deadline(&s->set->time, ttl_ms));
	} else if (ttl_ms != KLRU_TTL_DEFAULT && ttl_ms) {
		return NEEDS_TIMER;
	}
	if (ttl_ms != KLRU_TTL_DEFAULT && klru_is_sampled(&s->set->sampler, e->hash))
		klru_curve_write(&s->set->sampler, e->hash, e);
	klru_shard_use(s, e);
	return 0;
}

/* With a @sink of KLRU_IN_PLACE, nothing is counted. */
int __klru_touch(struct klru_cache *c, const void *key, size_t key_len,
		 const struct klru_sink *sink, struct klru_meta *meta, u64 ttl_ms, gfp_t gfp,
		 const struct klru_permit *permit)
{
	int ret = klru_check_key_len(klru_layout(c), key_len);
	bool peek = sink->kind == KLRU_IN_PLACE;
	struct klru_probe probe;

	if (ret)
		return ret;
	if (ttl_ms == KLRU_TTL_DEFAULT)
		ttl_ms = READ_ONCE(c->settings.ttl_ms) ?: KLRU_TTL_DEFAULT;
	else if (ttl_ms > KLRU_TIME_MAX)
		return -EINVAL;
	probe = klru_probe_for(&c->set, key, key_len);
	for (unsigned int rounds = 0; !ret; peek = true) {
		ret = get_and(c, &probe, sink, meta, peek, gfp, permit, touch, ttl_ms);
		if (ret != NEEDS_TIMER)
			break;
		ret = klru_relocate(c, &probe, gfp) ?: klru_retry(&rounds, gfp, permit);
	}
	if (!ret && meta && ttl_ms != KLRU_TTL_DEFAULT)
		meta->ttl_ms = ttl_ms;
	return ret;
}

/**
 * klru_touch() - give an entry a new TTL, and count that as a use of it
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @ttl_ms: the TTL from now, or 0 for none. %KLRU_TTL_DEFAULT stands for the cache's,
 *	and leaves the entry's alone if the cache has none.
 * @gfp: as for klru_put(). Only an entry that gets its first TTL needs memory.
 *
 * The version stays, and &klru_hooks.removed is not called.
 *
 * Context: As klru_put().
 * Return: As klru_put(), or -ENOENT.
 */
int klru_touch(struct klru_cache *cache, const void *key, size_t key_len, u64 ttl_ms, gfp_t gfp)
{
	return __klru_touch(cache, key, key_len, &(struct klru_sink) {}, NULL, ttl_ms, gfp, NULL);
}
EXPORT_SYMBOL_GPL(klru_touch);

/**
 * klru_get_touch() - klru_get() and klru_touch(), atomically
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: gets the value
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 * @ttl_ms: as for klru_touch()
 * @gfp: likewise
 *
 * Context: As klru_put().
 * Return: As klru_get() and klru_touch(). With an error, the TTL stays.
 */
int klru_get_touch(struct klru_cache *cache, const void *key, size_t key_len,
		   void *buf, size_t buf_len, struct klru_meta *meta, u64 ttl_ms, gfp_t gfp)
{
	return __klru_touch(cache, key, key_len, KLRU_KERNEL_SINK(buf, buf_len), meta, ttl_ms, gfp,
			    NULL);
}
EXPORT_SYMBOL_GPL(klru_get_touch);
