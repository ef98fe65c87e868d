/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that differs between the supported kernels, but for bpf/bpf.h. Stable kernels
 * carry backports, so a difference is found by probing wherever that is possible.
 */
#ifndef _KLRU_COMPAT_H
#define _KLRU_COMPAT_H

#include <linux/hrtimer.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/rhashtable.h>
#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/version.h>

#if LINUX_VERSION_MAJOR < 6 || (LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 1)
#error "klru needs Linux 6.1 or later"
#endif

#if KERNEL_VERSION(6, 12, 0) <= LINUX_VERSION_CODE
#include <linux/unaligned.h>
#else
#include <asm/unaligned.h>
#endif

#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

/*
 * Newer kernels inline these always. On older ones gcc does not, so that their
 * constant parameters are lost.
 */
#ifdef CONFIG_CC_IS_GCC
static __always_inline typeof(rht_unlock) rht_unlock;
static __always_inline typeof(rht_key_get_hash) rht_key_get_hash;
static __always_inline typeof(rht_key_hashfn) rht_key_hashfn;
static __always_inline typeof(rht_head_hashfn) rht_head_hashfn;
static __always_inline typeof(__rhashtable_insert_fast) __rhashtable_insert_fast;
static __always_inline typeof(rhashtable_insert_fast) rhashtable_insert_fast;
static __always_inline typeof(__rhashtable_remove_fast_one) __rhashtable_remove_fast_one;
static __always_inline typeof(__rhashtable_remove_fast) __rhashtable_remove_fast;
static __always_inline typeof(rhashtable_remove_fast) rhashtable_remove_fast;
static __always_inline typeof(__rhashtable_replace_fast) __rhashtable_replace_fast;
static __always_inline typeof(rhashtable_replace_fast) rhashtable_replace_fast;
#endif

/* Shrinkers have been allocated by the kernel since 6.7. */
#ifdef SHRINKER_ALLOCATED
static inline struct shrinker *klru_shrinker_register(const struct shrinker *model)
{
	struct shrinker *shrinker = shrinker_alloc(model->flags, "klru");

	if (shrinker) {
		shrinker->count_objects = model->count_objects;
		shrinker->scan_objects = model->scan_objects;
		shrinker->seeks = model->seeks;
		shrinker_register(shrinker);
	}
	return shrinker;
}

static inline void klru_shrinker_unregister(struct shrinker *shrinker)
{
	shrinker_free(shrinker);
}
#else
static inline struct shrinker *klru_shrinker_register(struct shrinker *model)
{
	return register_shrinker(model, "klru") ? NULL : model;
}

static inline void klru_shrinker_unregister(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
}
#endif

#if KERNEL_VERSION(6, 3, 0) > LINUX_VERSION_CODE
#define memcg_kmem_online		memcg_kmem_enabled
#define vm_flags_set(vma, flags)	((vma)->vm_flags |= (flags))
#define vm_flags_clear(vma, flags)	((vma)->vm_flags &= ~(flags))
#endif

/* The pages that this task's reclaim has been told of. Since 6.4 that of a cgroup ignores them. */
#if KERNEL_VERSION(6, 4, 0) > LINUX_VERSION_CODE
#define klru_reclaimed_pages (current->reclaim_state->reclaimed_slab)
#else
#define klru_reclaimed_pages (current->reclaim_state->reclaimed)
#endif

#if KERNEL_VERSION(6, 8, 0) > LINUX_VERSION_CODE
#define list_lru_add_obj list_lru_add
#define list_lru_del_obj list_lru_del
#endif

#if KERNEL_VERSION(6, 13, 0) > LINUX_VERSION_CODE
#define hrtimer_setup(timer, fn, clock, mode)			\
({								\
	struct hrtimer *__timer = (timer);			\
								\
	hrtimer_init(__timer, clock, mode);			\
	__timer->function = (fn);				\
})
#endif

/* The parameters of a list_lru_walk_cb. */
#if KERNEL_VERSION(6, 13, 0) > LINUX_VERSION_CODE
#define KLRU_WALK_PARAMETERS \
	struct list_head *item, struct list_lru_one *list, spinlock_t *lock, void *arg
#else
#define KLRU_WALK_PARAMETERS struct list_head *item, struct list_lru_one *list, void *arg
#endif

#endif /* _KLRU_COMPAT_H */
