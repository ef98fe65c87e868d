// SPDX-License-Identifier: GPL-2.0
/*
 * The functions that BPF programs call. include/klru.bpf.h declares them there.
 *
 * A program holds a cache across runs by its id. A kptr would not serve: the
 * verifier does not trust a module's pointer that was read from a map, so each
 * run would have to take it out, and away from the other CPUs.
 */
#include "bpf/bpf.h"
#include "cache/calls.h"
#include "cache/mutable.h"
#include "cache/put.h"

static struct klru_cache *cache_of(struct bpf_klru *cache)
{
	return container_of(cache, struct klru_cache, bpf);
}

/* Netpoll runs programs with interrupts off, and a program can turn them, or preemption, off. */
static __always_inline bool may_lock(void)
{
	return IS_ENABLED(CONFIG_PREEMPT_RT) ? preemptible() : !irqs_disabled();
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

/* Find a cache by its name, and keep its id. */
static noinline struct bpf_klru *find_again(s64 *id, const char *name, u32 size)
{
	struct bpf_klru *cache = find(name, size);

	if (cache)
		put_unaligned(cache->id, id);
	return cache;
}

static __always_inline struct bpf_klru *follow(s64 *id, const char *name, u32 size)
{
	struct bpf_klru *cache = klru_ids_find(get_unaligned(id));

	return likely(cache) ? cache : find_again(id, name, size);
}

static __always_inline struct klru_cache *resolve(struct bpf_klru_handle *handle)
{
	BUILD_BUG_ON(offsetof(struct klru_cache, bpf) || sizeof(handle->name) != 64);
	if (klru_bpf_null(handle))
		return NULL;
	return cache_of(follow(&handle->id, handle->name, sizeof(handle->name)));
}

/*
 * A program that may sleep is outside RCU. With preemption off it is inside, and that takes two
 * instructions where rcu_read_lock() takes two calls. PREEMPT_RT could then take no spinlock.
 */
static __always_inline void begin_read(void)
{
	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		rcu_read_lock();
	} else {
		preempt_disable();
		rcu_lock_acquire(&rcu_lock_map);
	}
}

static __always_inline void end_read(void)
{
	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		rcu_read_unlock();
	} else {
		rcu_lock_release(&rcu_lock_map);
		preempt_enable();
	}
}

static noinline int get_any(struct klru_cache *c, u32 hash, const void *key, u32 key_len, void *buf,
			    u32 room)
{
	struct klru_meta meta __uninitialized;
	int err = klru_check_key_len(klru_layout(c), key_len);

	if (!err)
		klru_lookup(c, (struct klru_probe) { hash, key_len, key }, &meta, false,
			    *KLRU_KERNEL_SINK(buf, room), &err);
	return err ?: meta.value_len;
}

/* Plain hits and misses, which need no lock and no precise clock. The rest is klru_lookup()'s. */
static __always_inline int get_short(struct klru_cache *c, const void *key, u32 key_len, void *buf,
				     u32 room)
{
	struct klru_shard_set *set = &c->set;
	const struct klru_probe probe = klru_probe_for(set, key, key_len);
	struct klru_shard *s = klru_shard_of(set, probe.hash);
	struct klru_entry *e;
	u32 len;

	begin_read();
	if (unlikely(!klru_table_try(&s->table, &probe, &e)))
		goto any;
	if (unlikely(!e) && !rcu_access_pointer(s->filters.live) &&
	    !klru_check_key_len(klru_layout(c), key_len)) {
		klru_count_miss(set, &probe);
		end_read();
		return -ENOENT;
	}
	if (unlikely(!e || klru_idle_ms(&set->time) || !klru_surely_lives(&set->time, e)))
		goto any;
	len = klru_entry_value_len(klru_layout(c), e);
	if (unlikely(len > room || klru_may_change(klru_layout(c), len)))
		goto any;
	klru_copy_value(buf, klru_entry_key(e) + ALIGN(key_len, 8), len);
	klru_count_hit(set, s, e, NULL, probe.hash, false);
	end_read();
	return len;
any:
	len = get_any(c, probe.hash, key, key_len, buf, room);
	end_read();
	return len;
}

static noinline int get_any_length(struct klru_cache *c, const void *key, u32 key_len, void *buf,
				   u32 room)
{
	return klru_check_key_len(klru_layout(c), key_len) ?: get_short(c, key, key_len, buf, room);
}

static __always_inline int get(struct klru_cache *c, const void *key, u32 key_len, void *buf,
			       u32 room)
{
	if (unlikely(!may_lock()))
		return -EBUSY;
	if (klru_bpf_null(key) || klru_bpf_null(buf))
		return -EINVAL;
	return key_len == sizeof(u64) ? get_short(c, key, sizeof(u64), buf, room) :
					get_any_length(c, key, key_len, buf, room);
}

/* What the compiler makes of do_put() for a key of one word, and no options. */
static noinline int put_word(struct klru_cache *c, u64 key, const void *value, u32 value_len)
{
	struct put put = {
		.probe = { .key = &key, .len = sizeof(key) },
		.value = value,
		.value_len = value_len,
		.gfp = KLRU_BPF_GFP,
	};

	return do_put(c, &put, NULL, NULL);
}

static noinline int put_any(struct klru_cache *c, const void *entry, u32 size, u32 key_len,
			    u64 ttl_ms, u32 flags)
{
	struct klru_put_opts opts = { .flags = flags, .ttl_ms = ttl_ms };
	u8 key[KLRU_KEY_MAX] __aligned(8) __uninitialized;

	if (ttl_ms != KLRU_TTL_DEFAULT)
		opts.flags |= KLRU_PUT_TTL;
	return begin_write(key, entry, key_len) ?:
	       klru_put(c, key, key_len, entry + key_len, size - key_len, opts.flags ? &opts : NULL,
			KLRU_BPF_GFP);
}

static __always_inline int put_entry(struct klru_cache *c, const void *entry, u32 size, u32 key_len,
				     u64 ttl_ms, u32 flags)
{
	u64 key;

	if (klru_bpf_null(entry) || unlikely(key_len > size))
		return -EINVAL;
	if (flags || key_len != sizeof(key) || ttl_ms != KLRU_TTL_DEFAULT || !may_lock())
		return put_any(c, entry, size, key_len, ttl_ms, flags);
	key = get_unaligned((const u64 *)entry);
	return put_word(c, key, entry + sizeof(key), size - sizeof(key));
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
	return klru_bpf_null(id) ? NULL : follow(id, name, name__sz);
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
	return get(cache_of(cache), key, key__sz, buf, buf__sz);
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
	return put_entry(cache_of(cache), entry, entry__sz, key_len, ttl_ms, 0);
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
	      klru_incr(c, own, key__sz, get_unaligned(number), &zero, ttl_ms, &sum,
			KLRU_BPF_GFP);
	if (!err)
		put_unaligned(sum, number);
	return err;
}

/**
 * bpf_klru_lookup() - bpf_klru_get(), with no other call
 * @handle: the cache
 * @key: the key
 * @key__sz: its length
 * @buf: gets the value
 * @buf__sz: the room at @buf
 *
 * Context: Where klru_get() may be called; elsewhere it gives -EBUSY.
 * Return: As bpf_klru_get(). All calls with a handle give -ENODEV if there is no such cache.
 */
__bpf_kfunc int bpf_klru_lookup(struct bpf_klru_handle *handle, const void *key, u32 key__sz,
				void *buf, u32 buf__sz)
{
	struct klru_cache *c = resolve(handle);

	return likely(c) ? get(c, key, key__sz, buf, buf__sz) : -ENODEV;
}

/**
 * bpf_klru_lookup_touch() - copy a value out and set its TTL, atomically
 * @handle: the cache
 * @entry: the key, and right after it room for the value
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: The value's length, or an error of klru_get_touch().
 */
__bpf_kfunc int bpf_klru_lookup_touch(struct bpf_klru_handle *handle, void *entry,
				      u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	u8 key[KLRU_KEY_MAX] __aligned(8) __uninitialized;
	struct klru_cache *c = resolve(handle);
	struct klru_meta meta;
	int err;

	if (!c)
		return -ENODEV;
	if (key_len > entry__sz)
		return -EINVAL;
	err = begin_write(key, entry, key_len);
	if (err)
		return err;
	if (ttl_ms == KLRU_TTL_KEEP)
		return get(c, key, key_len, entry + key_len, entry__sz - key_len);
	return klru_get_touch(c, key, key_len, entry + key_len, entry__sz - key_len, &meta,
			      ttl_ms, KLRU_BPF_GFP) ?: meta.value_len;
}

static __always_inline int put_if(struct bpf_klru_handle *handle, const void *entry, u32 size,
				  u32 key_len, u64 ttl_ms, u32 condition)
{
	struct klru_cache *c = resolve(handle);
	bool keeps = ttl_ms == KLRU_TTL_KEEP;

	if (unlikely(!c))
		return -ENODEV;
	return put_entry(c, entry, size, key_len, keeps ? KLRU_TTL_DEFAULT : ttl_ms,
			 condition | (keeps ? KLRU_PUT_KEEP_TTL : 0));
}

/**
 * bpf_klru_set() - bpf_klru_put(), with no other call
 * @handle: the cache
 * @entry: the key, and right after it the value
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As bpf_klru_put().
 */
__bpf_kfunc int bpf_klru_set(struct bpf_klru_handle *handle, const void *entry,
			     u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	return put_if(handle, entry, entry__sz, key_len, ttl_ms, 0);
}

/**
 * bpf_klru_insert() - store a value if its key is absent
 * @handle: the cache
 * @entry: the key, and right after it the value
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As bpf_klru_put(), or -EEXIST.
 */
__bpf_kfunc int bpf_klru_insert(struct bpf_klru_handle *handle, const void *entry,
				u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	return put_if(handle, entry, entry__sz, key_len, ttl_ms, KLRU_IF_ABSENT);
}

/**
 * bpf_klru_replace() - store a value if its key is present
 * @handle: the cache
 * @entry: the key, and right after it the value
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As bpf_klru_put(), or -ENOENT.
 */
__bpf_kfunc int bpf_klru_replace(struct bpf_klru_handle *handle, const void *entry,
				 u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	return put_if(handle, entry, entry__sz, key_len, ttl_ms, KLRU_IF_PRESENT);
}

/**
 * bpf_klru_remove() - bpf_klru_delete(), with no other call
 * @handle: the cache
 * @key: the key
 * @key__sz: its length
 *
 * Context: Where klru_delete() may be called; elsewhere it gives -EBUSY.
 * Return: As klru_delete().
 */
__bpf_kfunc int bpf_klru_remove(struct bpf_klru_handle *handle, const void *key, u32 key__sz)
{
	struct klru_cache *c = resolve(handle);

	return c ? bpf_klru_delete(&c->bpf, key, key__sz) : -ENODEV;
}

static __always_inline int begin_change(struct klru_cache *c, void *entry, u32 size, u32 key_len)
{
	if (unlikely(!c))
		return -ENODEV;
	if (unlikely(!may_lock()))
		return -EBUSY;
	if (klru_bpf_null(entry) || unlikely(key_len > size))
		return -EINVAL;
	return klru_check_key_len(klru_layout(c), key_len);
}

static noinline int add_any_length(struct klru_cache *c, void *entry, u32 size, u32 key_len,
				   u64 ttl_ms)
{
	return klru_add_in_place(c, entry, key_len, entry + key_len, size - key_len, ttl_ms);
}

/**
 * bpf_klru_add() - add to each 64-bit word of a value, atomically; an absent one starts from 0
 * @handle: the cache
 * @entry: the key, and right after it what to add, which gets the sums
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As klru_change_any().
 */
__bpf_kfunc int bpf_klru_add(struct bpf_klru_handle *handle, void *entry,
			     u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	struct klru_cache *c = resolve(handle);
	int err = begin_change(c, entry, entry__sz, key_len);

	if (err)
		return err;
	if (key_len != sizeof(u64))
		return add_any_length(c, entry, entry__sz, key_len, ttl_ms);
	return klru_add_in_place(c, entry, sizeof(u64), entry + sizeof(u64),
				 entry__sz - sizeof(u64), ttl_ms);
}

/**
 * bpf_klru_cmpxchg() - replace a value, or its first words, if they are unchanged
 * @handle: the cache
 * @entry: the key, the words that are expected, and as many new ones
 * @entry__sz: the length of all that
 * @key_len: that of the key
 * @ttl_ms: the TTL from now, 0 for none, %KLRU_TTL_DEFAULT or %KLRU_TTL_KEEP
 *
 * Context: Where klru_put() may be called; elsewhere it gives -EBUSY. Does not sleep.
 * Return: As klru_change_any(). With -ESTALE, the expected words are now the value's.
 */
__bpf_kfunc int bpf_klru_cmpxchg(struct bpf_klru_handle *handle, void *entry,
				 u32 entry__sz, u32 key_len, u64 ttl_ms)
{
	struct klru_cache *c = resolve(handle);
	int err = begin_change(c, entry, entry__sz, key_len);
	u32 both = entry__sz - key_len;

	if (err || both % 2)
		return err ?: -EINVAL;
	return klru_change_any(c, entry, key_len, entry + key_len, both / 2, ttl_ms, KLRU_CMPXCHG);
}
