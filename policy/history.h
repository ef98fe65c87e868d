/* SPDX-License-Identifier: GPL-2.0 */
/* What policies, and the curve, remember of keys that have left. */
#ifndef _KLRU_HISTORY_H
#define _KLRU_HISTORY_H

#include "store/memory.h"

/* A bounded list of recent keys, known by their hashes. Its user supplies the lock. */

/**
 * struct klru_ghost - a key in a history
 * @hash: the key's hash
 * @older: the index of the next older ghost, or 0
 * @newer: the index of the next newer one, or 0
 * @chain: the index of the next one in its bucket, or of the next unused one
 * @value: the user's own
 * @tag: likewise
 * @extra: likewise
 */
struct klru_ghost {
	u32 hash;
	u32 older;
	u32 newer;
	u32 chain;
	u32 value;
	u32 tag:8, extra:24;
};

/**
 * struct klru_history - ghosts in the order of their last use
 * @size: how many it can hold
 * @count: how many it holds
 * @ever_used: how many of @ghosts have ever been used
 * @unused: the first of those that are free again, or 0
 * @buckets: @size indexes, each the first of a chain or 0
 * @ghosts: @size + 1 of them. Index 0 closes the ring: the ghost older than it
 *	is the newest, and the one newer than it is the oldest.
 */
struct klru_history {
	u32 size;
	u32 count;
	u32 ever_used;
	u32 unused;
	u32 *buckets;
	struct klru_ghost ghosts[];
};

struct klru_history *klru_history_create(struct klru_account *a, u32 size);
void klru_history_destroy(struct klru_account *a, struct klru_history *h);
u32 klru_history_find(struct klru_history *h, u32 hash);
u32 klru_history_add(struct klru_history *h, u32 hash);
void klru_history_renew(struct klru_history *h, u32 index);
void klru_history_del(struct klru_history *h, u32 index);

static inline u32 klru_history_newest(const struct klru_history *h)
{
	return h->ghosts[0].older;
}

static inline u32 klru_history_oldest(const struct klru_history *h)
{
	return h->ghosts[0].newer;
}

/* What the adaptive policy remembers of keys that have left. Its user supplies the lock. */

/* A shadow's kind is its user's own: 1 to KLRU_SHADOW_KINDS, with 0 for no shadow. */
#define KLRU_SHADOW_KINDS	3

/**
 * struct klru_shadows - a lossy table from hashes to a kind and a stamp
 * @buckets: the table, or NULL
 * @nr_buckets: a power of two
 * @stamp_shift: stamps are rounded down to multiples of 1 << @stamp_shift
 */
struct klru_shadows {
	struct klru_shadow_bucket *buckets;
	u32 nr_buckets;
	u8 stamp_shift;
};

u32 klru_shadows_buckets(u64 bytes);
int klru_shadows_init(struct klru_account *a, struct klru_shadows *t, u32 nr_buckets,
		      unsigned int shard_shift);
void klru_shadows_exit(struct klru_account *a, struct klru_shadows *t);
void klru_shadows_prefetch(const struct klru_shadows *t, u32 hash);
void klru_shadows_add(struct klru_shadows *t, u32 hash, unsigned int kind, u32 stamp, u8 turn);
unsigned int klru_shadows_take(struct klru_shadows *t, u32 hash, u32 now, u32 *stamp);

#endif /* _KLRU_HISTORY_H */
