/* SPDX-License-Identifier: GPL-2.0 */
/* The hit-ratio curve; shard/curve.c explains it. */
#ifndef _KLRU_CURVE_H
#define _KLRU_CURVE_H

#include "shard/sampler.h"

/* The caller of these four holds the cache's mutex. */
int klru_curve_resize(struct klru_sampler *sp, const struct klru_config *config);
void klru_curve_clear(struct klru_sampler *sp);
int klru_curve_reset(struct klru_sampler *sp);
void klru_curve_exit(struct klru_sampler *sp);

int klru_curve_read(struct klru_sampler *sp, struct klru_mrc *mrc);
/* For sampled keys only. The caller is inside RCU, and @e is NULL on a miss. */
void klru_curve_get(struct klru_sampler *sp, u32 hash, struct klru_entry *e);
/* For sampled keys only. The caller holds the shard lock. */
void klru_curve_write(struct klru_sampler *sp, u32 hash, struct klru_entry *e);

static __always_inline bool klru_is_sampled(const struct klru_sampler *sp, u32 hash)
{
	/* The curve checks again under its lock. */
	return unlikely(hash % KLRU_SAMPLE_ALL < data_race(sp->below));
}

#endif /* _KLRU_CURVE_H */
