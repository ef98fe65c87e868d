// SPDX-License-Identifier: GPL-2.0
/*
 * The put for the job that BPF's LRU map does: small plain entries from a pool.
 * One hold of the lock takes, fills and stores an entry, and as all entries are
 * alike, one victim pays for it. Anything unusual is left to the general code.
 */
#include "klru_link.h"
#include "klru_put.h"

static noinline int fall_back(struct klru_cache *c, const void *key, const void *value, gfp_t gfp)
{
	return klru_put_any(c, key, c->layout.longest_key, value, c->layout.longest_value, NULL,
			    gfp);
}

/* The caller holds the lock of @held, which need not be the shard of @e. */
static noinline int pay_slowly(struct klru_shard *held, struct klru_entry *e, u32 hash, gfp_t gfp)
	__releases(&held->lock)
{
	struct klru_debt debt = { 1, held->cache->layout.bytes, 1 };

	klru_pay_and_unlock(held, e, hash, &debt, gfp);
	return 0;
}

static __always_inline bool is_full(struct klru_cache *c)
{
	return atomic64_read(&c->weight) >= READ_ONCE(c->weight_limit) ||
	       atomic64_read(&c->bytes) + c->layout.bytes > READ_ONCE(c->bytes_limit);
}

static __always_inline int pay(struct klru_cache *c, struct klru_shard *s, struct klru_entry *e,
			       u32 hash, gfp_t gfp)
	__releases(&s->lock)
{
	struct klru_shard *loser = is_full(c) ? klru_pick_for_put(c, s, klru_roll(hash)) : NULL;
	struct klru_entry *victim;

	if (!loser)
		return pay_slowly(s, e, hash, gfp);
	klru_shard_switch(s, loser);
	victim = list_last_entry(&loser->order, struct klru_entry, link);
	if (unlikely(!loser->entries || victim == e ||
		     (atomic_read(&victim->hit) & KLRU_HIT_PENDING)))
		return pay_slowly(loser, e, hash, gfp);
	klru_unlink(c, loser, victim, KLRU_EVICTED, true);
	klru_shard_unlock(loser);
	return 0;
}

/*
 * Load the cache lines that an evicting put will write, all at once. Another CPU
 * is likely to have them, and the table's locked instructions would otherwise
 * make this one wait for each in turn. A prefetch is only a hint, which emulators
 * and some CPUs ignore.
 */
static __always_inline void fetch_ahead(struct klru_shard *s)
{
	struct klru_entry *victim = list_last_entry(&s->order, struct klru_entry, link);
	struct bucket_table *tbl = klru_table_deref(s->table.tbl, s);
	struct llist_node *spare = s->spare.list.first;

	if (unlikely(!spare || !s->entries || tbl->nest))
		return;
	READ_ONCE(s->order.next->prev);
	READ_ONCE(spare->next);
	READ_ONCE(victim->link.prev->next);
	rcu_access_pointer(*klru_bucket(tbl, &victim->hash));
}

static __always_inline int put(struct klru_cache *c, const void *key, size_t key_len,
			       const void *value, gfp_t gfp)
{
	const struct klru_probe probe = klru_probe(c, key, key_len, true);
	struct klru_shard *s = klru_shard_of(c, probe.hash);
	size_t value_len = c->layout.longest_value;
	struct klru_entry *e, *old;
	void *to;

	klru_shard_lock(s);
	fetch_ahead(s);
	klru_apply_own_hits(s);
	e = likely(!s->dead) ? klru_pool_take(s) : NULL;
	if (unlikely(!e))
		goto unlock;
	klru_init_entry(e, &probe);
	to = klru_field(e, probe.offset + ALIGN(key_len, 8));
	if (value_len == sizeof(u64))
		__put_unaligned_cpu64(__get_unaligned_cpu64(value), to);
	else
		memcpy(to, value, value_len);

	old = klru_table_find(s, &probe);
	if (!old && likely(!klru_link(c, s, e, NULL, false, true)))
		return pay(c, s, e, probe.hash, gfp);
	if (old && likely(!klru_link(c, s, e, old, false, true))) {
		klru_shard_unlock(s);
		return 0;
	}
	klru_pile_add(&s->spare, e, c->layout.bytes);
unlock:
	klru_shard_unlock(s);
	return fall_back(c, key, value, gfp);
}

static noinline __flatten int put_other(struct klru_cache *c, const void *key, const void *value,
					gfp_t gfp)
{
	return put(c, key, c->quick_key_len, value, gfp);
}

/* For a cache with a quick_key_len, and a key and a value of its lengths. */
int __flatten klru_put_quick(struct klru_cache *c, const void *key, const void *value, gfp_t gfp)
{
	if (unlikely(klru_must_throttle(c) || c->layout.bytes > READ_ONCE(c->bytes_limit)))
		return fall_back(c, key, value, gfp);
	if (c->quick_key_len != sizeof(u64))
		return put_other(c, key, value, gfp);
	return put(c, key, sizeof(u64), value, gfp);
}
