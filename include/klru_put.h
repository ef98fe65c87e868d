/* SPDX-License-Identifier: GPL-2.0 */
/* The steps that the general put (lru_put.c) and the quick one (lru_put_quick.c) share. */
#ifndef _KLRU_PUT_H
#define _KLRU_PUT_H

#include "klru_batch.h"
#include "klru_evict.h"
#include "klru_table.h"

/* The quick put copies a value under the shard lock, so only one up to this size. */
#define KLRU_QUICK_VALUE_MAX	128

int klru_put_any(struct klru_cache *c, const void *key, size_t key_len, const void *value,
		 size_t value_len, const struct klru_put_opts *opts, gfp_t gfp);
int klru_put_quick(struct klru_cache *c, const void *key, const void *value, gfp_t gfp);

/* Apply this CPU's earlier hits in a locked shard, so that they keep their place before a put. */
static __always_inline void klru_apply_own_hits(struct klru_shard *s)
{
	if (s->batches) {
		struct klru_batch *b = this_cpu_ptr(s->batches);

		if (!klru_batch_empty(b))
			klru_batch_drain(s, b);
	}
}

static __always_inline void klru_init_entry(struct klru_entry *e, const struct klru_probe *probe)
{
	e->hash = probe->hash;
	e->stamp = 0;
	atomic_set(&e->hit, 0);
	e->key_len = probe->len;
	e->cause = 0;
	e->queue = 0;
	memcpy(klru_field(e, probe->offset), probe->key, probe->len);
}

/* Pay for @e, which has just been stored, evicting if need be. */
static __always_inline void klru_pay_and_unlock(struct klru_shard *s, struct klru_entry *e,
						u32 hash, struct klru_debt *debt, gfp_t gfp)
	__releases(&s->lock)
{
	if (klru_settle(s->cache, debt))
		klru_shard_unlock(s);
	else
		klru_make_room(s, debt, e, hash, gfpflags_allow_blocking(gfp));
}

#endif /* _KLRU_PUT_H */
