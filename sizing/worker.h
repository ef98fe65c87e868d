/* SPDX-License-Identifier: GPL-2.0 */
/* What a cache gives back in the background. */
#ifndef _KLRU_WORKER_H
#define _KLRU_WORKER_H

#include "cache/cache.h"

/* A cgroup may be so far under its limit just after reclaim has taken some file pages. */
#define KLRU_NEAR_LIMIT	SZ_4M

void klru_worker_init(struct klru_cache *c);
void klru_worker_notify(struct klru_cache *c, enum klru_work_reason reason, int nid);

#endif /* _KLRU_WORKER_H */
