/* SPDX-License-Identifier: GPL-2.0 */
/* Freeing removed entries. */
#ifndef _KLRU_RECLAIM_H
#define _KLRU_RECLAIM_H

#include "cache/cache.h"

/* Pending bytes may reach this, or a quarter of the cache's bytes if that is more. */
#define KLRU_PENDING_MIN	(16L << 20)
/* A reader may itself be waiting for memory, so a wait that is meant to free some has an end. */
#define KLRU_WAIT_MAX		(HZ / 5)

void klru_reclaim_init(struct klru_cache *c, const struct klru_hooks *hooks);
bool klru_reclaim(struct klru_cache *c, bool hurry);
bool klru_reclaim_wait(struct klru_cache *c, long timeout);
bool klru_in_callback(void);
bool klru_reclaim_now(struct klru_cache *c);
bool klru_is_stalled(struct klru_cache *c);
int klru_throttle(struct klru_cache *c, struct klru_shard *own, size_t size, bool may_sleep);
size_t klru_spare_bytes(struct klru_cache *c);
bool klru_over_limit(struct klru_cache *c, unsigned int part);
void klru_compact_later(struct klru_cache *c);

#endif /* _KLRU_RECLAIM_H */
