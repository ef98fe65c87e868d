/* SPDX-License-Identifier: GPL-2.0 */
/* All live caches. */
#ifndef _KLRU_REGISTRY_H
#define _KLRU_REGISTRY_H

#include "cache/cache.h"

extern struct klru_instance klru_first;

int klru_instance_init(struct klru_instance *in);
void klru_instance_close(struct klru_instance *in);
void klru_instance_unref(struct klru_instance *in);

void klru_registry_init(struct klru_cache *c, const struct klru_config *config);
int klru_registry_check(struct klru_instance *in, struct klru_config *config, bool module,
			bool privileged);
int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged);
bool klru_registry_remove(struct klru_cache *c);
bool klru_label_valid(const char *label);
struct klru_cache *klru_registry_find(struct klru_instance *in, const char *label, bool all);
struct klru_cache *klru_registry_next(struct klru_instance *in, const char *label, bool all);
void klru_registry_info(struct klru_instance *in, struct klru_info *info,
			bool (*is_hidden)(struct klru_cache *c));

void klru_pin(struct klru_cache *c);
void klru_unpin(struct klru_cache *c);
void klru_wait_for_pins(struct klru_cache *c);

#endif /* _KLRU_REGISTRY_H */
