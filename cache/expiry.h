/* SPDX-License-Identifier: GPL-2.0 */
/* Removing entries that have expired or lain idle. */
#ifndef _KLRU_EXPIRY_H
#define _KLRU_EXPIRY_H

#include "cache/cache.h"

void klru_expiry_init(struct klru_cache *c);
void klru_expire_work(struct work_struct *work);
void klru_expire(struct klru_cache *c, s64 bytes);
void klru_purge_idle(struct klru_cache *c);
void klru_idle_begin(struct klru_cache *c, struct klru_entry *e);

#endif /* _KLRU_EXPIRY_H */
