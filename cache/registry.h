/* SPDX-License-Identifier: GPL-2.0 */
/* All live caches. */
#ifndef _KLRU_REGISTRY_H
#define _KLRU_REGISTRY_H

#include "cache/cache.h"

/**
 * struct klru_yield - the question of who yields at the ceiling, and its answer
 * @own: the cache that needs room, or NULL if the caller is making one
 * @skip: a cache not to choose, or NULL
 * @total: gets about what all caches could give, with the whole of @own
 * @past_floor: gets whether the chosen cache must go below its floor
 */
struct klru_yield {
	struct klru_cache *own;
	const void *skip;
	u64 total;
	bool past_floor;
};

void klru_registry_init(struct klru_cache *c, const struct klru_config *config);
int klru_registry_check(struct klru_config *config, bool module, bool privileged);
int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged);
bool klru_registry_remove(struct klru_cache *c);
bool klru_label_valid(const char *label);
struct klru_cache *klru_registry_find(const char *label, bool all);
struct klru_cache *klru_registry_next(const char *label, bool all);
void klru_registry_info(struct klru_info *info, bool (*is_hidden)(struct klru_cache *c));
struct klru_cache *klru_registry_pin_yielder(struct klru_yield *y);

void klru_pin(struct klru_cache *c);
void klru_unpin(struct klru_cache *c);
void klru_wait_for_pins(struct klru_cache *c);

#endif /* _KLRU_REGISTRY_H */
