// SPDX-License-Identifier: GPL-2.0
/*
 * Lookups. They take no lock, and a hit on a young entry writes only to this
 * CPU's counter. Caches with plain entries and keys of a common length get
 * copies of the path in which that length is a constant.
 */
#include <linux/export.h>

#include "klru_lookup.h"

/* Returns NULL, so that a lookup can end in a tail call. */
const void *klru_note_miss(struct klru_cache *c, const void *key, size_t key_len, u32 hash)
{
	trace_klru_miss(c, key, key_len);
	if (klru_is_sampled(c, hash))
		klru_mrc_get(c, hash, NULL);
	return NULL;
}

/* Returns @value, likewise. */
const void *klru_note_hit(struct klru_shard *s, struct klru_entry *e, const void *value)
{
	struct klru_cache *c = s->cache;

	trace_klru_hit(c, klru_entry_key(&c->layout, e), e->key_len);
	if (klru_is_sampled(c, e->hash))
		klru_mrc_get(c, e->hash, e);
	return klru_is_young(c, e) ? value : klru_promote(s, e, value);
}

static noinline const void *get_any(struct klru_cache *c, const void *key, size_t key_len,
				    struct klru_meta *meta, enum klru_mode mode)
{
	struct klru_lookup found;

	if (klru_check_key_len(&c->layout, key_len))
		return NULL;
	klru_look_up(&found, c, key, key_len, meta);
	klru_count_lookup(&found, c, mode);
	return found.entry ? klru_entry_value(&c->layout, found.entry) : NULL;
}

/* It makes only tail calls, so it has no registers to save. */
static __always_inline const void *get_plain(struct klru_cache *c, const void *key, size_t key_len)
{
	const struct klru_probe probe = klru_probe(c, key, key_len, true);
	struct klru_shard *s = klru_shard_of(c, probe.hash);
	struct klru_filter *filter = rcu_dereference(s->filter);
	struct klru_entry *e;

	if (unlikely(filter) && !klru_filter_passes(filter, probe.hash)) {
		this_cpu_inc(c->counters->filtered);
		return klru_count_miss(c, &probe);
	}
	if (unlikely(!klru_table_try(s, &probe, &e)))
		return get_any(c, key, key_len, NULL, KLRU_GET);
	if (likely(e))
		return klru_count_hit(c, s, e, klru_field(e, probe.offset + ALIGN(key_len, 8)));
	if (unlikely(rcu_access_pointer(s->filter)))
		this_cpu_inc(c->counters->false_positives);
	return klru_count_miss(c, &probe);
}

static noinline const void *get_plain_other(struct klru_cache *c, const void *key, size_t key_len)
{
	if (key_len == 4)
		return get_plain(c, key, 4);
	if (key_len == 16)
		return get_plain(c, key, 16);
	return key_len ? get_plain(c, key, key_len) : NULL;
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
	if (unlikely(key_len != cache->plain_key_len || meta))
		return get_any(cache, key, key_len, meta, KLRU_GET);
	if (unlikely(key_len != 8))
		return get_plain_other(cache, key, key_len);
	return get_plain(cache, key, 8);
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
	return get_any(cache, key, key_len, meta, KLRU_PEEK);
}
EXPORT_SYMBOL_GPL(klru_peek_rcu);

static int copy_out(struct klru_cache *c, const void *key, size_t key_len, void *buf,
		    size_t buf_len, struct klru_meta *meta, enum klru_mode mode)
{
	int err = klru_check_key_len(&c->layout, key_len);
	struct klru_lookup found;

	if (err)
		return err;
	rcu_read_lock();
	klru_look_up(&found, c, key, key_len, meta);
	if (!found.entry)
		err = -ENOENT;
	else if (found.value_len > buf_len)
		err = -ERANGE;
	else
		memcpy(buf, klru_entry_value(&c->layout, found.entry), found.value_len);
	if (err != -ERANGE)
		klru_count_lookup(&found, c, mode);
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
	return copy_out(cache, key, key_len, buf, buf_len, meta, KLRU_GET);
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
	return copy_out(cache, key, key_len, buf, buf_len, meta, KLRU_PEEK);
}
EXPORT_SYMBOL_GPL(klru_peek);
