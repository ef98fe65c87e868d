// SPDX-License-Identifier: GPL-2.0
/*
 * The operations on entries under torture, and what each result must satisfy.
 *
 * A key's bytes follow from its number, and a value's length, weight and bytes
 * from its id, so anyone can check them. Each actor also has a key that it alone
 * writes, under which it may find nothing but what it stored last.
 */
#include <linux/delay.h>
#include <linux/gfp.h>
#include <linux/hash.h>
#include <linux/rcupdate.h>
#include <linux/sched.h>

#include "torture.h"

/* The low byte of @id fills the rest of the value. */
struct value_head {
	u32 id;
	u32 key;
};

static size_t key_len(const struct subject *s, u32 key)
{
	if (s->config.flags & KLRU_F_FIXED)
		return s->config.max_key;
	return key % 61 ? sizeof(key) + key % 23 : KLRU_KEY_MAX;
}

static size_t value_len(const struct subject *s, u32 id)
{
	u32 least = sizeof(struct value_head) + s->padding, room = s->config.max_value - least;

	if (s->config.flags & KLRU_F_FIXED)
		return s->config.max_value;
	if (id % 67)
		room = min(room, 100U);
	return least + hash_32(id, 16) % (room + 1);
}

static u64 weight(const struct subject *s, u32 id)
{
	return (s->config.flags & KLRU_F_WEIGHTS) && !(id % 5) ? 1 + id % HEAVIEST : 1;
}

static size_t make_key(const struct subject *s, struct actor *a, u32 key)
{
	size_t len = key_len(s, key);

	memset(a->key, key, len);
	memcpy(a->key, &key, sizeof(key));
	return len;
}

/* Returns the key's number. */
u32 torture_check_key(const struct subject *s, const void *bytes, size_t len)
{
	u32 key;

	if (!verify(len >= sizeof(key), "%zu", len))
		return 0;
	memcpy(&key, bytes, sizeof(key));
	verify_eq(len, key_len(s, key));
	verify(!memchr_inv(bytes + sizeof(key), (u8)key, len - sizeof(key)), "key %u", key);
	return key;
}

/* Returns the value's id. */
static u32 check_value(const struct subject *s, u32 key, const void *value, size_t len)
{
	const struct value_head *head = value;

	if (!verify(len >= sizeof(*head), "%zu", len))
		return 0;
	verify_eq(head->key, key);
	verify_eq(len, value_len(s, head->id));
	verify(!memchr_inv(head + 1, (u8)head->id, len - sizeof(*head)), "value %u", head->id);
	return head->id;
}

static void count(struct subject *s, enum count what)
{
	atomic_long_inc(&s->counts[what]);
}

static atomic_t *token(struct subject *s, u32 id)
{
	return &s->tokens[id % TOKENS];
}

static void return_token(struct subject *s, u32 id)
{
	if (s->callback)
		verify_eq((u32)atomic_xchg(token(s, id), 0), id);
}

void torture_removed(void *context, const void *key, size_t len, const void *value,
		     size_t size, enum klru_cause cause)
{
	struct subject *s = context;
	u32 id = check_value(s, torture_check_key(s, key, len), value, size);

	might_sleep();
	verify_eq(atomic_inc_return(&s->in_callback), 1);
	return_token(s, id);
	count(s, CALLBACKS);
	/* Deletes are counted by their callers. */
	if (verify(cause >= KLRU_EVICTED && cause <= KLRU_RECLAIMED, "%d", cause) &&
	    cause != KLRU_DELETED)
		count(s, CAUSE_COUNT(cause));
	if (!(id % 1024))
		schedule_timeout_uninterruptible(1);
	atomic_dec(&s->in_callback);
}

/* These two return the id of the key's value, or 0. */
static u32 look_in_place(struct subject *s, struct actor *a, u32 key, bool peek,
			 struct klru_meta *meta)
{
	size_t len = make_key(s, a, key);
	/* Lookups that want no description have a path of their own. */
	bool bare = below(a, 2);
	const struct value_head *value;
	u32 id = 0;

	rcu_read_lock();
	value = (peek ? klru_peek_rcu : klru_get_rcu)(s->cache, a->key, len, bare ? NULL : meta);
	if (value) {
		id = value->id;
		if (bare)
			*meta = (struct klru_meta){ value_len(s, id), .weight = weight(s, id) };
		if (!below(a, 1024))
			mdelay(1);
		verify_eq(check_value(s, key, value, meta->value_len), id);
		if (s->callback)
			verify_eq((u32)atomic_read(token(s, id)), id);
	}
	rcu_read_unlock();
	return id;
}

static u32 look_by_copy(struct subject *s, struct actor *a, u32 key, bool peek,
			struct klru_meta *meta)
{
	int err = (peek ? klru_peek : klru_get)(s->cache, a->key, make_key(s, a, key), a->value,
						sizeof(a->value), meta);

	if (!err)
		return check_value(s, key, a->value, meta->value_len);
	verify_eq(err, -ENOENT);
	return 0;
}

/* Returns the entry's version, if the lookup told it. */
static u64 look_up(struct subject *s, struct actor *a, u32 key, bool peek)
{
	struct klru_meta meta;
	u32 id = (below(a, 2) ? look_in_place : look_by_copy)(s, a, key, peek, &meta);

	if (!peek)
		count(s, id ? HITS : MISSES);
	if (key >= KEYS_MAX) {
		verify(!id || id == s->latest[a->index], "%u after %u", id, s->latest[a->index]);
		s->latest[a->index] = id;
	}
	if (!id)
		return 0;
	verify_eq(meta.weight, weight(s, id));
	return meta.version;
}

static bool may_give(const struct subject *s, const struct actor *a, u32 flags, int err)
{
	switch (err) {
	case -EEXIST:
		return flags & (KLRU_IF_ABSENT | KLRU_IF_MISS);
	case -ENOENT:
		return flags & (KLRU_IF_PRESENT | KLRU_IF_VERSION);
	case -ESTALE:
		return flags & KLRU_IF_VERSION;
	case -ECANCELED:
		return s->config.policy == KLRU_POLICY_LRU_K;
	case -EAGAIN:
	case -ENOMEM:
		return !gfpflags_allow_blocking(a->gfp);
	default:
		return !err;
	}
}

static struct klru_put_opts choose_options(struct subject *s, struct actor *a, u32 key, u32 id)
{
	static const u32 conditions[8] = {
		KLRU_IF_ABSENT, KLRU_IF_PRESENT, KLRU_IF_VERSION, KLRU_IF_MISS
	};
	struct klru_put_opts opts = { conditions[below(a, 8)], .weight = weight(s, id) };

	if (!(s->config.flags & KLRU_F_VERSIONS))
		opts.flags &= ~KLRU_IF_VERSION;
	if (opts.flags & KLRU_IF_VERSION)
		opts.version = look_up(s, a, key, false);
	if (!below(a, 4)) {
		opts.flags |= KLRU_PUT_TTL;
		opts.ttl_ms = below(a, 1 << below(a, 12));
	}
	if (!below(a, 8))
		opts.flags |= KLRU_PUT_KEEP_TTL;
	return opts;
}

/* The ways of storing a value. */
enum route { BY_PUT, BY_ADD, BY_UPDATE };

/**
 * struct offer - a value that an actor wants stored
 * @subject: where
 * @key: under which key
 * @id: its id
 * @len: its length
 * @old: the id of the value that an update saw, or 0
 */
struct offer {
	struct subject *subject;
	u32 key;
	u32 id;
	size_t len;
	u32 old;
};

static int write_value(void *buf, const struct offer *offer)
{
	memset(buf, offer->id, offer->len);
	*(struct value_head *)buf = (struct value_head){ offer->id, offer->key };
	return offer->len;
}

static int replace(void *buf, const void *old, size_t old_len, void *context)
{
	struct offer *offer = context;

	offer->old = old ? check_value(offer->subject, offer->key, old, old_len) : 0;
	return write_value(buf, offer);
}

static int store(struct actor *a, enum route way, struct offer *offer, struct klru_put_opts *opts)
{
	struct subject *s = offer->subject;
	size_t len = make_key(s, a, offer->key);
	struct klru_meta meta;
	int err;

	if (way == BY_UPDATE) {
		opts->flags &= KLRU_PUT_TTL | KLRU_PUT_KEEP_TTL;
		err = klru_update(s->cache, a->key, len, a->value, sizeof(a->value), replace, offer,
				  opts, a->gfp);
		verify(err || offer->key < KEYS_MAX || !offer->old ||
		       offer->old == s->latest[a->index], "%u", offer->old);
		return err;
	}
	write_value(a->value, offer);
	if (way == BY_PUT)
		return klru_put(s->cache, a->key, len, a->value, offer->len,
				opts->flags || opts->weight > 1 ? opts : NULL, a->gfp);
	opts->flags = (opts->flags & KLRU_PUT_TTL) | KLRU_IF_ABSENT;
	err = klru_add(s->cache, a->key, len, a->value, offer->len, opts, a->gfp, a->value,
		       sizeof(a->value), &meta);
	if (err == -EEXIST)
		check_value(s, offer->key, a->value, meta.value_len);
	return err;
}

static void put(struct subject *s, struct actor *a, u32 key, enum route way)
{
	u32 id = atomic_inc_return(&s->last_id);
	struct offer offer = { s, key, id, value_len(s, id) };
	struct klru_put_opts opts = choose_options(s, a, key, id);
	int err;

	if (s->callback && atomic_cmpxchg(token(s, id), 0, id))
		return;
	err = store(a, way, &offer, &opts);
	verify(may_give(s, a, opts.flags, err), "%d with flags %#x", err, opts.flags);

	if (err)
		return_token(s, id);
	else if (key >= KEYS_MAX)
		s->latest[a->index] = id;
	if (!err || err == -ECANCELED)
		count(s, err ? NOT_ADMITTED : STORED);
	if (err == -EAGAIN || err == -ENOMEM)
		count(s, REFUSED);
	if ((opts.flags & KLRU_IF_MISS) && err == -EEXIST)
		atomic_long_inc(&s->unsure);
	else if (opts.flags & KLRU_IF_MISS)
		count(s, MISSES);
}

/* Hold the lease for a while, perhaps past its deadline. */
static int load(void *context, const void *key, size_t len, void *buf, size_t buf_len,
		struct klru_put_opts *opts)
{
	if (!below(context, 4))
		usleep_range(100, 3000);
	return -EIO;
}

/* A load does not say whether its value was stored, which the books need, so these fail. */
static void wait_or_load(struct subject *s, struct actor *a, u32 key)
{
	const struct klru_loader loader = { load, a, 1 + below(a, 4), 1 + below(a, 4) };
	int len = klru_get_or_load(s->cache, a->key, make_key(s, a, key), a->value,
				   sizeof(a->value), &loader);

	/* One that finds a value after waiting has counted as a miss. */
	if (len >= 0) {
		check_value(s, key, a->value, len);
		atomic_long_inc(&s->unsure);
	} else {
		verify(len == -EIO || len == -ETIMEDOUT, "%d", len);
		count(s, MISSES);
	}
}

/* A first look that hit or missed may be overtaken before the change. */
static void take_or_touch(struct subject *s, struct actor *a, u32 key, bool take)
{
	u64 ttl_ms = below(a, 8) ? below(a, 1 << below(a, 12)) : KLRU_TTL_DEFAULT;
	size_t len = make_key(s, a, key);
	struct klru_meta meta;
	int err;

	if (take)
		err = klru_take(s->cache, a->key, len, a->value, sizeof(a->value), &meta);
	else
		err = klru_get_touch(s->cache, a->key, len, a->value, sizeof(a->value), &meta,
				     ttl_ms, a->gfp);
	verify(err == -ENOENT || (take && err == -EAGAIN) || may_give(s, a, 0, err), "%d", err);
	atomic_long_inc(&s->unsure);
	if (!err)
		verify_eq(meta.weight, weight(s, check_value(s, key, a->value, meta.value_len)));
	if (take && !err)
		count(s, DELETED);
	if (take && key >= KEYS_MAX)
		s->latest[a->index] = 0;
}

static void delete(struct subject *s, struct actor *a, u32 key)
{
	u64 version = below(a, 2) ? look_up(s, a, key, true) : 0;
	size_t len = make_key(s, a, key);
	int err = version ? klru_delete_version(s->cache, a->key, len, version) :
			    klru_delete(s->cache, a->key, len);

	verify(!err || err == -ENOENT || (err == -ESTALE && version && key < KEYS_MAX), "%d", err);
	if (!err)
		count(s, DELETED);
	if (key >= KEYS_MAX)
		s->latest[a->index] = 0;
}

void torture_operate(struct subject *s, struct actor *a)
{
	u32 key = below(a, 16) ? below(a, 1 + below(a, s->keys)) : KEYS_MAX + a->index;

	count(s, gfpflags_allow_blocking(a->gfp) ? TASK_OPERATIONS : SOFTIRQ_OPERATIONS);
	switch (below(a, 21)) {
	case 0:
		delete(s, a, key);
		break;
	case 1:
		look_up(s, a, key, true);
		break;
	case 2 ... 8:
		look_up(s, a, key, false);
		break;
	case 9 ... 10:
		take_or_touch(s, a, key, !below(a, 4));
		break;
	case 11:
		if (gfpflags_allow_blocking(a->gfp))
			wait_or_load(s, a, key);
		break;
	case 12 ... 14:
		put(s, a, key, below(a, 3) ? BY_UPDATE : BY_ADD);
		break;
	default:
		put(s, a, key, BY_PUT);
	}
}

/* Store a run of keys and delete about half, which leaves holes in the pages that they took. */
void torture_make_holes(struct subject *s, struct actor *a)
{
	u32 count = s->keys < 128 ? s->keys : 128, first = below(a, s->keys - count + 1);

	for (u32 key = first; key < first + count; key++) {
		put(s, a, key, BY_PUT);
		cond_resched();
	}
	for (u32 key = first; key < first + count; key += 1 + below(a, 3))
		delete(s, a, key);
}

/* Peek at every key that an actor may have stored. */
void torture_count_present(struct subject *s, struct actor *a, struct klru_stats *found)
{
	for (u32 i = 0; i < s->keys + ACTORS_MAX; i++) {
		u32 key = i < s->keys ? i : i - s->keys + KEYS_MAX;
		struct klru_meta meta;

		if (look_by_copy(s, a, key, true, &meta)) {
			found->entries++;
			found->weight += meta.weight;
		}
		cond_resched();
	}
}
