/* SPDX-License-Identifier: GPL-2.0 */
/* Gets that also change their entry. */
#ifndef _KLRU_TOUCH_H
#define _KLRU_TOUCH_H

#include "cache/get.h"

int __klru_take(struct klru_cache *c, const void *key, size_t key_len, const struct klru_sink *sink,
		struct klru_meta *meta, const struct klru_permit *permit);
int __klru_touch(struct klru_cache *c, const void *key, size_t key_len,
		 const struct klru_sink *sink, struct klru_meta *meta, u64 ttl_ms, gfp_t gfp,
		 const struct klru_permit *permit);

#endif /* _KLRU_TOUCH_H */
