// SPDX-License-Identifier: GPL-2.0
/*
 * A shard's table as a whole: how it is resized, and walking it.
 *
 * An rhashtable resizes itself. klru steers that through two of its parameters,
 * which it changes under both the table's mutex and the shard lock.
 *
 * max_size: a table doubles when it is three quarters full, which can cost a
 * fifth of the memory of a cache of small entries. A large cache rather fills its
 * tables, as BPF's map does, if its capacity says that they need grow no further.
 *
 * automatic_shrinking: an insert that cannot allocate a larger table attaches a
 * nested one, which the table's worker must replace. If the entries are few by
 * then, that worker tries to shrink instead, fails and requeues itself without
 * end. So shrinking is off while there is a nested table. If the cache ends in
 * that time, its table keeps its size until the last descriptor is closed.
 */
#include <linux/sched/signal.h>
#include <linux/sizes.h>

#include "klru_core.h"
#include "klru_shard.h"
#include "klru_table.h"

/* Below this capacity, short chains are worth the few MiB that sparse tables take. */
#define DENSE_CAPACITY	SZ_256K

/* The lookup for when klru_table_try() finds a resize in its way. */
struct klru_entry *klru_table_search(struct klru_shard *s, u32 hash, const void *key, size_t len)
{
	const struct klru_probe probe = { hash, s->cache->layout.key, len, key };
	struct klru_entry *e;

	rcu_read_lock();
	e = rhashtable_lookup(&s->table, &probe, klru_table_params);
	rcu_read_unlock();
	return e;
}

/* The limit on buckets that suits @config, or 0. A limit on bytes counts on the usual growth. */
static u32 limit_wanted(const struct klru_config *config)
{
	u64 share = div_u64(config->capacity, config->shards);

	if (config->capacity < DENSE_CAPACITY || share > SZ_1G || klru_config_bytes(config))
		return 0;
	return roundup_pow_of_two(share);
}

static u32 most_entries(u32 limit)
{
	return limit ? limit + limit / 8 : U32_MAX;
}

static u32 limit_allowed(struct klru_shard *s, u32 limit)
{
	return s->entries > most_entries(limit) ? 0 : limit;
}

static bool is_nested(struct klru_shard *s)
{
	struct bucket_table *next, *tbl = klru_table_deref(s->table.tbl, s);

	while ((next = klru_table_deref(tbl->future_tbl, s)))
		tbl = next;
	return tbl->nest;
}

/* Set the table's parameters for @config. May sleep. */
void klru_table_fit(struct klru_shard *s, const struct klru_config *config)
{
	struct rhashtable *ht = &s->table;
	u32 wanted = limit_wanted(config);
	bool fits;

	spin_lock_bh(&s->lock);
	fits = ht->p.max_size == limit_allowed(s, wanted) &&
	       ht->p.automatic_shrinking != is_nested(s);
	spin_unlock_bh(&s->lock);
	if (fits)
		return;

	mutex_lock(&ht->mutex);
	spin_lock_bh(&s->lock);
	ht->p.max_size = limit_allowed(s, wanted);
	ht->p.automatic_shrinking = !is_nested(s);
	klru_table_narrow_fit(s, config);
	spin_unlock_bh(&s->lock);
	mutex_unlock(&ht->mutex);
	/* Or the next insert may have to allocate the larger table, and cannot sleep. */
	schedule_work(&ht->run_work);
}

/* Have the shard ask for a fit when its entries pass the table's limit, or come within it. */
void klru_table_narrow_fit(struct klru_shard *s, const struct klru_config *config)
{
	u32 wanted = limit_wanted(config);

	lockdep_assert_held(&s->lock);
	s->fit_above = min(s->fit_above, most_entries(s->table.p.max_size));
	if (!s->table.p.max_size)
		s->fit_below = max(s->fit_below, wanted + wanted / 16);
}

/*
 * Lift a limit that the entries have outgrown, and return how many the table can
 * take. This cannot wait for the mutex, as chains would grow in the meantime.
 */
u32 klru_table_outgrow(struct klru_shard *s)
{
	lockdep_assert_held(&s->lock);
	if (s->entries > most_entries(s->table.p.max_size)) {
		/* A run of the table's worker may see the old limit, but another follows. */
		data_race(s->table.p.max_size = 0);
		schedule_work(&s->table.run_work);
	}
	return most_entries(s->table.p.max_size);
}

/* For after removals. Returns whether to call again soon, because of a nested table. */
bool klru_table_watch(struct klru_shard *s)
{
	bool nested = is_nested(s), shrinking = s->table.p.automatic_shrinking;

	lockdep_assert_held(&s->lock);
	if (s->dead)
		return false;
	if (nested == shrinking)
		queue_work(klru_wq, &s->cache->upkeep_work);
	return nested || !shrinking;
}

static void walk_buckets(struct klru_shard *s, struct bucket_table *tbl, unsigned int first,
			 klru_visit_fn *visit, void *arg)
{
	unsigned int end = min(first + KLRU_STEP, tbl->size);

	rcu_read_lock();
	klru_shard_lock(s);
	for (unsigned int i = first; i < end; i++) {
		struct rhash_head *pos;
		struct klru_entry *e;

		/* A removed entry keeps its link to the next. */
		rht_for_each_entry_rcu(e, pos, tbl, i, node)
			visit(s, e, arg);
	}
	klru_shard_unlock(s);
	rcu_read_unlock();
}

/*
 * Call @visit, under the lock, exactly once for each entry that stays
 * throughout. It may remove that entry. The table's own walker can miss entries
 * during a resize; here its mutex holds resizes off. Returns 0, or -EINTR.
 */
int klru_shard_walk(struct klru_shard *s, klru_visit_fn *visit, void *arg, bool killable)
{
	struct rhashtable *ht = &s->table;
	int err = 0;

	if (!killable)
		mutex_lock(&ht->mutex);
	else if (mutex_lock_killable(&ht->mutex))
		return -EINTR;

	/* An insert may attach a further table meanwhile, but moves no entry there. */
	for (struct bucket_table *tbl = rht_dereference(ht->tbl, ht); tbl && !err;
	     tbl = rcu_dereference_check(tbl->future_tbl, lockdep_is_held(&ht->mutex))) {
		for (unsigned int i = 0; i < tbl->size && !err; i += KLRU_STEP) {
			walk_buckets(s, tbl, i, visit, arg);
			cond_resched();
			if (killable && fatal_signal_pending(current))
				err = -EINTR;
		}
	}
	mutex_unlock(&ht->mutex);
	return err;
}
