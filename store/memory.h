/* SPDX-License-Identifier: GPL-2.0 */
/* Where all memory comes from: under the module's ceiling, and paid for by a cgroup. */
#ifndef _KLRU_MEMORY_H
#define _KLRU_MEMORY_H

#include <linux/atomic.h>
#include <linux/gfp.h>
#include <linux/sizes.h>

/* The room that a cgroup should have under its limit. The kernel charges so much at a time. */
#define KLRU_HEADROOM	SZ_256K

/**
 * struct klru_account - who pays for a cache
 * @memcg: constant; the cgroup, or NULL for none
 * @overhead: atomic; the bytes of everything but entries and their tables
 */
struct klru_account {
	struct mem_cgroup *memcg;
	atomic_long_t overhead;
};

/* Runs the work that reclaim depends on, and so has a thread in reserve. */
extern struct workqueue_struct *klru_reclaim_wq;
/* Runs all other work, which may allocate, and may call a module's callback. */
extern struct workqueue_struct *klru_wq;

int klru_memory_init(void);
void klru_memory_exit(void);
u64 klru_memory_used(void);
u64 klru_memory_ceiling(void);

int klru_charge(struct klru_account *a, size_t size);
void klru_uncharge(struct klru_account *a, size_t size);
bool klru_near_ceiling(size_t size);
size_t klru_ceiling_room(void);
int klru_begin_overdraft(size_t bytes);
void klru_end_overdraft(void);

struct mem_cgroup *klru_own_cgroup(void);
bool klru_cgroups_charge(void);
struct mem_cgroup *klru_paying_cgroup(struct mem_cgroup *memcg);
size_t klru_cgroup_lack(struct mem_cgroup *memcg, size_t size);
struct mem_cgroup *klru_cgroup_at_limit(struct mem_cgroup *memcg, size_t size, size_t *lack);
struct mem_cgroup *klru_cgroup_over_high(struct mem_cgroup *memcg);
bool klru_cgroup_could_hold(struct mem_cgroup *memcg, u64 size);

static inline bool klru_cgroup_lacks(struct mem_cgroup *memcg, size_t size)
{
	size_t lack;

	return klru_cgroup_at_limit(memcg, size, &lack);
}

size_t klru_real_size(size_t size);
void *klru_get_memory(struct klru_account *a, size_t size, gfp_t gfp);
void klru_put_memory(void *p, size_t size);

void *klru_alloc(struct klru_account *a, size_t size);
void klru_free(struct klru_account *a, void *p, size_t size);
void __percpu *klru_alloc_percpu(struct klru_account *a, size_t size, int *err);
void klru_free_percpu(struct klru_account *a, void __percpu *p, size_t size);

#endif /* _KLRU_MEMORY_H */
