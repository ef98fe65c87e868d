/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Changing a value where it lies, in a cache with KLRU_F_MUTABLE.
 *
 * A change is made under the shard lock, to an entry that is in the table. Notices, moves
 * and gets copy such a value under that lock too. So each change is in exactly one entry's
 * last value, and no copy shows half of it. The usual case is inline, as it runs for every packet.
 */
#ifndef _KLRU_MUTABLE_H
#define _KLRU_MUTABLE_H

#include "cache/get.h"

/* As a TTL: an entry that is there keeps its own. include/klru.bpf.h has this too. */
#define KLRU_TTL_KEEP		(~1ULL)
/* A TTL is made longer by this part, so that most changes need not move its timer. */
#define KLRU_SLACK_SHIFT	5
#define KLRU_TICK_MS		DIV_ROUND_UP(MSEC_PER_SEC, HZ)

/**
 * enum klru_change - what to do with the caller's words, which may lie at any address
 * @KLRU_ADD: add each to that of the value, and give the sums back
 * @KLRU_CMPXCHG: if the value begins with them, put as many that follow them in their place;
 *	if not, give the value's back
 */
enum klru_change { KLRU_ADD, KLRU_CMPXCHG };

int klru_change_any(struct klru_cache *c, const void *key, size_t key_len, void *words, size_t len,
		    u64 ttl_ms, enum klru_change how);

/* The time, to within a tick; a clock of the owner's may jump. The caller holds the shard lock. */
static __always_inline u64 klru_tick_time(struct klru_timers *t)
{
	unsigned long tick = jiffies;

	if (unlikely(t->tick != tick || t->time->clock)) {
		t->tick = tick;
		t->tick_time = klru_now(t->time);
	}
	return t->tick_time;
}

/* Whether @e lives, and has about the TTL that is asked for. That is not KLRU_TTL_DEFAULT. */
static __always_inline bool klru_ttl_stands(struct klru_shard *s, struct klru_entry *e, u64 ttl_ms)
{
	u64 expires = klru_expires(e);
	s64 left;

	if (expires == KLRU_NEVER)
		return !ttl_ms || ttl_ms == KLRU_TTL_KEEP;
	if (ttl_ms > KLRU_TIME_MAX)
		return ttl_ms == KLRU_TTL_KEEP && klru_surely_lives(&s->set->time, e);
	left = expires - klru_tick_time(s->timers) - KLRU_TICK_MS;
	return left - ttl_ms < ttl_ms >> KLRU_SLACK_SHIFT;
}

/* Add to the @len bytes of a @value. The caller holds the shard lock. */
static __always_inline void klru_add_words(u64 *value, u64 *words, size_t len)
{
	size_t i = len / sizeof(u64);

	do {
		u64 sum = value[i - 1] + get_unaligned(&words[i - 1]);

		WRITE_ONCE(value[i - 1], sum);
		put_unaligned(sum, &words[i - 1]);
	} while (--i);
}

/* For a value of @len bytes with its padding. The type stays. The caller holds the shard lock. */
static __always_inline void klru_new_version(struct klru_shard_set *set, struct klru_shard *s,
					     void *value, size_t len)
{
	u64 *version = value + len;

	/* Pairs with the barrier in klru_lookup(): whoever sees the version sees the words. */
	smp_wmb();
	if (set->store.layout.version_size)
		WRITE_ONCE(*version, klru_next_version(&s->version) | (*version & KLRU_TYPE_MAX));
}

static __always_inline bool klru_are_words(size_t len)
{
	return !(len % sizeof(u64)) && len - 1 < KLRU_MUTABLE_MAX;
}

void klru_end_change(struct klru_shard *s, struct klru_entry *e) __releases(&s->lock);

/* klru_change_any() with KLRU_ADD. The key has 1 to KLRU_KEY_MAX bytes. */
static __always_inline int klru_add_in_place(struct klru_cache *c, const void *key, size_t key_len,
					     void *words, size_t len, u64 ttl_ms)
{
	struct klru_shard_set *set = &c->set;
	const struct klru_probe probe = klru_probe_for(set, key, key_len);
	struct klru_shard *s = klru_shard_of(set, probe.hash);
	struct klru_entry *e;
	void *value;

	if (unlikely(!(klru_flags(c) & KLRU_F_MUTABLE) || !klru_are_words(len) ||
		     klru_idle_ms(&set->time)))
		goto any;
	if (ttl_ms == KLRU_TTL_DEFAULT)
		ttl_ms = READ_ONCE(c->settings.ttl_ms) ?: KLRU_TTL_KEEP;
	klru_shard_lock(s);
	if (unlikely(!klru_table_try(&s->table, &probe, &e) || !e ||
		     klru_entry_value_len(klru_layout(c), e) != len ||
		     !klru_ttl_stands(s, e, ttl_ms))) {
		klru_shard_unlock(s);
		goto any;
	}
	value = klru_entry_key(e) + ALIGN(key_len, 8);
	klru_add_words(value, words, len);
	klru_new_version(set, s, value, len);
	if (unlikely(trace_klru_hit_enabled() || klru_is_sampled(&set->sampler, probe.hash) ||
		     !klru_is_settled(set, e, false))) {
		klru_end_change(s, e);
		return 0;
	}
	this_cpu_inc(set->counters->hits);
	klru_shard_unlock(s);
	return 0;
any:
	return klru_change_any(c, key, key_len, words, len, ttl_ms, KLRU_ADD);
}

#endif /* _KLRU_MUTABLE_H */
