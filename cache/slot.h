/* SPDX-License-Identifier: GPL-2.0 */
/* Finding a slot for a put. */
#ifndef _KLRU_SLOT_H
#define _KLRU_SLOT_H

#include "cache/cache.h"

struct klru_entry *klru_get_slot(struct klru_cache *c, struct klru_shard *s, size_t size, u32 hash,
				 gfp_t gfp) __must_hold(&s->lock);
void klru_give_slot(struct klru_shard *s, struct klru_entry *e, size_t bytes);
int klru_relocate(struct klru_cache *c, const struct klru_probe *probe, gfp_t gfp);

/*
 * An allocation of @need bytes for @c has given @err after so many @tries, or with
 * no error is about to go to a cgroup that is over memory.high or removed. Returns 0 if it
 * should be tried again. The entry with the hash @keep stays. May sleep.
 */
static inline int klru_find_memory(struct klru_cache *c, int err, size_t need, u64 keep,
				   unsigned int tries)
{
	return c->pressure.make_memory(c, err, need, keep, tries);
}

#endif /* _KLRU_SLOT_H */
