// SPDX-License-Identifier: GPL-2.0
/* Where all memory comes from: under the module's ceiling, and paid for by a cgroup. */
#include <linux/klru.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/percpu_counter.h>
#include <linux/sched/mm.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "store/memory.h"

/* What a CPU may hold back from the module's total. */
#define USED_BATCH	SZ_256K

struct workqueue_struct *klru_wq;

static struct percpu_counter used;
static u64 max_memory;

static int set_max_memory(const char *text, const struct kernel_param *kp)
{
	char *end;
	u64 bytes = memparse(text, &end);

	if (end == text || *skip_spaces(end) || bytes > KLRU_CAPACITY_MAX)
		return -EINVAL;
	WRITE_ONCE(max_memory, bytes ?: (u64)totalram_pages() / 4 * 3 * PAGE_SIZE);
	return 0;
}

static const struct kernel_param_ops max_memory_ops = {
	.set = set_max_memory,
	.get = param_get_ullong,
};

module_param_cb(max_memory, &max_memory_ops, &max_memory, 0644);
MODULE_PARM_DESC(max_memory, "Bytes for all caches, with K, M or G (default, or 0: 3/4 of RAM)");

int klru_memory_init(void)
{
	if (!max_memory)
		set_max_memory("0", NULL);
	if (percpu_counter_init(&used, 0, GFP_KERNEL))
		return -ENOMEM;
	klru_wq = alloc_workqueue("klru", WQ_UNBOUND, 0);
	if (!klru_wq)
		percpu_counter_destroy(&used);
	return klru_wq ? 0 : -ENOMEM;
}

void klru_memory_exit(void)
{
	destroy_workqueue(klru_wq);
	WARN_ON(percpu_counter_sum(&used));
	percpu_counter_destroy(&used);
}

u64 klru_memory_used(void)
{
	return percpu_counter_sum_positive(&used);
}

u64 klru_memory_ceiling(void)
{
	return READ_ONCE(max_memory);
}

static void add_used(long bytes)
{
	/* Before 6.3, the counter is not safe from a softirq that interrupts it. */
	local_bh_disable();
	percpu_counter_add_batch(&used, bytes, USED_BATCH);
	local_bh_enable();
}

/* Whether @size more bytes would pass the ceiling. */
bool klru_near_ceiling(size_t size)
{
	s64 most = klru_memory_ceiling() - size;

	/* This reads the rough total without its lock, and takes that only near the ceiling. */
	return data_race(__percpu_counter_compare(&used, most, USED_BATCH)) > 0;
}

/* Count @size bytes against the ceiling, and as the overhead of @a unless that is NULL. */
int klru_charge(struct klru_account *a, size_t size)
{
	add_used(size);
	if (unlikely(klru_near_ceiling(0))) {
		add_used(-size);
		return -EDQUOT;
	}
	if (a)
		atomic_long_add(size, &a->overhead);
	return 0;
}

void klru_uncharge(struct klru_account *a, size_t size)
{
	if (a)
		atomic_long_sub(size, &a->overhead);
	add_used(-size);
}

/* The caller's cgroup with a reference, or NULL for the root, to which nothing needs charging. */
struct mem_cgroup *klru_own_cgroup(void)
{
	struct mem_cgroup *memcg = get_mem_cgroup_from_mm(current->mm);

	if (!memcg || parent_mem_cgroup(memcg))
		return memcg;
	mem_cgroup_put(memcg);
	return NULL;
}

/* Whether @size more bytes would take @memcg, which may be NULL, or an ancestor over a limit. */
bool klru_cgroup_lacks(struct mem_cgroup *memcg, size_t size)
{
#ifdef CONFIG_MEMCG
	for (; memcg; memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->memory) + PFN_UP(size) >
		    min(READ_ONCE(memcg->memory.max), READ_ONCE(memcg->memory.high)))
			return true;
#endif
	return false;
}

/* Whether memory.min covers @memcg, which may be NULL, or the ancestor that pays in its place. */
bool klru_cgroup_protected(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	unsigned long granted = ULONG_MAX;

	while (memcg && !mem_cgroup_online(memcg))
		memcg = parent_mem_cgroup(memcg);
	if (!memcg || !READ_ONCE(memcg->memory.emin))
		return false;
	/* Below the top level, emin is at most the usage that reclaim last saw. */
	for (struct mem_cgroup *m = memcg; parent_mem_cgroup(m); m = parent_mem_cgroup(m))
		granted = min(granted, READ_ONCE(m->memory.min));
	return page_counter_read(&memcg->memory) <= max(granted, READ_ONCE(memcg->memory.emin));
#else
	return false;
#endif
}

/* What klru_get_memory() takes for @size bytes. */
size_t klru_real_size(size_t size)
{
	return size < PAGE_SIZE ? kmalloc_size_roundup(size) : PAGE_ALIGN(size);
}

/* Have the cgroup of @a pay, or with NULL the caller's. Returns what set_active_memcg() does. */
static struct mem_cgroup *enter(struct klru_account *a, gfp_t *gfp)
{
	/* A cache is never worth an OOM kill, nor its failure a warning. */
	*gfp &= ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL | __GFP_ACCOUNT | GFP_ZONEMASK);
	*gfp |= __GFP_NORETRY | __GFP_NOWARN | (!a || a->memcg ? __GFP_ACCOUNT : 0);
	return set_active_memcg(a ? a->memcg : NULL);
}

/*
 * As __vmalloc(), which on newer kernels leaves the pages of a failed attempt to
 * a worker. The cgroup is full until then, and its next charge an OOM kill.
 */
static void *map_pages(size_t size, gfp_t gfp)
{
	unsigned long got = 0, count = PFN_UP(size);
	struct page **pages = kvmalloc_array(count, sizeof(*pages), GFP_KERNEL | __GFP_NOWARN);
	void *p = NULL;

	if (!pages)
		return NULL;
	for (; got < count && (pages[got] = alloc_page(gfp)); got++)
		cond_resched();
	/* vfree() then frees the pages and their array. */
	if (got == count)
		p = vmap(pages, count, VM_MAP | VM_MAP_PUT_PAGES, PAGE_KERNEL);
	if (p)
		return p;
	while (got)
		__free_page(pages[--got]);
	kvfree(pages);
	return NULL;
}

/*
 * Memory that does not count against the ceiling yet, or NULL. With __GFP_COMP,
 * @size is a power of two and the result is one compound page.
 */
void *klru_get_memory(struct klru_account *a, size_t size, gfp_t gfp)
{
	struct mem_cgroup *outer = enter(a, &gfp);
	void *p;

	if (gfp & __GFP_COMP) {
		p = (void *)__get_free_pages(gfp, get_order(size));
	} else if (size < PAGE_SIZE) {
		p = kmalloc(size, gfp);
	} else {
		/* kvmalloc() would round up to a power of two. */
		p = size <= KMALLOC_MAX_SIZE ? alloc_pages_exact(size, gfp) : NULL;
		if (!p && (gfp & GFP_KERNEL) == GFP_KERNEL)
			p = map_pages(size, gfp);
	}
	set_active_memcg(outer);
	return p;
}

/* This may sleep if is_vmalloc_addr(), which takes an allocation that could. */
void klru_put_memory(void *p, size_t size)
{
	if (size < PAGE_SIZE || is_vmalloc_addr(p))
		kvfree(p);
	else if (PageHead(virt_to_page(p)))
		free_pages((unsigned long)p, get_order(size));
	else
		free_pages_exact(p, size);
}

/* Zeroed memory that counts as the overhead of @a, if any; or an ERR_PTR. May sleep. */
void *klru_alloc(struct klru_account *a, size_t size)
{
	int err = klru_charge(a, klru_real_size(size));
	void *p;

	if (err)
		return ERR_PTR(err);
	p = klru_get_memory(a, size, GFP_KERNEL | __GFP_ZERO);
	if (p)
		return p;
	klru_uncharge(a, klru_real_size(size));
	return ERR_PTR(-ENOMEM);
}

void klru_free(struct klru_account *a, void *p, size_t size)
{
	if (IS_ERR_OR_NULL(p))
		return;
	klru_put_memory(p, size);
	klru_uncharge(a, klru_real_size(size));
}

/* The allocator keeps a pointer to a cgroup for every four bytes. */
static size_t percpu_bytes(size_t size)
{
	return size * (num_possible_cpus() + sizeof(void *) / 4);
}

/* Unlike klru_alloc(), this gives its error in @err, and NULL. It does nothing after an error. */
void __percpu *klru_alloc_percpu(struct klru_account *a, size_t size, int *err)
{
	struct mem_cgroup *outer;
	gfp_t gfp = GFP_KERNEL;
	void __percpu *p;

	*err = *err ?: klru_charge(a, percpu_bytes(size));
	if (*err)
		return NULL;
	outer = enter(a, &gfp);
	p = __alloc_percpu_gfp(size, sizeof(u64), gfp);
	set_active_memcg(outer);
	if (!p) {
		klru_uncharge(a, percpu_bytes(size));
		*err = -ENOMEM;
	}
	return p;
}

void klru_free_percpu(struct klru_account *a, void __percpu *p, size_t size)
{
	if (!p)
		return;
	free_percpu(p);
	klru_uncharge(a, percpu_bytes(size));
}
