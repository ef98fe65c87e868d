/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The put. Whatever can fail does so before any entry changes. It is inline, so that
 * the constants of each caller in put.c and update.c leave out what it does not need.
 */
#ifndef _KLRU_PUT_H
#define _KLRU_PUT_H

#include "cache/calls.h"
#include "cache/evict.h"
#include "cache/get.h"

/* A value up to this length is copied under the shard lock, which saves taking that twice. */
#define LOCKED_COPY_MAX	256
#define DEPENDS_ON_OLD	(KLRU_IF_PRESENT | KLRU_IF_VERSION | KLRU_PUT_KEEP_TTL)

/**
 * struct put - a put in progress. Whatever of it is constant, the compiler makes use of.
 * @probe: the key
 * @shard: where it belongs
 * @value: the value, unless @from_user
 * @user: the value, if @from_user
 * @from_user: see above
 * @value_len: its length
 * @opts: the options, with the defaults filled in
 * @gfp: how to allocate
 * @shape: that of the entry
 * @size: its size
 * @bytes: what it counts against max_bytes
 * @update: if not NULL, what makes the value; see klru_update()
 * @context: for @update
 * @buf: where it writes
 * @room: the room there
 * @admitted: the policy has let the key in, on an earlier attempt
 * @load: if not NULL, the entry is being restored, with this idle time and grade
 */
struct put {
	struct klru_probe probe;
	struct klru_shard *shard;
	const void *value;
	const void __user *user;
	bool from_user;
	size_t value_len;
	struct klru_put_opts opts;
	gfp_t gfp;
	u8 shape;
	size_t size;
	size_t bytes;
	klru_update_fn *update;
	void *context;
	void *buf;
	size_t room;
	bool admitted;
	const struct klru_load *load;
};

/* The flags of @opts, with those that a weight or a TTL implies. */
static __always_inline u32 klru_put_flags(const struct klru_put_opts *opts)
{
	if (likely(!(opts->weight | opts->ttl_ms)))
		return opts->flags;
	return opts->flags | (opts->weight ? KLRU_PUT_WEIGHT : 0) |
	       (opts->ttl_ms && opts->ttl_ms != KLRU_TTL_DEFAULT ? KLRU_PUT_TTL : 0);
}

static __always_inline int take_opts(struct klru_cache *c, struct put *put,
				     const struct klru_put_opts *opts)
{
	u32 flags = opts ? klru_put_flags(opts) : 0, condition = flags & KLRU_IF_ALL;
	/* An increment gives its type to any cache that can keep it. */
	const u32 needs_versions = KLRU_IF_VERSION | (put->update ? 0 : KLRU_PUT_TYPES);

	put->opts.flags = flags;
	put->opts.version = flags & (KLRU_IF_VERSION | KLRU_IF_LEASE) ? opts->version : 0;
	put->opts.weight = flags & KLRU_PUT_WEIGHT ? opts->weight : 1;
	put->opts.ttl_ms = flags & KLRU_PUT_TTL ? opts->ttl_ms : READ_ONCE(c->settings.ttl_ms);
	if (!flags)
		return 0;
	if ((flags & ~KLRU_PUT_ALL) || (condition & (condition - 1)) || !put->opts.weight ||
	    put->opts.ttl_ms > KLRU_TIME_MAX)
		return -EINVAL;
	return (flags & needs_versions) && !(klru_flags(c) & KLRU_F_VERSIONS) ? -EOPNOTSUPP : 0;
}

static __always_inline bool can_fit(const struct klru_totals *t, const struct put *put)
{
	return (likely(put->opts.weight == 1) || put->opts.weight <= klru_weight_limit(t)) &&
	       put->bytes <= klru_bytes_limit(t);
}

/* Work out the entry's shape and size, and whether the cache can take that. */
static __always_inline int measure(struct klru_cache *c, struct put *put, bool timer)
{
	const struct klru_totals *totals = &c->set.store.totals;
	const struct klru_layout *l = klru_layout(c);

	if (unlikely(put->value_len < l->shortest_value || put->value_len > l->longest_value))
		return -EMSGSIZE;
	put->shape = klru_shape(l, put->value_len, timer, put->opts.weight > 1);
	put->size = klru_shape_size(l, put->shape, put->probe.len, put->value_len);
	put->bytes = klru_size_bytes(l, put->size);
	if (unlikely(put->opts.weight > KLRU_CAPACITY_MAX) &&
	    klru_weight_limit(totals) == KLRU_NO_LIMIT)
		return -EOVERFLOW;
	if (unlikely(!can_fit(totals, put)))
		return -EFBIG;
	if (unlikely(put->opts.weight > KLRU_ATOMIC_EVICTIONS ||
		     put->bytes > KLRU_ATOMIC_EVICTIONS * KLRU_SLOT_MIN) &&
	    !gfpflags_allow_blocking(put->gfp) &&
	    klru_may_evict_many(c, put->opts.weight, put->bytes))
		return -EAGAIN;
	return 0;
}

/* Check all that needs neither a slot nor a lock. */
static __always_inline int begin(struct klru_cache *c, struct put *put,
				 const struct klru_put_opts *opts)
{
	const struct klru_layout *l = klru_layout(c);
	struct klru_probe *probe = &put->probe;
	int err = klru_check_key_len(l, probe->len);

	might_sleep_if(IS_ENABLED(CONFIG_DEBUG_ATOMIC_SLEEP) && gfpflags_allow_blocking(put->gfp));
	if (unlikely(err))
		return err;
	probe->hash = klru_hash(&c->set.secret, probe->key, probe->len);
	put->shard = klru_shard_of(&c->set, probe->hash);
	if (!put->update)
		klru_prefetch_shard(put->shard, probe->hash);
	err = take_opts(c, put, opts);
	if (unlikely(err))
		return err;
	/* The TTL to keep is known only once the entry has been written. */
	if (!put->update)
		err = measure(c, put, put->opts.ttl_ms || (put->opts.flags & KLRU_PUT_KEEP_TTL));
	if ((put->opts.flags & KLRU_IF_MISS) && err != -EMSGSIZE) {
		rcu_read_lock();
		err = klru_get_rcu(c, probe->key, probe->len, NULL) ? -EEXIST : err;
		rcu_read_unlock();
	}
	return err;
}

/* Write all of an entry that does not depend on its shard. Returns false after a page fault. */
static __always_inline bool fill(struct klru_cache *c, const struct put *put, struct klru_entry *e)
{
	void *key = (void *)e + klru_key_offsets[put->shape];
	void *value = key + ALIGN(put->probe.len, 8);
	bool copied = true;

	klru_poison(e, put->size, false);
	WRITE_ONCE(e->hash, put->probe.hash);
	e->hit = 0;
	e->key_len = put->probe.len;
	e->shape = put->shape;
	e->atime = klru_atime_coarse();
	if (unlikely(put->shape >= KLRU_SHAPE_LEN)) {
		if (put->shape & KLRU_SHAPE_TIMER)
			atomic64_set(&klru_entry_timer(e)->expires,
				     klru_deadline(&c->set.time, put->opts.ttl_ms));
		if (put->opts.weight > 1)
			*klru_weight_field(e, put->shape) = put->opts.weight;
		if ((put->shape & KLRU_SHAPE_LEN) == KLRU_SHAPE_LEN)
			*(u32 *)(key - 8) = put->value_len;
	}
	klru_copy_key(key, put->probe.key, put->probe.len);
	if (put->from_user) {
		pagefault_disable();
		copied = klru_copy_from_user(value, put->user, put->value_len);
		pagefault_enable();
	} else {
		klru_copy_value(value, put->value, put->value_len);
	}
	return copied;
}

/* Whether the put may go ahead, given the @live entry under its key, or NULL. */
static __always_inline int may_store(struct klru_shard_set *set, struct klru_shard *s,
				     struct put *put, struct klru_entry *live)
{
	const struct klru_totals *totals = &set->store.totals;
	u32 flags = put->opts.flags;

	if (unlikely(s->dead))
		return -EIDRM;
	/* Again, as a tune may have come between. An update is measured under the lock. */
	if (!put->update && unlikely(!can_fit(totals, put)))
		return -EFBIG;
	if (unlikely(flags & KLRU_IF_LEASE)) {
		int awaited = klru_check_lease(s, put->probe.hash, put->probe.key, put->probe.len,
					       put->opts.version);

		if (awaited < 0)
			return awaited;
		put->admitted |= awaited;
	} else if (unlikely(s->leases.count)) {
		/* Stored or not, this value is newer than the holder's. */
		klru_lease_void(&s->leases, put->probe.hash, put->probe.key, put->probe.len);
	}
	if (live && (flags & (KLRU_IF_ABSENT | KLRU_IF_MISS)))
		return -EEXIST;
	if (!live && (flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION)))
		return -ENOENT;
	if ((flags & KLRU_IF_VERSION) &&
	    klru_entry_version(&set->store.layout, live) != put->opts.version)
		return -ESTALE;
	if (klru_weight_limit(totals) == KLRU_NO_LIMIT &&
	    klru_total_weight(totals) - (s64)(live ? klru_entry_weight(live) : 0) >
	    (s64)(KLRU_CAPACITY_MAX - put->opts.weight))
		return -EOVERFLOW;
	if (!live && unlikely(set->ordering.ops->admit) && !put->admitted) {
		put->admitted = set->ordering.ops->admit(s->order.state, put->probe.hash);
		if (!put->admitted) {
			s->counts.not_admitted++;
			return -ECANCELED;
		}
	}
	return 0;
}

/* Take back the slot of a put that has failed with @err, and drop the lock. */
static __always_inline int give_back(struct klru_shard *s, struct klru_entry *e, size_t bytes,
				     int err)
	__releases(&s->lock)
{
	klru_give_slot(s, e, bytes);
	klru_shard_unlock(s);
	return err == -ENOMEM ? -ENOBUFS : err;
}

/* Store @e in place of @old, which may be NULL or have @expired, and make room. Drops the lock. */
static __always_inline int store(struct klru_cache *c, struct klru_shard *s, struct put *put,
				 struct klru_entry *e, struct klru_entry *old, bool expired)
	__releases(&s->lock)
{
	struct klru_delta delta = { put->opts.weight, put->bytes, 1 };
	struct klru_entry *live = expired ? NULL : old;
	struct klru_shard_set *set = &c->set;
	int err = may_store(set, s, put, live);

	if (unlikely(err))
		return give_back(s, e, put->bytes, err);
	if (unlikely(put->opts.flags & KLRU_PUT_KEEP_TTL) && live &&
	    (put->shape & KLRU_SHAPE_TIMER))
		atomic64_set(&klru_entry_timer(e)->expires, klru_expires(live));
	if (set->store.layout.version_size)
		*(u64 *)((void *)e + put->size - sizeof(u64)) =
			klru_next_version(&s->version) | put->opts.flags / KLRU_PUT_TYPE(1);
	if (unlikely(klru_idle_ms(&set->time) || set->time.clock))
		klru_idle_begin(c, e);
	if (!put->update)
		klru_prefetch_victim(s);
	err = klru_link(set, s, e, old, expired, &delta);
	if (unlikely(err))
		return give_back(s, e, put->bytes, err);
	if (unlikely(put->load))
		klru_restore_standing(s, e, put->load);
	/* A clear that has yet to reach the old value must take what was made from it. */
	if (live && (put->update || (put->opts.flags & DEPENDS_ON_OLD)) &&
	    unlikely((s->phase ^ live->phase) & KLRU_PHASE_CLEAR))
		e->phase ^= KLRU_PHASE_CLEAR;
	if (unlikely(put->opts.flags & KLRU_IF_LEASE))
		klru_lease_void(&s->leases, put->probe.hash, put->probe.key, put->probe.len);
	klru_make_room(c, s, delta, put->probe.hash, gfpflags_allow_blocking(put->gfp));
	return 0;
}

/* Take a slot, fill it and store it. */
static __always_inline int attempt(struct klru_cache *c, struct put *put)
{
	struct klru_shard *s = put->shard;
	struct klru_entry *e, *old;
	bool filled;

	klru_shard_lock_for_put(&c->set, s, put->probe.hash);
	klru_shard_drain_own(s);
	e = klru_retire_reuse(&s->retire, put->bytes);
	if (unlikely(!e)) {
		e = klru_get_slot(c, s, put->size, put->probe.hash, put->gfp);
		if (IS_ERR(e)) {
			klru_shard_unlock(s);
			return PTR_ERR(e);
		}
	}
	if (unlikely(put->value_len > LOCKED_COPY_MAX)) {
		klru_shard_unlock(s);
		filled = fill(c, put, e);
		klru_shard_lock(s);
	} else {
		filled = fill(c, put, e);
	}
	if (unlikely(!filled))
		return give_back(s, e, put->bytes, -EFAULT);
	old = klru_table_find(&s->table, &put->probe);
	return store(c, s, put, e, old, old && klru_timed_out(&c->set.time, old));
}

/* Have an update make its value from the @live entry, or NULL, whose TTL and weight may stay. */
static __always_inline int derive(struct klru_cache *c, struct put *put, struct klru_entry *live,
				  bool *timer)
{
	int len = put->update(put->buf, live ? klru_entry_value(live) : NULL,
			      live ? klru_entry_value_len(klru_layout(c), live) : 0, put->context);

	if (len < 0 || len > put->room)
		return len < 0 ? len : -ERANGE;
	put->value = put->buf;
	put->value_len = len;
	if (!(put->opts.flags & KLRU_PUT_WEIGHT))
		put->opts.weight = live ? klru_entry_weight(live) : 1;
	*timer = live && (put->opts.flags & KLRU_PUT_KEEP_TTL) ? klru_expires(live) != KLRU_NEVER :
								 put->opts.ttl_ms;
	return 0;
}

/* As attempt(), where the value follows from the old one. That is read in the store's own hold. */
static __always_inline int attempt_update(struct klru_cache *c, struct put *put, int *verdict)
{
	struct klru_shard *s = put->shard;
	struct klru_entry *e, *old;
	bool expired, timer;
	int err;

	klru_shard_lock(s);
	klru_shard_drain_own(s);
	for (unsigned int rounds = 0;; rounds++) {
		old = klru_table_find(&s->table, &put->probe);
		expired = likely(old) && unlikely(klru_timed_out(&c->set.time, old));
		*verdict = derive(c, put, expired ? NULL : old, &timer);
		err = *verdict ?: measure(c, put, timer);
		if (unlikely(err)) {
			/* As for a put that fails, the caller's news is newer than a holder's. */
			klru_lease_void(&s->leases, put->probe.hash, put->probe.key,
					put->probe.len);
			klru_shard_unlock(s);
			return *verdict ? 0 : err;
		}
		e = klru_retire_reuse(&s->retire, put->bytes);
		if (likely(e))
			break;
		/* This may drop the lock, so leave the slot for the next round. */
		e = rounds < KLRU_ATOMIC_ROUNDS ?
		    klru_get_slot(c, s, put->size, put->probe.hash, put->gfp) : ERR_PTR(-EBUSY);
		if (IS_ERR(e)) {
			klru_shard_unlock(s);
			return PTR_ERR(e);
		}
		e->hit = 0;
		klru_give_slot(s, e, put->bytes);
	}
	fill(c, put, e);
	return store(c, s, put, e, old, expired);
}

static __always_inline int do_put(struct klru_cache *c, struct put *put,
				  const struct klru_put_opts *opts,
				  const struct klru_permit *permit)
{
	int err = begin(c, put, opts);
	unsigned int waits = 0;
	int verdict = 0;

	while (likely(!err)) {
		err = put->update ? attempt_update(c, put, &verdict) : attempt(c, put);
		if (likely(!err))
			return verdict;
		if (!put->from_user || err != -EFAULT)
			err = klru_wait_for_table(err, put->gfp, waits++);
		else if (!fault_in_readable(put->user, put->value_len))
			err = klru_resume(permit);
	}
	return klru_put_failed(c, err);
}

#endif /* _KLRU_PUT_H */
