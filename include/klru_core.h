/* SPDX-License-Identifier: GPL-2.0 */
/* What the files that manage whole caches offer to each other and to the device. */
#ifndef _KLRU_CORE_H
#define _KLRU_CORE_H

#include "klru_cache.h"

#define KLRU_F_ALL	(KLRU_F_MODULE * 2 - 1)
#define KLRU_SET_ALL	(KLRU_SET_MODE * 2 - 1)
#define KLRU_IF_ALL	(KLRU_IF_ABSENT | KLRU_IF_PRESENT | KLRU_IF_VERSION | KLRU_IF_MISS)
#define KLRU_PUT_ALL	(KLRU_IF_ALL | KLRU_PUT_WEIGHT | KLRU_PUT_TTL)

/* lru_core.c */
struct klru_cache *klru_create_for_user(struct klru_config *config, bool privileged);
int klru_destroy_for_user(struct klru_cache *c);
void klru_end(struct klru_cache *c);
void klru_cache_put(struct klru_cache *c);

/* lru_config.c */
__printf(3, 4) int klru_refuse(struct klru_config *config, int err, const char *format, ...);
int klru_explain(struct klru_config *config, int err);
bool klru_name_valid(const char *name);
int klru_config_create(struct klru_config *to, struct klru_config *from, bool module);
int klru_config_change(struct klru_config *to, struct klru_config *from);
void klru_config_layout(struct klru_layout *l, const struct klru_config *config, bool accounted);
u64 klru_config_entries(const struct klru_layout *l, const struct klru_config *config);

/* The size that the curve and the self-tuner go by. */
static inline u64 klru_config_size(const struct klru_config *config)
{
	return config->capacity ?: config->max_bytes;
}

/* The limit on bytes, or 0 if there is none. */
static inline u64 klru_config_bytes(const struct klru_config *config)
{
	return min_not_zero(config->max_bytes, config->tuner_ceiling);
}

/* lru_control.c */
int klru_start_config(struct klru_cache *c, const struct klru_config *config);
int klru_lock(struct klru_cache *c);
int klru_apply_config(struct klru_cache *c, const struct klru_config *config);
int klru_tune_locked(struct klru_cache *c, struct klru_config *config);
int klru_clear_locked(struct klru_cache *c, bool killable);
void klru_relieve_curve(struct klru_cache *c);
void klru_upkeep_work(struct work_struct *work);

/* lru_tuner.c */
void klru_tuner_init(struct klru_cache *c);
void klru_tuner_restart(struct klru_cache *c);
void klru_tuner_poke(struct klru_cache *c);
void klru_tuner_step(struct klru_cache *c);

/* lru_registry.c */
int klru_registry_check(struct klru_config *config, bool privileged);
int klru_registry_add(struct klru_cache *c, struct klru_config *config, bool privileged);
void klru_registry_label(struct klru_cache *c, const char *name);
bool klru_registry_remove(struct klru_cache *c);
struct klru_cache *klru_registry_find(const char *name);
struct klru_cache *klru_registry_next(const char *name);
void klru_registry_info(struct klru_info *info);

static inline bool klru_is_named(const struct klru_cache *c)
{
	return c->label[0] != '@';
}

/* lru_shrinker.c */
int klru_shrinker_init(void);
void klru_shrinker_exit(void);
void klru_shrinker_add(struct klru_cache *c);
void klru_shrinker_del(struct klru_cache *c);

/* lru_debugfs.c */
void klru_debugfs_init(void);
void klru_debugfs_exit(void);
void klru_debugfs_add(struct klru_cache *c);
void klru_debugfs_remove(struct klru_cache *c);

#endif /* _KLRU_CORE_H */
