/* SPDX-License-Identifier: GPL-2.0 */
/* Memory for caches: slabs, the module's ceiling, and the cgroup that pays. */
#ifndef _KLRU_MEMORY_H
#define _KLRU_MEMORY_H

#include <linux/mm.h>

#include "klru_cache.h"

int klru_memory_init(void);
void klru_memory_exit(void);
u64 klru_memory_used(void);
u64 klru_memory_ceiling(void);

int klru_slabs_prepare(const struct klru_layout *l);
struct klru_entry *klru_entry_alloc(struct klru_cache *c, size_t bytes, gfp_t gfp);
void klru_entry_free(struct klru_cache *c, struct klru_entry *e, size_t bytes);

/*
 * Zeroed memory, or an ERR_PTR; these may sleep. With a cache, it counts as its
 * overhead and its cgroup pays. With NULL, the caller's does.
 */
void *klru_alloc(struct klru_cache *c, size_t size);
void klru_free(struct klru_cache *c, const void *p, size_t size);
void __percpu *klru_alloc_percpu(struct klru_cache *c, size_t size, int *err);
void klru_free_percpu(struct klru_cache *c, void __percpu *p, size_t size);

/* For memory that is allocated or freed by other means. */
int klru_charge(struct klru_cache *c, size_t size);
void klru_uncharge(struct klru_cache *c, size_t size);

static inline bool klru_entry_free_sleeps(const struct klru_entry *e)
{
	return is_vmalloc_addr(e);
}

#endif /* _KLRU_MEMORY_H */
