// SPDX-License-Identifier: GPL-2.0
/* Pages come from free lists by order, which never merge. kmalloc() takes powers of two. */
#include <linux/bpf.h>
#include <linux/mm.h>
#include <linux/sizes.h>
#include <linux/slab.h>
#include <linux/vmalloc.h>

#include "stand_in.h"

#define ARENA	SZ_16G

unsigned long page_offset_base, vmemmap_base, phys_base;
atomic_long_t _totalram_pages = ATOMIC_LONG_INIT(ARENA >> PAGE_SHIFT);
unsigned int nr_node_ids = 1;
nodemask_t node_states[NR_NODE_STATES];
struct pglist_data *node_data[MAX_NUMNODES];
u64 sme_me_mask;
kmem_buckets kmalloc_caches[NR_KMALLOC_TYPES];

/* The first lock guards the blocks and the arena, and the second the objects. */
static void *free_blocks[BITS_PER_LONG], *free_objects[PAGE_SHIFT];
static unsigned long arena_used;
static int blocks_lock, objects_lock;

void stand_in_memory_init(void)
{
	page_offset_base = (unsigned long)host_map(ARENA);
	vmemmap_base = (unsigned long)host_map(ARENA / PAGE_SIZE * sizeof(struct page));
	for (int state = 0; state < NR_NODE_STATES; state++)
		node_set(0, node_states[state]);
}

static void push(void **list, void *p)
{
	*(void **)p = *list;
	*list = p;
}

static void *pop(void **list)
{
	void *p = *list;

	*list = p ? *(void **)p : NULL;
	return p;
}

unsigned long get_free_pages_noprof(gfp_t gfp, unsigned int order)
{
	size_t bytes = PAGE_SIZE << order;
	struct page *page;
	void *p;

	word_lock(&blocks_lock);
	p = pop(&free_blocks[order]);
	if (!p) {
		p = __va(ALIGN(arena_used, min_t(size_t, bytes, SZ_2M)));
		arena_used = __pa(p) + bytes;
		if (arena_used > ARENA)
			host_die("the arena is full");
	}
	word_unlock(&blocks_lock);
	page = virt_to_page(p);
	page->private = order;
	if (order && (gfp & __GFP_COMP)) {
		__set_bit(PG_head, &page->flags);
		for (int i = 1; i < 1 << order; i++)
			set_compound_head(page + i, page);
	}
	return (unsigned long)memset(p, 0, bytes);
}

void free_pages(unsigned long address, unsigned int order)
{
	memset(virt_to_page((void *)address), 0, sizeof(struct page) << order);
	word_lock(&blocks_lock);
	push(&free_blocks[order], (void *)address);
	word_unlock(&blocks_lock);
}

void *alloc_pages_exact_noprof(size_t size, gfp_t gfp)
{
	return (void *)get_free_pages_noprof(0, get_order(size));
}

/* Single pages are only ever mapped together, which here gives pages in a row in their place. */
struct page *alloc_pages_noprof(gfp_t gfp, unsigned int order)
{
	return pfn_to_page(0);
}

void *vmap(struct page **pages, unsigned int count, unsigned long flags, pgprot_t prot)
{
	kfree(pages);
	return alloc_pages_exact_noprof(PFN_PHYS(count), 0);
}

void free_pages_exact(void *p, size_t size)
{
	free_pages((unsigned long)p, get_order(size));
}

size_t kmalloc_size_roundup(size_t size)
{
	return max(8UL, roundup_pow_of_two(size));
}

void *__kmalloc_noprof(size_t size, gfp_t gfp)
{
	unsigned int shift = ilog2(kmalloc_size_roundup(size));
	void *p;

	if (shift >= PAGE_SHIFT)
		return alloc_pages_exact_noprof(size, gfp);
	word_lock(&objects_lock);
	if (!free_objects[shift]) {
		p = alloc_pages_exact_noprof(PAGE_SIZE, 0);
		virt_to_page(p)->page_type = (unsigned int)PGTY_slab << 24;
		virt_to_page(p)->private = shift;
		for (size_t at = PAGE_SIZE; at; at -= 1 << shift)
			push(&free_objects[shift], p + at - (1 << shift));
	}
	p = pop(&free_objects[shift]);
	word_unlock(&objects_lock);
	return memset(p, 0, size);
}

ALIAS(__kvmalloc_node_noprof, __kmalloc_noprof);
ALIAS(__kmalloc_node_noprof, __kmalloc_noprof);
ALIAS(bpf_map_area_alloc, __kmalloc_noprof);

void kfree(const void *p)
{
	if (p && !PageSlab(virt_to_page(p))) {
		free_pages((unsigned long)p, virt_to_page(p)->private);
	} else if (p) {
		word_lock(&objects_lock);
		push(&free_objects[virt_to_page(p)->private], (void *)p);
		word_unlock(&objects_lock);
	}
}

ALIAS(kvfree, kfree);

void *__kmalloc_cache_noprof(struct kmem_cache *cache, gfp_t gfp, size_t size)
{
	return __kmalloc_noprof(size, gfp);
}

/* A slab cache is its objects' size. */
struct kmem_cache *__kmem_cache_create_args(const char *name, unsigned int size,
					    struct kmem_cache_args *args, slab_flags_t flags)
{
	return (void *)(long)size;
}

void *kmem_cache_alloc_noprof(struct kmem_cache *cache, gfp_t gfp)
{
	return __kmalloc_noprof((long)cache, gfp);
}

ALIAS(kmem_cache_alloc_lru_noprof, kmem_cache_alloc_noprof);
ALIAS(kmem_cache_alloc_node_noprof, kmem_cache_alloc_noprof);

void kmem_cache_free(struct kmem_cache *cache, void *p)
{
	kfree(p);
}

/* For objects of the kernel that the module only fills in, or hands back. */
void *stand_in_object(void)
{
	return __kmalloc_noprof(PAGE_SIZE, 0);
}

ALIAS(alloc_workqueue, stand_in_object);
ALIAS(shrinker_alloc, stand_in_object);

void __percpu *bpf_map_alloc_percpu(const struct bpf_map *map, size_t size, size_t align, gfp_t gfp)
{
	return pcpu_alloc_noprof(size, align, false, gfp);
}
