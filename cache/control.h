/* SPDX-License-Identifier: GPL-2.0 */
/* Changing a live cache as a whole. */
#ifndef _KLRU_CONTROL_H
#define _KLRU_CONTROL_H

#include "cache/cache.h"

void klru_control_init(struct klru_cache *c);
int klru_control_start(struct klru_cache *c, const struct klru_config *config);
void klru_mark_dead(struct klru_cache *c);
int klru_lock(struct klru_cache *c);
int klru_apply_config(struct klru_cache *c, const struct klru_config *config);
int klru_clear_locked(struct klru_cache *c, bool killable);

#endif /* _KLRU_CONTROL_H */
