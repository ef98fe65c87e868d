// SPDX-License-Identifier: GPL-2.0
/* The exported forms of klru_lookup(). */
#include <linux/export.h>

#include "cache/get.h"

/* Returns NULL, so that a lookup can end in a tail call. */
noinline const void *klru_note_miss(struct klru_shard_set *set, const void *key, size_t key_len,
				    u32 hash)
{
	trace_klru_miss(set->label, key, key_len);
	if (klru_is_sampled(&set->sampler, hash))
		klru_curve_get(&set->sampler, hash, NULL);
	return NULL;
}

/* Returns @value, likewise. */
noinline const void *klru_note_hit(struct klru_shard *s, struct klru_entry *e, const void *value)
{
	struct klru_shard_set *set = s->set;

	trace_klru_hit(set->label, klru_entry_key(e), e->key_len);
	if (klru_is_sampled(&set->sampler, e->hash))
		klru_curve_get(&set->sampler, e->hash, e);
	if (klru_is_settled(set, e, klru_idle_ms(&set->time)))
		return value;
	return klru_promote(s, e, value);
}

/* The end of a leaf get that has found an entry with a TTL. */
noinline const void *klru_count_timed(struct klru_shard *s, struct klru_entry *e, const void *value)
{
	if (!klru_surely_lives(&s->set->time, e) && klru_time_left(&s->set->time, e) < 0)
		return klru_get_any(container_of(s->set, struct klru_cache, set), klru_entry_key(e),
				    e->key_len, NULL, false);
	return klru_count_hit(s->set, s, e, value, e->hash, false);
}

/* @e seems to have timed out, but a touch may be renewing it. Returns what lives under its key. */
noinline struct klru_entry *klru_look_again(struct klru_shard *s, struct klru_entry *e)
{
	const struct klru_probe probe = { e->hash, e->key_len, klru_entry_key(e) };

	klru_shard_lock(s);
	e = klru_shard_find(s, &probe);
	klru_shard_unlock(s);
	return e;
}

/* klru_deliver() for a value that may change. The sink comes in parts, to stay in registers. */
noinline bool klru_deliver_locked(struct klru_shard *s, int kind, void *buf, const void *value,
				  size_t len)
{
	bool done;

	klru_shard_lock(s);
	done = klru_deliver((struct klru_sink) { .kind = kind, .buf = buf }, value, len);
	klru_shard_unlock(s);
	return done;
}

/* What the compiler makes of klru_lookup() for any call... */
noinline const void *klru_get_any(struct klru_cache *c, const void *key, size_t key_len,
				  struct klru_meta *meta, bool peek)
{
	int err = klru_check_key_len(klru_layout(c), key_len);

	return err ? NULL : klru_lookup(c, klru_probe_for(&c->set, key, key_len), meta, peek,
					(struct klru_sink) {}, &err);
}

/* ... and for a module's own cache. */
static __always_inline const void *get_leaf(struct klru_cache *c, const void *key, size_t key_len)
{
	const struct klru_probe probe = {
		klru_universal_hash(&c->set.secret, key, key_len), key_len, key
	};
	int err;

	return klru_lookup(c, probe, NULL, false, (struct klru_sink) { .leaf = true }, &err);
}

static noinline notrace const void *get_any_length(struct klru_cache *c, const void *key,
						   size_t key_len)
{
	return get_leaf(c, key, key_len);
}

/**
 * klru_get_rcu() - look up a value without copying it
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @meta: gets the value's length and more on a hit; may be NULL, which is faster
 *
 * Context: Task or softirq context with interrupts on, inside rcu_read_lock().
 * Return: The value, aligned to 8 bytes, which stays whole and unchanged until
 * rcu_read_unlock(); with %KLRU_F_MUTABLE, only each word stays whole. NULL on a miss,
 * or, uncounted, if the cache takes no key of this length.
 */
const void *klru_get_rcu(struct klru_cache *cache, const void *key, size_t key_len,
			 struct klru_meta *meta)
{
	if (meta || key_len - klru_layout(cache)->shortest_key >= READ_ONCE(cache->set.quick_keys))
		return klru_get_any(cache, key, key_len, meta, false);
	return key_len == sizeof(u64) ? get_leaf(cache, key, sizeof(u64)) :
					get_any_length(cache, key, key_len);
}
EXPORT_SYMBOL_GPL(klru_get_rcu);

/**
 * klru_peek_rcu() - klru_get_rcu() that leaves the order and the counters alone
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @meta: gets the value's length and more on a hit; may be NULL
 *
 * Context: Task or softirq context with interrupts on, inside rcu_read_lock().
 * Return: As klru_get_rcu().
 */
const void *klru_peek_rcu(struct klru_cache *cache, const void *key, size_t key_len,
			  struct klru_meta *meta)
{
	return klru_get_any(cache, key, key_len, meta, true);
}
EXPORT_SYMBOL_GPL(klru_peek_rcu);

static noinline int copy_out(struct klru_cache *c, const void *key, size_t key_len,
			     void *buf, size_t buf_len, struct klru_meta *meta, bool peek)
{
	const struct klru_sink sink = { .kind = KLRU_TO_KERNEL, .buf = buf, .room = buf_len };
	int err = klru_check_key_len(klru_layout(c), key_len);

	if (err)
		return err;
	rcu_read_lock();
	klru_lookup(c, klru_probe_for(&c->set, key, key_len), meta, peek, sink, &err);
	rcu_read_unlock();
	return err;
}

/**
 * klru_get() - copy a value out
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: gets the value
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: 0, -ENOENT on a miss, -ERANGE if @buf is too small, or -EINVAL or
 * -EMSGSIZE for a key that is empty or of a length that the cache does not take.
 */
int klru_get(struct klru_cache *cache, const void *key, size_t key_len,
	     void *buf, size_t buf_len, struct klru_meta *meta)
{
	return copy_out(cache, key, key_len, buf, buf_len, meta, false);
}
EXPORT_SYMBOL_GPL(klru_get);

/**
 * klru_peek() - klru_get() that leaves the order and the counters alone
 * @cache: the cache
 * @key: the key
 * @key_len: its length
 * @buf: gets the value
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: As klru_get().
 */
int klru_peek(struct klru_cache *cache, const void *key, size_t key_len,
	      void *buf, size_t buf_len, struct klru_meta *meta)
{
	return copy_out(cache, key, key_len, buf, buf_len, meta, true);
}
EXPORT_SYMBOL_GPL(klru_peek);

/* Make a buffer writable in the midst of gets into user memory. Returns 0 if they may go on. */
int klru_fault_in(void __user *buf, size_t len, const struct klru_permit *permit)
	__must_hold(RCU)
{
	int err;

	klru_user_gets_end();
	err = fault_in_subpage_writeable(buf, len) ? -EFAULT : 0;
	/* A fault that fails can have lasted too, and a batch goes on after it. */
	err = klru_resume(permit) ?: err;
	klru_user_gets_begin();
	return err;
}

/* A get into any sink, after klru_user_gets_begin(). Returns the value in place, or an ERR_PTR. */
const void *klru_get_into(struct klru_cache *c, const void *key, size_t key_len,
			  const struct klru_sink *sink, struct klru_meta *meta, bool peek,
			  const struct klru_permit *permit)
	__must_hold(RCU)
{
	int err = klru_check_key_len(klru_layout(c), key_len);
	struct klru_sink to = *sink;
	struct klru_meta own;

	to.leaf = false;
	meta = meta ?: &own;
	while (!err) {
		const void *value = klru_lookup(c, klru_probe_for(&c->set, key, key_len), meta,
						peek, to, &err);

		if (!err)
			return value;
		if (err == -EFAULT)
			err = klru_fault_in(sink->user, meta->value_len, permit);
	}
	return ERR_PTR(err);
}

/* The same as a call of its own. */
int klru_fetch(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *sink,
	       struct klru_meta *meta, bool peek, const struct klru_permit *permit)
{
	int err;

	klru_user_gets_begin();
	err = PTR_ERR_OR_ZERO(klru_get_into(c, key, key_len, sink, meta, peek, permit));
	klru_user_gets_end();
	return err;
}

/**
 * klru_get_to_user() - klru_get() into the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @buf: gets the value; its contents mean nothing unless this succeeds
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task context; may sleep.
 * Return: As klru_get(), or -EFAULT, or -EINTR if the caller is being killed.
 */
int klru_get_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		     void __user *buf, size_t buf_len, struct klru_meta *meta)
{
	might_fault();
	return klru_fetch(cache, key, key_len, KLRU_USER_SINK(buf, buf_len), meta, false, NULL);
}
EXPORT_SYMBOL_GPL(klru_get_to_user);

/**
 * klru_peek_to_user() - klru_peek() into the caller's user memory
 * @cache: the cache
 * @key: the key, in kernel memory
 * @key_len: its length
 * @buf: gets the value; its contents mean nothing unless this succeeds
 * @buf_len: the room at @buf
 * @meta: gets the value's length and more, also with -ERANGE; may be NULL
 *
 * Context: Task context; may sleep.
 * Return: As klru_get_to_user().
 */
int klru_peek_to_user(struct klru_cache *cache, const void *key, size_t key_len,
		      void __user *buf, size_t buf_len, struct klru_meta *meta)
{
	might_fault();
	return klru_fetch(cache, key, key_len, KLRU_USER_SINK(buf, buf_len), meta, true, NULL);
}
EXPORT_SYMBOL_GPL(klru_peek_to_user);
