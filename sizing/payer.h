/* SPDX-License-Identifier: GPL-2.0 */
/* Passing a cache to another cgroup. */
#ifndef _KLRU_PAYER_H
#define _KLRU_PAYER_H

#include "cache/cache.h"

void klru_payer_init(struct klru_cache *c);
void klru_payer_exit(struct klru_cache *c);
void klru_offer_to_pay(struct klru_cache *c, bool growing);

#endif /* _KLRU_PAYER_H */
