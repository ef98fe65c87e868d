/* SPDX-License-Identifier: GPL-2.0 */
/* Puts and creates at the module's ceiling or a cgroup's limit. */
#ifndef _KLRU_LIMIT_H
#define _KLRU_LIMIT_H

#include "cache/cache.h"

int klru_make_memory(struct klru_cache *c, int err, size_t need, u64 keep, unsigned int tries);
int klru_check_headroom(struct klru_cache *c);
void klru_restore_headroom(struct klru_cache *c);

#endif /* _KLRU_LIMIT_H */
