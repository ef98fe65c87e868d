/* SPDX-License-Identifier: GPL-2.0 */
/* A cache's beginning and end. */
#ifndef _KLRU_CORE_H
#define _KLRU_CORE_H

#include "cache/cache.h"

struct klru_cache *klru_create_for_user(struct klru_instance *in, struct klru_config *config,
					bool privileged, bool draft);
int klru_destroy_for_user(struct klru_cache *c);
int klru_begin_instance(struct klru_instance *in);
void klru_end_instance(struct klru_instance *in);
void klru_unref(struct klru_cache *c);

/* Whether a dead cache has lost its last entry. */
static inline bool klru_has_ended(struct klru_cache *c)
{
	return completion_done(&c->life.torn_down);
}

#endif /* _KLRU_CORE_H */
