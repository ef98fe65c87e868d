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

#include "store/compat.h"
#include "store/memory.h"

/* What a CPU may hold back from the module's total. */
#define USED_BATCH	SZ_256K
/* The room that is kept under the ceiling for puts that cannot wait. */
#define ROOM_PART	16
#define ROOM_MAX	SZ_32M

struct workqueue_struct *klru_reclaim_wq, *klru_wq;

static struct percpu_counter used;
static u64 max_memory;

/* The holder of the mutex is the borrower, which may pass the ceiling by so many bytes. */
static DEFINE_MUTEX(klru_overdraft_mutex);
static struct task_struct *borrower;
static size_t overdraft;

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
		goto destroy_counter;
	klru_reclaim_wq = alloc_workqueue("klru_reclaim", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	if (!klru_reclaim_wq)
		goto destroy_queue;
	return 0;

destroy_queue:
	destroy_workqueue(klru_wq);
destroy_counter:
	percpu_counter_destroy(&used);
	return -ENOMEM;
}

void klru_memory_exit(void)
{
	destroy_workqueue(klru_reclaim_wq);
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

size_t klru_ceiling_room(void)
{
	return min_t(u64, klru_memory_ceiling() / ROOM_PART, ROOM_MAX);
}

/* Let this task pass the ceiling by @bytes, until klru_end_overdraft(). Returns 0, or -EINTR. */
int klru_begin_overdraft(size_t bytes)
{
	if (mutex_lock_killable(&klru_overdraft_mutex))
		return -EINTR;
	overdraft = bytes;
	WRITE_ONCE(borrower, current);
	return 0;
}

void klru_end_overdraft(void)
{
	WRITE_ONCE(borrower, NULL);
	mutex_unlock(&klru_overdraft_mutex);
}

static bool within_overdraft(void)
{
	return in_task() && READ_ONCE(borrower) == current &&
	       klru_memory_used() <= klru_memory_ceiling() + overdraft;
}

/* Count @size bytes against the ceiling, and as the overhead of @a unless that is NULL. */
int klru_charge(struct klru_account *a, size_t size)
{
	add_used(size);
	if (unlikely(klru_near_ceiling(0)) && !within_overdraft()) {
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

/* The caller's cgroup with a reference; or NULL for the root, or if nothing can be charged. */
struct mem_cgroup *klru_own_cgroup(void)
{
	struct mem_cgroup *memcg = get_mem_cgroup_from_mm(current->mm);

	if (!memcg || (parent_mem_cgroup(memcg) && memcg_kmem_online()))
		return memcg;
	mem_cgroup_put(memcg);
	return NULL;
}

/* False without the memory controller, or in a cgroup of a kernel that was booted with nokmem. */
bool klru_cgroups_charge(void)
{
	struct mem_cgroup *memcg = get_mem_cgroup_from_mm(current->mm);
	/* The kernel begins to charge when the first cgroup is made. */
	bool charge = memcg && (memcg_kmem_online() || !parent_mem_cgroup(memcg));

	mem_cgroup_put(memcg);
	return charge;
}

/* A removed cgroup has passed its charges to its parent, but keeps its count and its limits. */
struct mem_cgroup *klru_paying_cgroup(struct mem_cgroup *memcg)
{
	while (memcg && !mem_cgroup_online(memcg))
		memcg = parent_mem_cgroup(memcg);
	return memcg;
}

/* By how many bytes @size more would take @memcg itself over memory.max or memory.high. */
size_t klru_cgroup_lack(struct mem_cgroup *memcg, size_t size)
{
#ifdef CONFIG_MEMCG
	struct page_counter *memory = &memcg->memory;
	unsigned long limit = min(READ_ONCE(memory->max), READ_ONCE(memory->high));
	unsigned long pages = page_counter_read(memory) + PFN_UP(size);

	if (pages > limit)
		return PFN_PHYS(pages - limit);
#endif
	return 0;
}

/*
 * Of @memcg, which may be NULL, and its ancestors, the one that @size more bytes would take
 * furthest over memory.max or memory.high; or NULL. @lack gets by how many bytes, or 0.
 */
struct mem_cgroup *klru_cgroup_at_limit(struct mem_cgroup *memcg, size_t size, size_t *lack)
{
	struct mem_cgroup *limited = NULL;

	*lack = 0;
	for (memcg = klru_paying_cgroup(memcg); memcg; memcg = parent_mem_cgroup(memcg)) {
		size_t own = klru_cgroup_lack(memcg, size);

		if (own > *lack) {
			*lack = own;
			limited = memcg;
		}
	}
	return limited;
}

/* The first of @memcg, which may be NULL, and its ancestors that is over memory.high; or NULL. */
struct mem_cgroup *klru_cgroup_over_high(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	for (memcg = klru_paying_cgroup(memcg); memcg; memcg = parent_mem_cgroup(memcg))
		if (page_counter_read(&memcg->memory) > READ_ONCE(memcg->memory.high))
			return memcg;
#endif
	return NULL;
}

/* If this is false, reclaim would take all the cgroup's entries for an allocation that fails. */
bool klru_cgroup_could_hold(struct mem_cgroup *memcg, u64 size)
{
#ifdef CONFIG_MEMCG
	for (memcg = klru_paying_cgroup(memcg); memcg; memcg = parent_mem_cgroup(memcg))
		if (size >> PAGE_SHIFT >= READ_ONCE(memcg->memory.max))
			return false;
#endif
	return true;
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
		bool may_map = (gfp & GFP_KERNEL) == GFP_KERNEL;
		/* Pages in a row are not worth reclaim, which would go on with plenty free. */
		gfp_t in_a_row = may_map && size > PAGE_SIZE ? gfp & ~__GFP_RECLAIM : gfp;

		/* kvmalloc() would round up to a power of two. */
		p = size <= KMALLOC_MAX_SIZE ? alloc_pages_exact(size, in_a_row) : NULL;
		if (!p && may_map && (!a || klru_cgroup_could_hold(a->memcg, size)))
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
