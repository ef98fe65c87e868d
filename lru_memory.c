// SPDX-License-Identifier: GPL-2.0
/*
 * Memory for caches: slabs, the module's ceiling, and the cgroup that pays.
 *
 * Entries have slabs of their own, since kmalloc() rounds up by as much as a
 * half and would put users' bytes beside other kernel objects. All caches share
 * those slabs. Above the largest, an entry takes whole pages.
 */
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/moduleparam.h>
#include <linux/percpu_counter.h>
#include <linux/sched/mm.h>
#include <linux/sizes.h>
#include <linux/vmalloc.h>

#include "klru_memory.h"

/* Sizes rise by 8 bytes up to FINE_MAX, and four times a doubling up to COARSE_MAX. */
#define FINE_MAX	128
#define COARSE_MAX	4096
#define FIRST_COARSE	(FINE_MAX / 8 + 1)
#define FIRST_LARGE	(FIRST_COARSE + 4 * const_ilog2(COARSE_MAX / FINE_MAX))
#define SLAB_MAX	8192

/* What a CPU may hold back from the module's total. */
#define USED_BATCH	SZ_256K

/* The sizes above COARSE_MAX that fill a 32 KiB slab with nothing to spare. */
static const u16 large_sizes[] = { 4680, 5456, 6552, SLAB_MAX };

/* Each slab is set once, under the mutex, before any cache that needs it exists. */
static struct kmem_cache *slabs[FIRST_LARGE + ARRAY_SIZE(large_sizes)];
static DEFINE_MUTEX(klru_slab_mutex);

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
	return percpu_counter_init(&used, 0, GFP_KERNEL);
}

void klru_memory_exit(void)
{
	WARN_ON(percpu_counter_sum(&used));
	percpu_counter_destroy(&used);
	for (size_t i = 0; i < ARRAY_SIZE(slabs); i++)
		kmem_cache_destroy(slabs[i]);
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

static int reserve(size_t bytes)
{
	u64 ceiling = klru_memory_ceiling();

	add_used(bytes);
	/* This reads the rough total without its lock, and takes that only near the ceiling. */
	if (likely(data_race(__percpu_counter_compare(&used, ceiling, USED_BATCH)) <= 0))
		return 0;
	add_used(-bytes);
	return -EDQUOT;
}

/* The memory that an allocation of @size bytes for an entry really takes. */
size_t klru_round_size(size_t size)
{
	if (size <= FINE_MAX)
		return ALIGN(size, 8);
	if (size <= COARSE_MAX)
		return ALIGN(size, 1UL << (ilog2(size - 1) - 2));
	for (size_t i = 0; i < ARRAY_SIZE(large_sizes); i++)
		if (size <= large_sizes[i])
			return large_sizes[i];
	return PAGE_ALIGN(size);
}

/* @size is rounded, and at most SLAB_MAX. */
static struct kmem_cache **slab_for(size_t size)
{
	unsigned int i = 0;

	if (size <= FINE_MAX)
		return &slabs[size / 8];
	if (size <= COARSE_MAX) {
		unsigned int order = ilog2(size - 1);

		i = 4 * (order - const_ilog2(FINE_MAX)) + ((size - 1) >> (order - 2)) % 4;
		return &slabs[FIRST_COARSE + i];
	}
	while (size > large_sizes[i])
		i++;
	return &slabs[FIRST_LARGE + i];
}

/* Create the slabs that entries of this layout can come from. */
int klru_slabs_prepare(const struct klru_layout *l)
{
	size_t size = klru_layout_bytes(l, l->shortest_key, l->shortest_value) - l->share;
	size_t last = klru_layout_bytes(l, l->longest_key, l->longest_value) - l->share;
	const size_t head = sizeof(struct klru_entry);
	int err = 0;

	mutex_lock(&klru_slab_mutex);
	for (; size <= min_t(size_t, last, SLAB_MAX) && !err; size = klru_round_size(size + 1)) {
		struct kmem_cache **slab = slab_for(size);
		char name[16];

		if (*slab)
			continue;
		snprintf(name, sizeof(name), "klru-%u", (u16)size);
		*slab = kmem_cache_create_usercopy(name, size, 8, 0, head, size - head, NULL);
		if (!*slab)
			err = -ENOMEM;
	}
	mutex_unlock(&klru_slab_mutex);
	return err;
}

/* A cache is never worth an OOM kill, nor its failure a warning. */
static gfp_t soften(gfp_t gfp)
{
	if (gfpflags_allow_blocking(gfp) && !(gfp & __GFP_NORETRY))
		gfp |= __GFP_RETRY_MAYFAIL;
	return (gfp & ~__GFP_NOFAIL) | __GFP_NOWARN;
}

static void *alloc_large(size_t size, gfp_t gfp)
{
	if ((gfp & GFP_KERNEL) != GFP_KERNEL)
		return alloc_pages_exact(size, gfp);
	return alloc_pages_exact(size, (gfp & ~__GFP_RETRY_MAYFAIL) | __GFP_NORETRY) ?:
	       __vmalloc(size, gfp);
}

/* Room for an entry that counts as @bytes, or an ERR_PTR. */
struct klru_entry *klru_entry_alloc(struct klru_cache *c, size_t bytes, gfp_t gfp)
{
	size_t size = bytes - c->layout.share;
	struct mem_cgroup *outer = NULL;
	struct klru_entry *e;
	int err = reserve(bytes);

	if (err)
		return ERR_PTR(err);
	gfp = soften(gfp);
	if (c->memcg) {
		outer = set_active_memcg(c->memcg);
		gfp |= __GFP_ACCOUNT;
	}
	e = size <= SLAB_MAX ? kmem_cache_alloc(*slab_for(size), gfp) : alloc_large(size, gfp);
	if (c->memcg)
		set_active_memcg(outer);
	if (e)
		return e;
	add_used(-bytes);
	return ERR_PTR(-ENOMEM);
}

/* This may sleep if klru_entry_free_sleeps(), which takes an allocation that could. */
void klru_entry_free(struct klru_cache *c, struct klru_entry *e, size_t bytes)
{
	size_t size = bytes - c->layout.share;

	if (size <= SLAB_MAX)
		kmem_cache_free(*slab_for(size), e);
	else if (klru_entry_free_sleeps(e))
		vfree(e);
	else
		free_pages_exact(e, size);
	add_used(-bytes);
}

int klru_charge(struct klru_cache *c, size_t size)
{
	int err = reserve(size);

	if (!err && c)
		atomic_long_add(size, &c->overhead);
	return err;
}

void klru_uncharge(struct klru_cache *c, size_t size)
{
	if (c)
		atomic_long_sub(size, &c->overhead);
	add_used(-size);
}

static gfp_t side_gfp(struct klru_cache *c)
{
	return soften(c && !c->memcg ? GFP_KERNEL : GFP_KERNEL_ACCOUNT) | __GFP_ZERO;
}

void *klru_alloc(struct klru_cache *c, size_t size)
{
	struct mem_cgroup *outer;
	int err = klru_charge(c, size);
	void *p;

	if (err)
		return ERR_PTR(err);
	outer = set_active_memcg(c ? c->memcg : NULL);
	/* kvmalloc() would round up to a power of two. */
	p = size <= PAGE_SIZE ? kmalloc(size, side_gfp(c)) : __vmalloc(size, side_gfp(c));
	set_active_memcg(outer);
	if (p)
		return p;
	klru_uncharge(c, size);
	return ERR_PTR(-ENOMEM);
}

void klru_free(struct klru_cache *c, const void *p, size_t size)
{
	if (IS_ERR_OR_NULL(p))
		return;
	kvfree(p);
	klru_uncharge(c, size);
}

/* Unlike klru_alloc(), this gives its error in @err, and NULL. */
void __percpu *klru_alloc_percpu(struct klru_cache *c, size_t size, int *err)
{
	struct mem_cgroup *outer;
	void __percpu *p;

	*err = klru_charge(c, size * num_possible_cpus());
	if (*err)
		return NULL;
	outer = set_active_memcg(c->memcg);
	p = __alloc_percpu_gfp(size, SMP_CACHE_BYTES, side_gfp(c));
	set_active_memcg(outer);
	if (!p) {
		klru_uncharge(c, size * num_possible_cpus());
		*err = -ENOMEM;
	}
	return p;
}

void klru_free_percpu(struct klru_cache *c, void __percpu *p, size_t size)
{
	if (!p)
		return;
	free_percpu(p);
	klru_uncharge(c, size * num_possible_cpus());
}
