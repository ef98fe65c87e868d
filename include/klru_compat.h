/* SPDX-License-Identifier: GPL-2.0 */
/*
 * All that differs between the supported kernels. Stable kernels carry
 * backports, so a difference is found by probing wherever that is possible.
 */
#ifndef _KLRU_COMPAT_H
#define _KLRU_COMPAT_H

#include <linux/shrinker.h>
#include <linux/slab.h>
#include <linux/swap.h>
#include <linux/version.h>

#if LINUX_VERSION_MAJOR < 6 || (LINUX_VERSION_MAJOR == 6 && LINUX_VERSION_PATCHLEVEL < 1)
#error "klru needs Linux 6.1 or later"
#endif

#ifndef __uninitialized
#if __has_attribute(__uninitialized__)
#define __uninitialized __attribute__((__uninitialized__))
#else
#define __uninitialized
#endif
#endif

/* Shrinkers have been allocated by the kernel since 6.7. */
#ifdef SHRINKER_ALLOCATED
static inline struct shrinker *klru_shrinker_register(const struct shrinker *model)
{
	struct shrinker *shrinker = shrinker_alloc(0, "klru");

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

/* This came in 6.4, with no macro to probe for. */
#if KERNEL_VERSION(6, 4, 0) > LINUX_VERSION_CODE
#define mm_account_reclaimed_pages klru_account_reclaimed_pages
static inline void klru_account_reclaimed_pages(unsigned long pages)
{
	if (current->reclaim_state)
		current->reclaim_state->reclaimed_slab += pages;
}
#endif

#endif /* _KLRU_COMPAT_H */
