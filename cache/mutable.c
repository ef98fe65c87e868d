// SPDX-License-Identifier: GPL-2.0
/* Changing a value where it lies: all that the usual case in cache/mutable.h leaves. */
#include "cache/calls.h"
#include "cache/mutable.h"

/* Each round but the last is lost to another CPU that makes the key, and one that removes it. */
#define ROUNDS_MAX	16
#define MADE		1
#define NEEDS_TIMER	2

/**
 * struct change - one in progress
 * @probe: the key
 * @words: the caller's
 * @len: their length; with KLRU_CMPXCHG, as many follow
 * @ttl_ms: with its slack; 0 for none, or KLRU_TTL_KEEP
 * @how: see there
 */
struct change {
	struct klru_probe probe;
	u64 *words;
	size_t len;
	u64 ttl_ms;
	enum klru_change how;
};

/* Drop the lock, and count a change of @e as a hit, which may need that lock. */
void klru_end_change(struct klru_shard *s, struct klru_entry *e)
	__releases(&s->lock)
{
	rcu_read_lock();
	klru_shard_unlock(s);
	klru_count_hit(s->set, s, e, NULL, e->hash, klru_idle_ms(&s->set->time));
	rcu_read_unlock();
}

/* Make the change to @e, which lives, or leave it as it is. The caller holds the shard lock. */
static int apply(struct klru_shard *s, struct klru_entry *e, const struct change *ch)
{
	size_t len = klru_entry_value_len(&s->set->store.layout, e), count = ch->len / sizeof(u64);
	bool timer = e->shape & KLRU_SHAPE_TIMER;
	u64 *value = klru_entry_value(e);

	if (ch->how == KLRU_ADD ? len != ch->len : len < ch->len || len > KLRU_MUTABLE_MAX)
		return -EMSGSIZE;
	if (ch->how == KLRU_CMPXCHG && memcmp(value, ch->words, ch->len)) {
		memcpy(ch->words, value, ch->len);
		return -ESTALE;
	}
	if (!timer && ch->ttl_ms && ch->ttl_ms != KLRU_TTL_KEEP)
		return NEEDS_TIMER;
	if (klru_idle_ms(&s->set->time) && !klru_renew(s, e))
		return -ENOENT;

	if (ch->how == KLRU_ADD)
		klru_add_words(value, ch->words, len);
	else
		for (size_t i = 0; i < count; i++)
			WRITE_ONCE(value[i], get_unaligned(&ch->words[count + i]));
	klru_new_version(s->set, s, value, ALIGN(len, 8));
	if (timer && ch->ttl_ms != KLRU_TTL_KEEP)
		klru_timer_set(s->timers, klru_entry_timer(e),
			       klru_deadline(&s->set->time, ch->ttl_ms));
	return 0;
}

static int attempt(struct klru_shard *s, const struct change *ch)
{
	struct klru_entry *e;
	int ret;

	klru_shard_lock(s);
	e = klru_shard_find(s, &ch->probe);
	ret = e ? apply(s, e, ch) : -ENOENT;
	if (ret)
		klru_shard_unlock(s);
	else
		klru_end_change(s, e);
	return ret;
}

static int unless_present(void *words, const void *old, size_t old_len, void *len)
{
	return old ? -EEXIST : *(size_t *)len;
}

/* Store the words as a new value. It is an update, as admission would lose a put's counts. */
static int make(struct klru_cache *c, struct change *ch)
{
	const struct klru_put_opts opts = { .flags = KLRU_PUT_TTL, .ttl_ms = ch->ttl_ms };
	bool timed = ch->ttl_ms != KLRU_TTL_KEEP;

	return klru_update(c, ch->probe.key, ch->probe.len, ch->words, ch->len, unless_present,
			   &ch->len, timed ? &opts : NULL, KLRU_BPF_GFP) ?: MADE;
}

/**
 * klru_change_any() - change a value in place, atomically, and set its TTL
 * @c: the cache
 * @key: the key, which others may be writing to
 * @key_len: its length
 * @words: see &enum klru_change
 * @len: their length
 * @ttl_ms: the TTL from now, as for klru_touch(), or %KLRU_TTL_KEEP
 * @how: the change. %KLRU_ADD makes a key that is absent.
 *
 * Context: Task or softirq context with interrupts on. Does not sleep.
 * Return: 0, or 1 if it made the key. With an error nothing has changed: -EOPNOTSUPP without
 * %KLRU_F_MUTABLE, -EINVAL if @len is not 1 to 32 words, -EMSGSIZE if it does not suit the
 * value, -ENOENT or -ESTALE for %KLRU_CMPXCHG, or an error of klru_put().
 */
int klru_change_any(struct klru_cache *c, const void *key, size_t key_len, void *words, size_t len,
		    u64 ttl_ms, enum klru_change how)
{
	struct change ch = { .words = words, .len = len, .ttl_ms = ttl_ms, .how = how };
	u8 own[KLRU_KEY_MAX] __aligned(8) __uninitialized;
	int ret = klru_check_key_len(klru_layout(c), key_len);
	bool missed = false;

	if (ret)
		return ret;
	if (ttl_ms == KLRU_TTL_DEFAULT)
		ch.ttl_ms = READ_ONCE(c->settings.ttl_ms) ?: KLRU_TTL_KEEP;
	if (!(klru_flags(c) & KLRU_F_MUTABLE))
		return -EOPNOTSUPP;
	if (!klru_are_words(len))
		return -EINVAL;
	if (ch.ttl_ms && ch.ttl_ms != KLRU_TTL_KEEP) {
		if (ch.ttl_ms > KLRU_TIME_MAX)
			return -EINVAL;
		ch.ttl_ms = min_t(u64, ch.ttl_ms + (ch.ttl_ms >> KLRU_SLACK_SHIFT), KLRU_TIME_MAX);
	}
	memcpy(own, key, key_len);
	ch.probe = klru_probe_for(&c->set, own, key_len);

	for (int round = 0; round < ROUNDS_MAX; round++) {
		ret = attempt(klru_shard_of(&c->set, ch.probe.hash), &ch);
		if (ret == -ENOENT && !missed) {
			missed = true;
			rcu_read_lock();
			klru_count_miss(&c->set, &ch.probe);
			rcu_read_unlock();
		}
		if (ret == NEEDS_TIMER)
			ret = klru_relocate(c, &ch.probe, KLRU_BPF_GFP) ?: -EEXIST;
		else if (ret == -ENOENT && how == KLRU_ADD)
			ret = make(c, &ch);
		if (ret != -EEXIST)
			return ret;
	}
	return -EAGAIN;
}
