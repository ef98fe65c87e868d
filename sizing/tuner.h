/* SPDX-License-Identifier: GPL-2.0 */
/* Tuning, by a caller or by the cache itself. */
#ifndef _KLRU_TUNER_H
#define _KLRU_TUNER_H

#include "cache/cache.h"

void klru_tuner_init(struct klru_cache *c);
void klru_tuner_restart(struct klru_cache *c);
void klru_tuner_step(struct klru_cache *c);
int klru_tune_locked(struct klru_cache *c, struct klru_config *config);

#endif /* _KLRU_TUNER_H */
