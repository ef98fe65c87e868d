/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The get. It takes no lock unless the entry has timed out, and a hit on a settled
 * entry writes only to this CPU's counter. It is inline, so that each caller's
 * constants leave out what it does not need.
 */
#ifndef _KLRU_GET_H
#define _KLRU_GET_H

#include <linux/pagemap.h>
#include <linux/sched/signal.h>
#include <linux/uaccess.h>

#include "cache/cache.h"

/*
 * Values in user memory. They are copied with page faults off. If that fails,
 * the pages are faulted in and the attempt is made again, so no entry or slot is
 * held while a program takes its time.
 */

/* Up to here, copying word by word beats a call. */
#define KLRU_INLINE_COPY_MAX	64
#define KLRU_ATOMIC_ROUNDS	64

struct klru_file;

/**
 * struct klru_permit - the rights behind a call, to check again after a page fault,
 *	which a program can make last as long as it likes
 * @check: returns 0 while they hold
 * @file: for @check
 * @need: likewise
 */
struct klru_permit {
	int (*check)(struct klru_file *file, unsigned int need);
	struct klru_file *file;
	unsigned int need;
};

/* After a page fault, whether to go on. @permit is NULL for a module's call. */
static inline int klru_resume(const struct klru_permit *permit)
{
	cond_resched();
	if (fatal_signal_pending(current))
		return -EINTR;
	return permit ? permit->check(permit->file, permit->need) : 0;
}

/* After losing a race with a writer for the @rounds time, whether to try again. */
static inline int klru_retry(unsigned int *rounds, gfp_t gfp, const struct klru_permit *permit)
{
	if (gfpflags_allow_blocking(gfp))
		return klru_resume(permit);
	return ++*rounds < KLRU_ATOMIC_ROUNDS ? 0 : -EAGAIN;
}

static __always_inline bool klru_copy_to_user(void __user *to, const void *from, size_t len)
{
	if (len > KLRU_INLINE_COPY_MAX)
		return !copy_to_user(to, from, len);
	if (!user_write_access_begin(to, len))
		return !len;
	if (len == sizeof(u64))
		unsafe_put_user(*(const u64 *)from, (u64 __user *)to, fault);
	else
		unsafe_copy_to_user(to, from, len, fault);
	user_write_access_end();
	return true;
fault:
	user_write_access_end();
	return false;
}

/* @to is aligned. */
static __always_inline bool klru_copy_from_user(void *to, const void __user *from, size_t len)
{
	size_t at = 0;

	if (len > KLRU_INLINE_COPY_MAX)
		return !copy_from_user(to, from, len);
	if (!user_read_access_begin(from, len))
		return !len;
	if (len >= sizeof(u64)) {
		/* The last word may overlap the one before. */
		u64 last;

		for (len -= sizeof(u64); at < len; at += sizeof(u64))
			unsafe_get_user(*(u64 *)(to + at), (const u64 __user *)(from + at), fault);
		unsafe_get_user(last, (const u64 __user *)(from + len), fault);
		put_unaligned(last, (u64 *)(to + len));
	} else {
		for (; at < len; at++)
			unsafe_get_user(*(u8 *)(to + at), (const u8 __user *)(from + at), fault);
	}
	user_read_access_end();
	return true;
fault:
	user_read_access_end();
	return false;
}

/**
 * struct klru_sink - where a get delivers the value
 * @kind: nowhere, as the caller reads it in place; to @buf; or to @user, with page faults off
 * @buf: see above
 * @user: see above
 * @room: the room there
 * @leaf: in place, with no &struct klru_meta, no peek and no idle time. Such a get
 *	makes only tail calls, so it saves no registers.
 */
struct klru_sink {
	enum { KLRU_IN_PLACE, KLRU_TO_KERNEL, KLRU_TO_USER } kind;
	union {
		void *buf;
		void __user *user;
	};
	size_t room;
	bool leaf;
};

#define KLRU_KERNEL_SINK(to, len) \
	(&(const struct klru_sink) { .kind = KLRU_TO_KERNEL, .buf = (to), .room = (len) })
#define KLRU_USER_SINK(to, len) \
	(&(const struct klru_sink) { .kind = KLRU_TO_USER, .user = (to), .room = (len) })

const void *klru_get_any(struct klru_cache *c, const void *key, size_t key_len,
			 struct klru_meta *meta, bool peek);
const void *klru_count_timed(struct klru_shard *s, struct klru_entry *e, const void *value);
struct klru_entry *klru_look_again(struct klru_shard *s, struct klru_entry *e);
const void *klru_get_into(struct klru_cache *c, const void *key, size_t key_len,
			  const struct klru_sink *sink, struct klru_meta *meta, bool peek,
			  const struct klru_permit *permit) __must_hold(RCU);
int klru_fetch(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *sink,
	       struct klru_meta *meta, bool peek, const struct klru_permit *permit);
int klru_fault_in(void __user *buf, size_t len, const struct klru_permit *permit);
const void *klru_note_miss(struct klru_shard_set *set, const void *key, size_t key_len, u32 hash);
const void *klru_note_hit(struct klru_shard *s, struct klru_entry *e, const void *value);
bool klru_deliver_locked(struct klru_shard *s, int kind, void *buf, const void *value, size_t len);

/* Whether a value of this length can change in place, and so is copied under the shard lock. */
static __always_inline bool klru_may_change(const struct klru_layout *l, size_t len)
{
	return unlikely(l->flags & KLRU_F_MUTABLE) && len <= KLRU_MUTABLE_MAX;
}

/* Copy a value to a @sink that has room for it. Returns false after a page fault. */
static __always_inline bool klru_deliver(const struct klru_sink sink, const void *value, size_t len)
{
	if (sink.kind == KLRU_TO_KERNEL)
		klru_copy_value(sink.buf, value, len);
	return sink.kind != KLRU_TO_USER || klru_copy_to_user(sink.user, value, len);
}

static __always_inline const void *klru_count_miss(struct klru_shard_set *set,
						   const struct klru_probe *probe)
{
	this_cpu_inc(set->counters->misses);
	if (trace_klru_miss_enabled() || klru_is_sampled(&set->sampler, probe->hash))
		return klru_note_miss(set, probe->key, probe->len, probe->hash);
	return NULL;
}

static __always_inline const void *klru_count_hit(struct klru_shard_set *set, struct klru_shard *s,
						  struct klru_entry *e, const void *value,
						  u32 hash, bool idles)
{
	this_cpu_inc(set->counters->hits);
	if (trace_klru_hit_enabled() || klru_is_sampled(&set->sampler, hash))
		return klru_note_hit(s, e, value);
	return likely(klru_is_settled(set, e, idles)) ? value : klru_promote(s, e, value);
}

/*
 * Look up a key of a valid length, inside RCU. Returns its value, or NULL. If
 * that cannot go to @sink, nothing is counted and @err gets -ERANGE or -EFAULT.
 */
static __always_inline const void *klru_lookup(struct klru_cache *c, const struct klru_probe probe,
					       struct klru_meta *meta, bool peek,
					       const struct klru_sink sink, int *err)
{
	struct klru_shard_set *set = &c->set;
	const struct klru_layout *l = &set->store.layout;
	struct klru_shard *s = klru_shard_of(set, probe.hash);
	struct klru_filter *filter = rcu_dereference(s->filters.live);
	struct klru_entry *e;
	const void *value;
	s64 time_left = 0;
	bool idles;
	size_t len;

	if (unlikely(filter) && !klru_filter_passes(filter, probe.hash)) {
		if (!peek)
			this_cpu_inc(set->counters->filtered);
		goto miss;
	}
	if (unlikely(!klru_table_try(&s->table, &probe, &e))) {
		if (sink.leaf)
			return klru_get_any(c, probe.key, probe.len, meta, peek);
		e = klru_table_search(&s->table, probe.hash, probe.key, probe.len);
	}
	if (unlikely(!e)) {
		if (!peek && unlikely(rcu_access_pointer(s->filters.live)))
			this_cpu_inc(set->counters->false_positives);
		goto miss;
	}
	idles = !sink.leaf && klru_idle_ms(&set->time);
	while (!sink.leaf && (meta || idles || !klru_surely_lives(&set->time, e))) {
		time_left = klru_time_left(&set->time, e);
		if (likely(time_left >= 0 && !idles))
			break;
		if (time_left >= 0 && (peek ? !klru_is_idle(&set->time, e) : klru_renew(s, e)))
			break;
		e = klru_look_again(s, e);
		if (!e)
			goto miss;
	}
	value = klru_entry_key(e) + ALIGN(probe.len, 8);
	if (sink.leaf && unlikely(e->shape & KLRU_SHAPE_TIMER))
		return klru_count_timed(s, e, value);

	len = klru_entry_value_len(l, e);
	if (meta) {
		meta->value_len = len;
		meta->version = l->version_size ? READ_ONCE(*(u64 *)(value + ALIGN(len, 8))) : 0;
		meta->weight = klru_entry_weight(e);
		meta->ttl_ms = time_left;
		/* Pairs with the barrier in klru_new_version(). */
		smp_rmb();
	}
	if (sink.kind != KLRU_IN_PLACE && unlikely(len > sink.room)) {
		*err = -ERANGE;
		return NULL;
	}
	if (sink.kind != KLRU_IN_PLACE &&
	    unlikely(klru_may_change(l, len) ?
		     !klru_deliver_locked(s, sink.kind, sink.buf, value, len) :
		     !klru_deliver(sink, value, len))) {
		*err = -EFAULT;
		return NULL;
	}
	*err = 0;
	return peek ? value : klru_count_hit(set, s, e, value, probe.hash, idles);
miss:
	*err = -ENOENT;
	return peek ? NULL : klru_count_miss(set, &probe);
}

/* Gets into user memory are made between these two. */
static __always_inline void klru_user_gets_begin(void)
	__acquires(RCU)
{
	rcu_read_lock();
	pagefault_disable();
}

static __always_inline void klru_user_gets_end(void)
	__releases(RCU)
{
	pagefault_enable();
	rcu_read_unlock();
}

#endif /* _KLRU_GET_H */
