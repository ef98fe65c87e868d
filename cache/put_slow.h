/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KLRU_PUT_SLOW_H
#define _KLRU_PUT_SLOW_H

#include "cache/cache.h"

int klru_check_lease(struct klru_shard *s, u32 hash, const void *key, size_t len, u64 token);
void klru_restore_standing(struct klru_shard *s, struct klru_entry *e,
			   const struct klru_load *load);
int klru_wait_for_table(int err, gfp_t gfp, unsigned int waits);
int klru_put_failed(struct klru_cache *c, int err);

#endif /* _KLRU_PUT_SLOW_H */
