/* SPDX-License-Identifier: GPL-2.0 */
/* Gets that take a lease on a miss, or wait for its holder. */
#ifndef _KLRU_LEASE_H
#define _KLRU_LEASE_H

#include "cache/get.h"

/**
 * struct klru_claim - a request for a lease, and how to wait for it
 * @bid: the request; it has the token with -ENOENT
 * @until: when to stop waiting, on CLOCK_MONOTONIC
 * @state: how to sleep
 */
struct klru_claim {
	struct klru_bid bid;
	ktime_t until;
	unsigned int state;
};

int klru_get_or_lease(struct klru_cache *c, const void *key, size_t key_len,
		      const struct klru_sink *sink, struct klru_meta *meta,
		      struct klru_claim *claim, const struct klru_permit *permit);
int klru_give_up(struct klru_cache *c, const void *key, size_t key_len, u64 token);
void klru_give_up_all(struct klru_cache *c, const struct klru_holder *holder);

#endif /* _KLRU_LEASE_H */
