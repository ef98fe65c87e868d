// SPDX-License-Identifier: GPL-2.0
/*
 * Lookups. They take no lock, and a hit on a young entry writes only to this
 * CPU's counter. Caches with plain entries and keys of a common length get
 * copies of the path in which that length is a constant.
 */
#include <linux/export.h>
#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "klru_batch.h"
#include "klru_expiry.h"
#include "klru_filter.h"
#include "klru_mrc.h"
#include "klru_shard.h"
#include "klru_table.h"
#include "klru_trace.h"

/* Up to here, copying word by word beats a call. */
#define INLINE_COPY_MAX	64

enum lookup_mode { GET, PEEK };

static noinline const void *note_miss(struct klru_cache *c, const void *key, size_t key_len,
				      u32 hash)
{
	trace_klru_miss(c, key, key_len);
	if (klru_is_sampled(c, hash))
		klru_mrc_get(c, hash, NULL);
	return NULL;
}

/* Returns NULL, so that it can be a tail call. */
static __always_inline const void *count_miss(struct klru_cache *c, const struct klru_probe *probe)
{
	this_cpu_inc(c->counters->misses);
	if (trace_klru_miss_enabled() || klru_is_sampled(c, probe->hash))
		return note_miss(c, probe->key, probe->len, probe->hash);
	return NULL;
}

static noinline const void *note_hit(struct klru_shard *s, struct klru_entry *e, const void *value)
{
	struct klru_cache *c = s->cache;

	trace_klru_hit(c, klru_entry_key(&c->layout, e), e->key_len);
	if (klru_is_sampled(c, e->hash))
		klru_mrc_get(c, e->hash, e);
	return klru_is_young(c, e) ? value : klru_promote(s, e, value);
}

/* Returns @value, so that it can be a tail call. */
static __always_inline const void *count_hit(struct klru_cache *c, struct klru_shard *s,
					     struct klru_entry *e, u32 hash, const void *value)
{
	this_cpu_inc(c->counters->hits);
	if (trace_klru_hit_enabled() || klru_is_sampled(c, hash))
		return note_hit(s, e, value);
	return likely(klru_is_young(c, e)) ? value : klru_promote(s, e, value);
}

static __always_inline struct klru_entry *find(struct klru_cache *c, struct klru_shard *s,
					       const struct klru_probe *probe,
					       enum lookup_mode mode)
{
	struct klru_filter *filter = rcu_dereference(s->filter);
	struct klru_entry *e;

	if (unlikely(filter) && !klru_filter_passes(filter, probe->hash)) {
		if (mode == GET)
			this_cpu_inc(c->counters->filtered);
		return NULL;
	}
	e = klru_table_find(s, probe);
	if (!e && mode == GET && unlikely(rcu_access_pointer(s->filter)))
		this_cpu_inc(c->counters->false_positives);
	return e;
}

static __always_inline const void *get_plain(struct klru_cache *c, const void *key, size_t key_len)
{
	const struct klru_probe probe = klru_probe(c, key, key_len, true);
	struct klru_shard *s = klru_shard_of(c, probe.hash);
	struct klru_entry *e = find(c, s, &probe, GET);

	if (unlikely(!e))
		return count_miss(c, &probe);
	return count_hit(c, s, e, probe.hash, klru_field(e, probe.offset + ALIGN(key_len, 8)));
}

#define DEFINE_GET_PLAIN(len)								\
static noinline __flatten const void *get_plain_##len(struct klru_cache *c, const void *key) \
{											\
	return get_plain(c, key, len);							\
}

DEFINE_GET_PLAIN(4)
DEFINE_GET_PLAIN(8)
DEFINE_GET_PLAIN(16)

/* The live entry with this key, or NULL. A miss is counted; a hit is left to take_hit(). */
static __always_inline struct klru_entry *lookup(struct klru_cache *c, const void *key,
						 size_t key_len, struct klru_meta *meta,
						 enum lookup_mode mode)
{
	const struct klru_probe probe = klru_probe(c, key, key_len, false);
	struct klru_entry *e = find(c, klru_shard_of(c, probe.hash), &probe, mode);
	s64 time_left = e ? klru_time_left(c, e) : -1;

	if (time_left < 0) {
		if (mode == GET)
			count_miss(c, &probe);
		return NULL;
	}
	if (meta) {
		meta->value_len = klru_entry_value_len(&c->layout, e);
		meta->version = klru_entry_version(&c->layout, e);
		meta->weight = klru_entry_weight(&c->layout, e);
		meta->ttl_ms = time_left;
	}
	return e;
}

static __always_inline void take_hit(struct klru_cache *c, struct klru_entry *e,
				     enum lookup_mode mode)
{
	if (mode == PEEK)
		return;
	if (c->layout.last_use)
		klru_note_use(c, e);
	count_hit(c, klru_shard_of(c, e->hash), e, e->hash, NULL);
}

static noinline __flatten const void *get_any(struct klru_cache *c, const void *key, size_t key_len,
					      struct klru_meta *meta, enum lookup_mode mode)
{
	struct klru_entry *e;

	if (klru_check_key_len(&c->layout, key_len))
		return NULL;
	e = lookup(c, key, key_len, meta, mode);
	if (!e)
		return NULL;
	take_hit(c, e, mode);
	return klru_entry_value(&c->layout, e);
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
 * rcu_read_unlock(). NULL on a miss, or, uncounted, if the cache takes no key of
 * this length.
 */
const void *klru_get_rcu(struct klru_cache *cache, const void *key, size_t key_len,
			 struct klru_meta *meta)
{
	if (likely(key_len == cache->plain_key_len && !meta)) {
		if (likely(key_len == 8))
			return get_plain_8(cache, key);
		if (key_len == 4)
			return get_plain_4(cache, key);
		if (key_len == 16)
			return get_plain_16(cache, key);
	}
	return get_any(cache, key, key_len, meta, GET);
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
	return get_any(cache, key, key_len, meta, PEEK);
}
EXPORT_SYMBOL_GPL(klru_peek_rcu);

static __flatten int copy_out(struct klru_cache *c, const void *key, size_t key_len, void *buf,
			      size_t buf_len, struct klru_meta *meta, enum lookup_mode mode)
{
	int err = klru_check_key_len(&c->layout, key_len);
	struct klru_entry *e;

	if (err)
		return err;
	rcu_read_lock();
	e = lookup(c, key, key_len, meta, mode);
	if (!e) {
		err = -ENOENT;
	} else if (klru_entry_value_len(&c->layout, e) > buf_len) {
		err = -ERANGE;
	} else {
		memcpy(buf, klru_entry_value(&c->layout, e), klru_entry_value_len(&c->layout, e));
		take_hit(c, e, mode);
	}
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
	return copy_out(cache, key, key_len, buf, buf_len, meta, GET);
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
	return copy_out(cache, key, key_len, buf, buf_len, meta, PEEK);
}
EXPORT_SYMBOL_GPL(klru_peek);

/* Copy to user memory only if that needs no page fault, which might sleep. */
static __always_inline bool try_copy(void __user *to, const void *from, size_t len)
{
	bool done = false;

	if (len > INLINE_COPY_MAX)
		return !copy_to_user_nofault(to, from, len);

	pagefault_disable();
	if (user_write_access_begin(to, len)) {
		unsafe_copy_to_user(to, from, len, fault);
		done = true;
fault:
		user_write_access_end();
	}
	pagefault_enable();
	return done;
}

static __always_inline int copy_out_user(struct klru_cache *c, const void *key, size_t key_len,
					 void __user *buf, size_t buf_len, struct klru_meta *meta,
					 enum lookup_mode mode)
{
	int err = klru_check_key_len(&c->layout, key_len);

	might_fault();
	while (!err) {
		struct klru_entry *e;
		size_t len;

		rcu_read_lock();
		e = lookup(c, key, key_len, meta, mode);
		len = e ? klru_entry_value_len(&c->layout, e) : 0;
		if (!e || unlikely(len > buf_len)) {
			rcu_read_unlock();
			return e ? -ERANGE : -ENOENT;
		}
		if (likely(try_copy(buf, klru_entry_value(&c->layout, e), len) || !len)) {
			take_hit(c, e, mode);
			rcu_read_unlock();
			return 0;
		}
		rcu_read_unlock();

		/* No entry is held while the pages come in, however long that takes. */
		if (fault_in_subpage_writeable(buf, len))
			err = -EFAULT;
		else if (fatal_signal_pending(current))
			err = -EINTR;
		cond_resched();
	}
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
int __flatten klru_get_to_user(struct klru_cache *cache, const void *key, size_t key_len,
			       void __user *buf, size_t buf_len, struct klru_meta *meta)
{
	return copy_out_user(cache, key, key_len, buf, buf_len, meta, GET);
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
	return copy_out_user(cache, key, key_len, buf, buf_len, meta, PEEK);
}
EXPORT_SYMBOL_GPL(klru_peek_to_user);
