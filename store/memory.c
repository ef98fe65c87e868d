// SPDX-License-Identifier: GPL-2.0
/* Where all memory comes from: under a ceiling, and paid for by a cgroup. */
#include <linux/klru.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/sched/mm.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "store/compat.h"
#include "store/memory.h"

/* What a CPU may hold back from the total. */
#define USED_BATCH	SZ_256K
/* The room that is kept under the ceiling for puts that cannot wait. */
#define ROOM_PART	16
#define ROOM_MAX	SZ_32M

struct workqueue_struct *klru_reclaim_wq, *klru_wq;

int klru_queues_init(void)
{
	klru_wq = alloc_workqueue("klru", WQ_UNBOUND, 0);
	if (!klru_wq)
		return -ENOMEM;
	klru_reclaim_wq = alloc_workqueue("klru_reclaim", WQ_UNBOUND | WQ_MEM_RECLAIM, 0);
	if (klru_reclaim_wq)
		return 0;
	destroy_workqueue(klru_wq);
	return -ENOMEM;
}

void klru_queues_exit(void)
{
	destroy_workqueue(klru_reclaim_wq);
	destroy_workqueue(klru_wq);
}

/* The ceiling is the caller's to set. */
int klru_budget_init(struct klru_budget *b)
{
	mutex_init(&b->mutex);
	return percpu_counter_init(&b->used, 0, GFP_KERNEL);
}

void klru_budget_exit(struct klru_budget *b)
{
	WARN_ON(percpu_counter_sum(&b->used));
	percpu_counter_destroy(&b->used);
	mutex_destroy(&b->mutex);
}

static void add_used(struct klru_budget *b, long bytes)
{
	/* Before 6.3, the counter is not safe from a softirq that interrupts it. */
	local_bh_disable();
	percpu_counter_add_batch(&b->used, bytes, USED_BATCH);
	local_bh_enable();
}

/* Whether @size more bytes would pass the ceiling. */
bool klru_near_ceiling(struct klru_budget *b, size_t size)
{
	s64 most = klru_memory_ceiling(b) - size;

	/* This reads the rough total without its lock, and takes that only near the ceiling. */
	return data_race(__percpu_counter_compare(&b->used, most, USED_BATCH)) > 0;
}

size_t klru_ceiling_room(struct klru_budget *b)
{
	return min_t(u64, klru_memory_ceiling(b) / ROOM_PART, ROOM_MAX);
}

/* Let this task, which holds the mutex, pass the ceiling by @bytes. */
void klru_begin_overdraft(struct klru_budget *b, size_t bytes)
{
	lockdep_assert_held(&b->mutex);
	b->overdraft = bytes;
	WRITE_ONCE(b->borrower, current);
}

/* This drops the mutex. */
void klru_end_overdraft(struct klru_budget *b)
{
	WRITE_ONCE(b->borrower, NULL);
	mutex_unlock(&b->mutex);
}

static bool has_room(struct klru_budget *b, size_t size)
{
	if (likely(!klru_near_ceiling(b, size)))
		return true;
	return in_task() && READ_ONCE(b->borrower) == current &&
	       klru_memory_used(b) + size <= klru_memory_ceiling(b) + b->overdraft;
}

/* Count @size bytes against the ceiling. Returns 0, or -EDQUOT. */
int klru_budget_charge(struct klru_budget *b, size_t size)
{
	/* Others would evict for a large charge in the moment before it is refused. */
	if (size > USED_BATCH && !has_room(b, size))
		return -EDQUOT;
	add_used(b, size);
	if (has_room(b, 0))
		return 0;
	add_used(b, -size);
	return -EDQUOT;
}

void klru_budget_uncharge(struct klru_budget *b, size_t size)
{
	add_used(b, -size);
}

/* Likewise, and as the overhead of @a. */
int klru_charge(struct klru_account *a, size_t size)
{
	int err = klru_budget_charge(a->budget, size);

	if (!err)
		atomic_long_add(size, &a->overhead);
	return err;
}

void klru_uncharge(struct klru_account *a, size_t size)
{
	atomic_long_sub(size, &a->overhead);
	klru_budget_uncharge(a->budget, size);
}

/* The cgroup of @a with a reference, or NULL. */
struct mem_cgroup *klru_get_payer(struct klru_account *a)
{
	struct mem_cgroup *memcg = NULL;

#ifdef CONFIG_MEMCG
	if (!rcu_access_pointer(a->memcg))
		return NULL;
	rcu_read_lock();
	/* One that has lost its last reference has been replaced. */
	do
		memcg = rcu_dereference(a->memcg);
	while (!css_tryget(&memcg->css));
	rcu_read_unlock();
#endif
	return memcg;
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

/* A cgroup goes offline only some time after rmdir(), when its successor may be running. */
bool klru_cgroup_removed(struct mem_cgroup *memcg)
{
#ifdef CONFIG_MEMCG
	return css_is_dying(&memcg->css);
#else
	return false;
#endif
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

bool klru_payer_could_hold(struct klru_account *a, u64 size)
{
	struct mem_cgroup *memcg = klru_get_payer(a);
	bool could = klru_cgroup_could_hold(memcg, size);

	mem_cgroup_put(memcg);
	return could;
}

bool klru_payer_lacks(struct klru_account *a, size_t size)
{
	struct mem_cgroup *memcg = klru_get_payer(a);
	bool lacks = klru_cgroup_lacks(memcg, size);

	mem_cgroup_put(memcg);
	return lacks;
}

/* What klru_get_memory() takes for @size bytes. */
size_t klru_real_size(size_t size)
{
	return size < PAGE_SIZE ? kmalloc_size_roundup(size) : PAGE_ALIGN(size);
}

/* Have the cgroup of @a pay, or with NULL the caller's, until leave() gets the result. */
static struct mem_cgroup *enter(struct klru_account *a, gfp_t *gfp)
{
	struct mem_cgroup *memcg = a ? klru_get_payer(a) : NULL;

	/* A cache is never worth an OOM kill, nor its failure a warning. */
	*gfp &= ~(__GFP_NOFAIL | __GFP_RETRY_MAYFAIL | __GFP_ACCOUNT | GFP_ZONEMASK);
	*gfp |= __GFP_NORETRY | __GFP_NOWARN | (!a || memcg ? __GFP_ACCOUNT : 0);
	return set_active_memcg(memcg);
}

static void leave(struct mem_cgroup *outer)
{
	mem_cgroup_put(set_active_memcg(outer));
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
		if (!p && may_map && (!a || klru_payer_could_hold(a, size)))
			p = map_pages(size, gfp);
	}
	leave(outer);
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

static void *alloc(struct klru_budget *b, struct klru_account *a, size_t size, atomic_long_t *total)
{
	int err = klru_budget_charge(b, klru_real_size(size));
	void *p;

	if (err)
		return ERR_PTR(err);
	p = klru_get_memory(a, size, GFP_KERNEL | __GFP_ZERO);
	if (p)
		atomic_long_add(klru_real_size(size), total);
	else
		klru_budget_uncharge(b, klru_real_size(size));
	return p ?: ERR_PTR(-ENOMEM);
}

static void release(struct klru_budget *b, void *p, size_t size, atomic_long_t *total)
{
	if (IS_ERR_OR_NULL(p))
		return;
	klru_put_memory(p, size);
	atomic_long_sub(klru_real_size(size), total);
	klru_budget_uncharge(b, klru_real_size(size));
}

/* Zeroed memory that the caller's cgroup pays for, or an ERR_PTR. May sleep. */
void *klru_alloc_own(struct klru_budget *b, size_t size)
{
	return alloc(b, NULL, size, &b->unowned);
}

void klru_free_own(struct klru_budget *b, void *p, size_t size)
{
	release(b, p, size, &b->unowned);
}

/* Likewise, as the overhead of @a. */
void *klru_alloc(struct klru_account *a, size_t size)
{
	return alloc(a->budget, a, size, &a->overhead);
}

void klru_free(struct klru_account *a, void *p, size_t size)
{
	release(a->budget, p, size, &a->overhead);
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
	leave(outer);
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
