/* SPDX-License-Identifier: GPL-2.0 */
/* The kfuncs, and their offer to the verifier. */
#ifndef _KLRU_BPF_H
#define _KLRU_BPF_H

#include <linux/bpf.h>
#include <linux/btf.h>
#include <linux/btf_ids.h>
#include <linux/klru.h>
#include <linux/version.h>

/* How kfuncs differ between the supported kernels. */

#ifndef __bpf_kfunc
#define __bpf_kfunc __used
#endif

#ifndef BTF_KFUNCS_START
#define BTF_KFUNCS_START	BTF_SET8_START
#define BTF_KFUNCS_END		BTF_SET8_END
#endif

/* Since 7.0 the verifier holds every kfunc to this. */
#ifndef KF_TRUSTED_ARGS
#define KF_TRUSTED_ARGS 0
#endif

/* Before 6.3 the verifier lets a program pass a buffer that may be NULL. */
#define klru_bpf_null(buffer) (KERNEL_VERSION(6, 3, 0) > LINUX_VERSION_CODE && !(buffer))

/* An offer to a type of program that can have no kfuncs would withdraw all the others. */
#define KLRU_BPF_MORE_TYPES (KERNEL_VERSION(6, 4, 0) <= LINUX_VERSION_CODE)

/* The functions that BPF programs call. */

struct bpf_klru;

/**
 * struct bpf_klru_handle - how a program names a cache; it lies in the program's memory
 * @id: no lock, as a wrong one is only looked up; that of the cache last found, or 0
 * @name: the cache's
 */
struct bpf_klru_handle {
	s64 id;
	char name[KLRU_NAME_MAX + 1];
};

int bpf_klru_lookup(struct bpf_klru_handle *handle, const void *key, u32 key__sz, void *buf,
		    u32 buf__sz);
int bpf_klru_lookup_touch(struct bpf_klru_handle *handle, void *entry,
			  u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_set(struct bpf_klru_handle *handle, const void *entry,
		 u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_insert(struct bpf_klru_handle *handle, const void *entry,
		    u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_replace(struct bpf_klru_handle *handle, const void *entry,
		     u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_add(struct bpf_klru_handle *handle, void *entry,
		 u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_cmpxchg(struct bpf_klru_handle *handle, void *entry,
		     u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_remove(struct bpf_klru_handle *handle, const void *key, u32 key__sz);

s64 bpf_klru_find(const void *name, u32 name__sz);
struct bpf_klru *bpf_klru_acquire(s64 id);
struct bpf_klru *bpf_klru_open(s64 *id, const void *name, u32 name__sz);
void bpf_klru_release(struct bpf_klru *cache);
int bpf_klru_get(struct bpf_klru *cache, const void *key, u32 key__sz, void *buf, u32 buf__sz);
int bpf_klru_put(struct bpf_klru *cache, const void *entry, u32 entry__sz, u32 key_len, u64 ttl_ms);
int bpf_klru_delete(struct bpf_klru *cache, const void *key, u32 key__sz);
int bpf_klru_incr(struct bpf_klru *cache, const void *key, u32 key__sz, s64 *number, u64 ttl_ms);

/* Offering the kfuncs to the verifier. */

void klru_bpf_init(void);

#endif /* _KLRU_BPF_H */
