/* SPDX-License-Identifier: GPL-2.0 */
/* Turning free slots into free pages. */
#ifndef _KLRU_COMPACT_H
#define _KLRU_COMPACT_H

#include "cache/cache.h"

bool klru_compact_unneeded(struct klru_cache *c);
bool klru_compact(struct klru_cache *c);
size_t klru_evict_on_node(struct klru_cache *c, int nid, size_t goal);

#endif /* _KLRU_COMPACT_H */
