/* SPDX-License-Identifier: MIT */
/*
 * klru for BPF programs. Include this after vmlinux.h or <linux/bpf.h>.
 *
 * Errors are negative errnos, and those of the ioctls. A call on entries
 * with interrupts off, or on PREEMPT_RT with preemption off, gives -EBUSY.
 * Kernels may refuse a key or a name in read-only memory: put it on the stack. Except
 * under XDP, let no call write into the packet: the kernel does not unshare it for kfuncs.
 */
#ifndef KLRU_BPF_H
#define KLRU_BPF_H

#include <bpf/bpf_helpers.h>

/* As a TTL: the one that the cache is set to. */
#ifndef KLRU_TTL_DEFAULT
#define KLRU_TTL_DEFAULT	(~0ULL)
#endif

/* As a TTL, for the calls that take a handle: an entry keeps its own, and a new one gets that. */
#define KLRU_TTL_KEEP		(~1ULL)

/*
 * Names a cache with KLRU_F_BPF. Make it a global variable, and give it only the name. A call
 * gives -ENODEV while there is no such cache, and follows one that is made again.
 */
struct bpf_klru_handle {
	__s64 id;
	char name[64];
};

/* Returns the value's length, -ENOENT on a miss, or -ERANGE if buf is too small. */
int bpf_klru_lookup(struct bpf_klru_handle *handle, const void *key, __u32 key__sz, void *buf,
		    __u32 buf__sz) __ksym;
int bpf_klru_remove(struct bpf_klru_handle *handle, const void *key, __u32 key__sz) __ksym;

/*
 * In these, the first key_len bytes of entry are the key, and the rest the value. Each sets
 * the TTL if it succeeds; 0 is none.
 */

/* bpf_klru_lookup() into the rest of entry. */
int bpf_klru_lookup_touch(struct bpf_klru_handle *handle, void *entry,
			  __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;
/* A put: in any case; unless -EEXIST; unless -ENOENT. */
int bpf_klru_set(struct bpf_klru_handle *handle, const void *entry,
		 __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;
int bpf_klru_insert(struct bpf_klru_handle *handle, const void *entry,
		    __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;
int bpf_klru_replace(struct bpf_klru_handle *handle, const void *entry,
		     __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;
/*
 * With KLRU_F_MUTABLE, for values of 1 to 32 words of 64 bits. Adds each word to the stored
 * one, all at once, and leaves the sums in entry. Returns 0, or 1 if it made the key.
 */
int bpf_klru_add(struct bpf_klru_handle *handle, void *entry,
		 __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;
/*
 * Likewise. After the key come the words that the value should begin with, and then as many to
 * take their place. If it begins with others, those are left in entry, with -ESTALE.
 */
int bpf_klru_cmpxchg(struct bpf_klru_handle *handle, void *entry,
		     __u32 entry__sz, __u32 key_len, __u64 ttl_ms) __ksym;

/* The other calls hold a cache for one run. libbpf matches this type only if it is defined. */
struct bpf_klru {};

/* The id of the cache with KLRU_F_BPF and this name, or -ENOENT. Keep it across runs. */
__s64 bpf_klru_find(const void *name, __u32 name__sz) __ksym;
/* The cache, to be released in this run, or NULL if it has been destroyed. */
struct bpf_klru *bpf_klru_acquire(__s64 id) __ksym;
/* Both, with the id kept in *id, which starts as 0. This follows a cache that is made again. */
struct bpf_klru *bpf_klru_open(__s64 *id, const void *name, __u32 name__sz) __ksym;
void bpf_klru_release(struct bpf_klru *cache) __ksym;

/* Returns the value's length, -ENOENT on a miss, or -ERANGE if buf is too small. */
int bpf_klru_get(struct bpf_klru *cache, const void *key, __u32 key__sz, void *buf,
		 __u32 buf__sz) __ksym;
/* The first key_len bytes of entry are the key, and the rest the value. A TTL of 0 is none. */
int bpf_klru_put(struct bpf_klru *cache, const void *entry, __u32 entry__sz, __u32 key_len,
		 __u64 ttl_ms) __ksym;
int bpf_klru_delete(struct bpf_klru *cache, const void *key, __u32 key__sz) __ksym;
/* Adds *number to a decimal counter, and leaves the sum there. A new one gets 0 and the TTL. */
int bpf_klru_incr(struct bpf_klru *cache, const void *key, __u32 key__sz, __s64 *number,
		  __u64 ttl_ms) __ksym;

#endif /* KLRU_BPF_H */
