/* SPDX-License-Identifier: GPL-2.0 */
/* Checking settings, and filling in their defaults. */
#ifndef _KLRU_CONFIG_H
#define _KLRU_CONFIG_H

#include "cache/cache.h"

/* Say in a @request why it is refused, and give @err. */
#define klru_refuse(request, err, ...) __klru_refuse((request)->reason, err, __VA_ARGS__)

__printf(3, 4) int __klru_refuse(char *reason, int err, const char *format, ...);
int klru_explain(const struct klru_instance *in, struct klru_config *config, int err);
bool klru_name_valid(const char *name);
u64 klru_implied_mask(const struct klru_config *now, const struct klru_config *from);
int klru_config_create(struct klru_config *to, struct klru_config *from, bool module);
int klru_config_change(struct klru_config *to, struct klru_config *from);

#endif /* _KLRU_CONFIG_H */
