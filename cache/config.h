/* SPDX-License-Identifier: GPL-2.0 */
/* Checking settings, and filling in their defaults. */
#ifndef _KLRU_CONFIG_H
#define _KLRU_CONFIG_H

#include "cache/cache.h"

__printf(3, 4) int klru_refuse(struct klru_config *config, int err, const char *format, ...);
int klru_explain(struct klru_config *config, int err);
bool klru_name_valid(const char *name);
u64 klru_implied_mask(const struct klru_config *now, const struct klru_config *from);
int klru_config_create(struct klru_config *to, struct klru_config *from, bool module);
int klru_config_change(struct klru_config *to, struct klru_config *from);

#endif /* _KLRU_CONFIG_H */
