// SPDX-License-Identifier: GPL-2.0
/*
 * The functions that BPF programs call. include/klru.bpf.h declares them there.
 *
 * A program holds a cache across runs by its id. A kptr would not serve: the
 * verifier does not trust a module's pointer that was read from a map, so each
 * run would have to take it out, and away from the other CPUs.
 */
#include "bpf/compat.h"
#include "bpf/kfuncs.h"
#include "cache/get.h"
#include "cache/ids.h"

/* A flood of packets must not use up the reserves that the network itself needs. */
#define KLRU_BPF_GFP (GFP_NOWAIT | __GFP_NOWARN)

static struct klru_cache *cache_of(struct bpf_klru *cache)
{
	return container_of(cache, struct klru_cache, bpf);
}

/* Netpoll runs programs with interrupts off, and a program can turn them, or preemption, off. */
static __always_inline bool may_lock(void)
{
	return IS_ENABLED(CONFIG_PREEMPT_RT) ? preemptible() : !irqs_disabled();
}

/* In a cache without expiry, no TTL is the default one. */
static u64 ttl_in(struct klru_cache *c, u64 ttl_ms)
{
	return ttl_ms || (klru_flags(c) & KLRU_F_EXPIRY) ? ttl_ms : KLRU_TTL_DEFAULT;
}

/* Another CPU can write to a map's value, but a key must not change once it has been hashed. */
static __always_inline int begin_write(u8 *own, const void *key, u32 key_len)
{
	if (unlikely(!may_lock()))
		return -EBUSY;
	if (klru_bpf_null(key))
		return -EINVAL;
	if (key_len > KLRU_KEY_MAX)
		return -EMSGSIZE;
	klru_copy_value(own, key, key_len);
	return 0;
}

static struct bpf_klru *find(const char *name, u32 size)
{
	return klru_bpf_null(name) ? NULL : klru_ids_find_name(name, strnlen(name, size));
}

/**
 * bpf_klru_find() - find a cache that has %KLRU_F_BPF
 * @name: its name, which a NUL may end early
 * @name__sz: the bytes at @name
 *
 * Context: Any in which a program runs.
 * Return: The cache's id, which is positive and never that of another, or -ENOENT.
 */
__bpf_kfunc s64 bpf_klru_find(const void *name, u32 name__sz)
{
	struct bpf_klru *cache = find(name, name__sz);

	return cache ? cache->id : -ENOENT;
}

/**
 * bpf_klru_acquire() - get a reference to a cache, for this run of the program
 * @id: from bpf_klru_find()
 *
 * Context: Any in which a program runs.
 * Return: The cache, for bpf_klru_release(), or NULL if it has been destroyed.
 */
__bpf_kfunc struct bpf_klru *bpf_klru_acquire(s64 id)
{
	return klru_ids_find(id);
}

/**
 * bpf_klru_open() - bpf_klru_acquire(), by name if the id is stale
 * @id: where the program keeps the id; 0 at first
 * @name: as for bpf_klru_find()
 * @name__sz: likewise
 *
 * Context: Any in which a program runs.
 * Return: The cache, for bpf_klru_release(), or NULL if there is none.
 */
__bpf_kfunc struct bpf_klru *bpf_klru_open(s64 *id, const void *name, u32 name__sz)
{
	struct bpf_klru *cache;

	if (klru_bpf_null(id))
		return NULL;
	cache = klru_ids_find(get_unaligned(id));
	if (unlikely(!cache)) {
		cache = find(name, name__sz);
		if (cache)
			put_unaligned(cache->id, id);
	}
	return cache;
}

/**
 * bpf_klru_release() - give up a reference
 * @cache: from bpf_klru_acquire() or bpf_klru_open()
 *
 * The verifier sees to it that no reference outlasts its run, and a cache's end
 * waits for all runs. So there is nothing to count.
 *
 * Context: Any in which a program runs.
 */
__bpf_kfunc void bpf_klru_release(struct bpf_klru *cache)
{
}

/**
 * bpf_klru_get() - copy a value out
 * @cache: the cache
 * @key: the key
 * @key__sz: its length
 * @buf: gets the value
 * @buf__sz: the room at @buf
 *
 * Context: Where klru_get() may be called; elsewhere it gives -EBUSY.
 * Return: The value's length, or an error of klru_get().
 */
__bpf_kfunc int bpf_klru_get(struct bpf_klru *cache, const void *key, u32 key__sz, void *buf,
			     u32 buf__sz)
{
	struct klru_cache *c = cache_of(cache);
	struct klru_meta meta __uninitialized;
	int err;

	if (unlikely(!may_lock()))
		return -EBUSY;
	if (klru_bpf_null(key) || klru_bpf_null(buf))
		return -EINVAL;
	err = klru_check_key_len(klru_layout(c), key__sz);
	if (err)
		return err;
	rcu_read_lock();
	klru_lookup(c, klru_probe_for(&c->set, key, key__sz), &meta, false,
		    *KLRU_KERNEL_SINK(buf, buf__sz), &err);
	rcu_read_unlock();
	return err ?: meta.value_len;
}

/**
 * bpf_klru_put() - store a copy of a value
 * @cache: the cache
 * @entry: the key, and right after it the value; a kfunc has only five arguments
 * @entry__sz: the length of both
 * @key_len: that of the key
 * @ttl_ms: the TTL, 0 for none, or %KLRU_TTL_DEFAULT
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As klru_put(), or -EINVAL if @key_len is over @entry__sz.
 */
__bpf_kfunc int bpf_klru_put(struct bpf_klru *cache, const void *entry, u32 entry__sz, u32 key_len,
			     u64 ttl_ms)
{
	struct klru_cache *c = cache_of(cache);
	const struct klru_put_opts opts = { .flags = KLRU_PUT_TTL, .ttl_ms = ttl_in(c, ttl_ms) };
	u8 key[KLRU_KEY_MAX] __aligned(8) __uninitialized;

	if (key_len > entry__sz)
		return -EINVAL;
	return begin_write(key, entry, key_len) ?:
	       klru_put(c, key, key_len, entry + key_len, entry__sz - key_len,
			opts.ttl_ms == KLRU_TTL_DEFAULT ? NULL : &opts, KLRU_BPF_GFP);
}

/**
 * bpf_klru_delete() - remove an entry
 * @cache: the cache
 * @key: the key
 * @key__sz: its length
 *
 * Context: Where klru_delete() may be called; elsewhere it gives -EBUSY.
 * Return: As klru_delete().
 */
__bpf_kfunc int bpf_klru_delete(struct bpf_klru *cache, const void *key, u32 key__sz)
{
	u8 own[KLRU_KEY_MAX] __aligned(8) __uninitialized;

	return begin_write(own, key, key__sz) ?: klru_delete(cache_of(cache), own, key__sz);
}

/**
 * bpf_klru_incr() - add to a counter, atomically; an absent one starts from 0
 * @cache: the cache
 * @key: the key
 * @key__sz: its length
 * @number: what to add; gets the new number
 * @ttl_ms: the TTL if this makes the key: 0 for none, or %KLRU_TTL_DEFAULT
 *
 * Context: Where klru_incr() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As klru_incr().
 */
__bpf_kfunc int bpf_klru_incr(struct bpf_klru *cache, const void *key, u32 key__sz, s64 *number,
			      u64 ttl_ms)
{
	u8 own[KLRU_KEY_MAX] __aligned(8) __uninitialized;
	struct klru_cache *c = cache_of(cache);
	const s64 zero = 0;
	s64 sum;
	int err;

	if (klru_bpf_null(number))
		return -EINVAL;
	/* It may lie in a packet, at any address. */
	err = begin_write(own, key, key__sz) ?:
	      klru_incr(c, own, key__sz, get_unaligned(number), &zero, ttl_in(c, ttl_ms), &sum,
			KLRU_BPF_GFP);
	if (!err)
		put_unaligned(sum, number);
	return err;
}
