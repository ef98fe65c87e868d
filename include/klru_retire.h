/* SPDX-License-Identifier: GPL-2.0 */
/* From an entry's removal to the reuse of its memory; see lru_retire.c and lru_pool.c. */
#ifndef _KLRU_RETIRE_H
#define _KLRU_RETIRE_H

#include "klru_batch.h"

/* Pending bytes may reach this, or a quarter of the cache's bytes if that is more. */
#define KLRU_PENDING_MIN	(16L << 20)
/* A shard posts its pending bytes to the cache in lumps of this size. */
#define KLRU_PENDING_LUMP	(16L << 10)

void klru_retire_arm(struct klru_shard *s);
void klru_retire_advance(struct klru_shard *s);
void klru_retire_take(struct klru_shard *s, struct klru_pile *pile, unsigned int count);
void klru_pile_free(struct klru_shard *s, struct klru_pile *pile);
bool klru_reclaim(struct klru_cache *c);
void klru_reclaim_all(struct klru_cache *c);
void klru_reclaim_work(struct work_struct *work);
int klru_reclaim_wait(struct klru_cache *c);
int klru_throttle(struct klru_shard *s, bool may_sleep);

int klru_pool_resize(struct klru_cache *c, const struct klru_config *config);
struct klru_entry *klru_pool_get(struct klru_shard *s, gfp_t gfp);
void klru_pool_put(struct klru_shard *s, struct klru_pile *pile);
unsigned long klru_pool_excess(struct klru_shard *s);
void klru_pool_tidy(struct klru_shard *s);
size_t klru_pool_release(struct klru_shard *s);
void klru_pool_empty(struct klru_shard *s);

static inline void klru_pile_init(struct klru_pile *pile)
{
	init_llist_head(&pile->list);
	pile->bytes = 0;
}

static __always_inline void klru_pile_add(struct klru_pile *pile, struct klru_entry *e,
					  size_t bytes)
{
	if (__llist_add(&e->in_pile, &pile->list))
		pile->oldest = &e->in_pile;
	pile->bytes += bytes;
}

/* The pile must not be empty. */
static __always_inline struct klru_entry *klru_pile_top(struct klru_pile *pile)
{
	return llist_entry(pile->list.first, struct klru_entry, in_pile);
}

/* Take off the top entry, which has these @bytes. */
static __always_inline void klru_pile_pop(struct klru_pile *pile, size_t bytes)
{
	pile->list.first = pile->list.first->next;
	pile->bytes -= bytes;
}

static inline void klru_pile_move(struct klru_pile *to, struct klru_pile *from)
{
	if (from->bytes && __llist_add_batch(from->list.first, from->oldest, &to->list))
		to->oldest = from->oldest;
	to->bytes += from->bytes;
	klru_pile_init(from);
}

static inline long klru_pending_limit(struct klru_cache *c)
{
	return max_t(s64, KLRU_PENDING_MIN, atomic64_read(&c->bytes) >> 2);
}

static __always_inline bool klru_must_throttle(struct klru_cache *c)
{
	long pending = atomic_long_read(&c->pending);

	return unlikely(pending > KLRU_PENDING_MIN) && pending > klru_pending_limit(c);
}

/* Take charge of an entry that has just left the table. */
static __always_inline void klru_retire(struct klru_shard *s, struct klru_entry *e, size_t bytes)
{
	lockdep_assert_held(&s->lock);
	klru_pile_add(&s->retired, e, bytes);
	s->unposted += bytes;
	if (unlikely(!s->reclaim_armed))
		klru_retire_arm(s);
	if (unlikely(s->unposted >= KLRU_PENDING_LUMP))
		klru_retire_advance(s);
}

/* A spare entry, if one is at hand; klru_pool_get() tries harder. */
static __always_inline struct klru_entry *klru_pool_take(struct klru_shard *s)
{
	struct klru_entry *e;

	lockdep_assert_held(&s->lock);
	if (unlikely(!s->spare.bytes))
		return NULL;
	e = klru_pile_top(&s->spare);
	if (unlikely(klru_batch_holds(e)))
		return NULL;
	klru_pile_pop(&s->spare, s->cache->layout.bytes);
	return e;
}

#endif /* _KLRU_RETIRE_H */
