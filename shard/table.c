// SPDX-License-Identifier: GPL-2.0
/*
 * The only part that looks inside an rhashtable, for what its interface lacks.
 *
 * Speed. See klru_table_try().
 *
 * Walking. Its own walker misses and repeats entries during a resize, so a walk
 * here holds the table's mutex, which keeps resizes out.
 *
 * Growth. kvmalloc() rounds buckets and their head up to twice the buckets' size,
 * and a table doubles when it is three quarters full. That is up to 43 bytes for
 * an entry of 64, and too wide a range for max_bytes to count as one share. So
 * max_size, which cannot be raised through the interface, holds a larger table
 * back until it is nearly full. That makes lookups slower, so it is not done where
 * the capacity says that the table will have to double anyway.
 *
 * Nesting. An insert that cannot allocate a larger table attaches a nested one,
 * which the table's worker must replace. If the entries are few by then, that
 * worker tries to shrink instead, fails and requeues itself without end. So
 * automatic_shrinking is off while there is a nested table.
 */
#include "shard/table.h"
#include "store/memory.h"

#define DENSE_FROM	2048

static void set_max_size(struct klru_table *t, u32 size)
{
	u32 nearly_full = size - size / 32;

	/* The table's worker may see the old limit, but the next insert wakes it again. */
	data_race(t->ht.p.max_size = size);
	t->full_at = !size ? U32_MAX : t->expected > nearly_full ? size / 2 : nearly_full;
}

/* The table will have so many @entries once the cache is full; 0 if that is not known. */
void klru_table_expect(struct klru_table *t, u64 entries)
{
	t->expected = min_t(u64, entries, U32_MAX);
	set_max_size(t, t->ht.p.max_size);
}

/* On failure, too, klru_table_exit() must follow. */
int klru_table_init(struct klru_table *t)
{
	int err = rhashtable_init(&t->ht, &klru_table_params);

	set_max_size(t, DENSE_FROM);
	return err;
}

void klru_table_exit(struct klru_table *t)
{
	if (rcu_access_pointer(t->ht.tbl))
		rhashtable_destroy(&t->ht);
}

/* Look for a key, or with a @len of 0 for the very entry at @key, whatever the table is doing. */
struct klru_entry *klru_table_search(struct klru_table *t, u32 hash, const void *key, size_t len)
{
	const struct klru_probe probe = { hash, len, key };
	struct bucket_table *tbl;
	struct klru_entry *e;

	rcu_read_lock();
	tbl = rcu_dereference(t->ht.tbl);
	if (READ_ONCE(t->seed) != tbl->hash_rnd || READ_ONCE(t->size) != tbl->size) {
		WRITE_ONCE(t->seed, tbl->hash_rnd);
		WRITE_ONCE(t->size, tbl->size);
	}
	e = rhashtable_lookup(&t->ht, &probe, klru_table_params);
	rcu_read_unlock();
	return e;
}

void klru_table_allow_growth(struct klru_table *t)
{
	set_max_size(t, 2 * t->ht.p.max_size);
}

static bool is_nested(struct klru_table *t)
{
	struct bucket_table *next, *tbl;
	bool nested;

	rcu_read_lock();
	for (tbl = rcu_dereference(t->ht.tbl); (next = rcu_dereference(tbl->future_tbl));)
		tbl = next;
	nested = tbl->nest;
	rcu_read_unlock();
	return nested;
}

/*
 * For after removals, without the shard's @lock. Returns whether to call again
 * soon. Unless it is to @wait, this does not sleep.
 */
bool klru_table_mend(struct klru_table *t, spinlock_t *lock, bool wait)
{
	struct rhashtable *ht = &t->ht;
	/* This is written under both locks, and checked again there. */
	bool shrinking = data_race(ht->p.automatic_shrinking);

	if (shrinking != is_nested(t))
		return !shrinking;
	if (wait)
		mutex_lock(&ht->mutex);
	else if (!mutex_trylock(&ht->mutex))
		return true;
	spin_lock_bh(lock);
	ht->p.automatic_shrinking = !is_nested(t);
	spin_unlock_bh(lock);
	mutex_unlock(&ht->mutex);
	schedule_work(&ht->run_work);
	return true;
}

unsigned int klru_table_buckets(struct klru_table *t)
{
	unsigned int buckets;

	rcu_read_lock();
	buckets = rcu_dereference(t->ht.tbl)->size;
	rcu_read_unlock();
	return buckets;
}

/* The most that so many buckets take. */
size_t klru_table_bytes(unsigned int buckets)
{
	size_t bytes = sizeof(struct bucket_table) + buckets * sizeof(void *);

	return bytes <= KMALLOC_MAX_SIZE ? kmalloc_size_roundup(bytes) : PAGE_ALIGN(bytes);
}

static struct klru_table_order order_of(const struct bucket_table *tbl)
{
	return (struct klru_table_order) { tbl->hash_rnd, ilog2(tbl->size) };
}

/* The order that the table has now. Every resize gives it another. */
struct klru_table_order klru_table_order(struct klru_table *t)
{
	struct klru_table_order order;

	rcu_read_lock();
	order = order_of(rcu_dereference(t->ht.tbl));
	rcu_read_unlock();
	return order;
}

/* Returns 0, after which klru_table_walk_stop() must follow, or -EINTR. */
int klru_table_walk_start(struct klru_table *t, struct klru_table_walk *walk, bool killable)
{
	if (!killable)
		mutex_lock(&t->ht.mutex);
	else if (mutex_lock_killable(&t->ht.mutex))
		return -EINTR;
	*walk = (struct klru_table_walk) { .tbl = rht_dereference(t->ht.tbl, &t->ht) };
	return 0;
}

/*
 * Have a new walk leave out the buckets outside @range. That is possible only if the
 * table has the order of @range, and is at rest; otherwise the walk stays whole.
 */
void klru_table_walk_narrow(struct klru_table_walk *walk, const struct klru_table_range *range)
{
	if (!klru_table_same_order(order_of(walk->tbl), range->order) ||
	    rcu_access_pointer(walk->tbl->future_tbl))
		return;
	walk->bucket = range->first >> (32 - range->order.bits);
	walk->end = (range->last >> (32 - range->order.bits)) + 1;
}

/* Call @visit, which may remove it, for each entry of the next bucket. Needs the shard lock. */
void klru_table_walk_bucket(struct klru_table_walk *walk,
			    void (*visit)(struct klru_entry *e, void *arg), void *arg)
{
	struct rhash_head *pos;
	struct klru_entry *e;

	rcu_read_lock();
	/* A removed entry keeps its link to the next. */
	rht_for_each_entry_rcu(e, pos, walk->tbl, walk->bucket, node)
		visit(e, arg);
	if (++walk->bucket == walk->end)
		walk->tbl = NULL;
	/* An insert may have attached further buckets, but moves no entry there. */
	else if (walk->bucket == walk->tbl->size)
		*walk = (struct klru_table_walk) { .tbl = rcu_dereference(walk->tbl->future_tbl) };
	rcu_read_unlock();
}

void klru_table_walk_stop(struct klru_table *t)
{
	mutex_unlock(&t->ht.mutex);
}
