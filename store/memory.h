/* SPDX-License-Identifier: GPL-2.0 */
/* Where all memory comes from: under a ceiling, and paid for by a cgroup. */
#ifndef _KLRU_MEMORY_H
#define _KLRU_MEMORY_H

#include <linux/atomic.h>
#include <linux/gfp.h>
#include <linux/mutex.h>
#include <linux/percpu_counter.h>
#include <linux/sizes.h>

/* The room that a cgroup should have under its limit. The kernel charges so much at a time. */
#define KLRU_HEADROOM	SZ_256K

/**
 * struct klru_budget - a ceiling on memory
 * @used: its own lock; the bytes that count against it
 * @ceiling: no lock, as any recent value will do
 * @unowned: atomic; those that count as no user's: most of descriptors', and dead caches' remains
 * @mutex: held by @borrower
 * @borrower: @mutex to write; the task that may pass the ceiling, or NULL
 * @overdraft: @mutex; by how many bytes
 */
struct klru_budget {
	struct percpu_counter used;
	u64 ceiling;
	atomic_long_t unowned;
	struct mutex mutex; /* see above */
	struct task_struct *borrower;
	size_t overdraft;
};

/**
 * struct klru_account - who pays for a cache
 * @budget: constant
 * @memcg: cache's mutex to write, klru_get_payer() to read; the cgroup, or for good NULL
 * @overhead: atomic; the bytes of everything but entries and their tables
 */
struct klru_account {
	struct klru_budget *budget;
	struct mem_cgroup __rcu *memcg;
	atomic_long_t overhead;
};

/* Runs the work that reclaim depends on, and so has a thread in reserve. */
extern struct workqueue_struct *klru_reclaim_wq;
/* Runs all other work, which may allocate, and may call a module's callback. */
extern struct workqueue_struct *klru_wq;

int klru_queues_init(void);
void klru_queues_exit(void);

int klru_budget_init(struct klru_budget *b);
void klru_budget_exit(struct klru_budget *b);
int klru_budget_charge(struct klru_budget *b, size_t size);
void klru_budget_uncharge(struct klru_budget *b, size_t size);
bool klru_near_ceiling(struct klru_budget *b, size_t size);
size_t klru_ceiling_room(struct klru_budget *b);
void klru_begin_overdraft(struct klru_budget *b, size_t bytes);
void klru_end_overdraft(struct klru_budget *b);

static inline u64 klru_memory_used(struct klru_budget *b)
{
	return percpu_counter_sum_positive(&b->used);
}

static inline u64 klru_memory_ceiling(const struct klru_budget *b)
{
	return READ_ONCE(b->ceiling);
}

int klru_charge(struct klru_account *a, size_t size);
void klru_uncharge(struct klru_account *a, size_t size);

struct mem_cgroup *klru_get_payer(struct klru_account *a);
bool klru_payer_lacks(struct klru_account *a, size_t size);
bool klru_payer_could_hold(struct klru_account *a, u64 size);
struct mem_cgroup *klru_own_cgroup(void);
bool klru_cgroups_charge(void);
bool klru_cgroup_removed(struct mem_cgroup *memcg);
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
void *klru_alloc_own(struct klru_budget *b, size_t size);
void klru_free_own(struct klru_budget *b, void *p, size_t size);
void __percpu *klru_alloc_percpu(struct klru_account *a, size_t size, int *err);
void klru_free_percpu(struct klru_account *a, void __percpu *p, size_t size);

#endif /* _KLRU_MEMORY_H */
