/* SPDX-License-Identifier: GPL-2.0 */
/* What the adaptive policy remembers of keys that have left. Its user supplies the lock. */
#ifndef _KLRU_SHADOWS_H
#define _KLRU_SHADOWS_H

#include "store/memory.h"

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

#endif /* _KLRU_SHADOWS_H */
