/* SPDX-License-Identifier: GPL-2.0 */
/* The hit-ratio curve; lru_mrc.c explains it. */
#ifndef _KLRU_MRC_H
#define _KLRU_MRC_H

#include "klru_cache.h"

/* The top bits of a hash choose the shard, so sampling goes by the others. */
#define KLRU_SAMPLE_BITS	24
#define KLRU_SAMPLE_ALL		((u32)BIT(KLRU_SAMPLE_BITS))

int klru_mrc_fit(struct klru_cache *c, const struct klru_config *config);
void klru_mrc_clear(struct klru_cache *c);
void klru_mrc_exit(struct klru_cache *c);

/* For sampled keys only. The caller is inside RCU, and @e is NULL on a miss. */
void klru_mrc_get(struct klru_cache *c, u32 hash, struct klru_entry *e);
/* For sampled keys only. The caller holds the shard lock. */
void klru_mrc_write(struct klru_cache *c, u32 hash, struct klru_entry *e);

static __always_inline bool klru_is_sampled(const struct klru_cache *c, u32 hash)
{
	return unlikely(hash % KLRU_SAMPLE_ALL < READ_ONCE(c->sample_below));
}

#endif /* _KLRU_MRC_H */
