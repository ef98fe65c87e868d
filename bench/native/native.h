/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The native runner has two halves. Kbuild compiles kernel/ and the module as it would for a
 * kernel, and the rest is a plain program. This is all that they know of each other.
 */
#ifndef NATIVE_H
#define NATIVE_H

#include <linux/types.h>

#define NATIVE_CPUS_MAX		1024
#define NATIVE_KEY_MAX		64
#define NATIVE_VALUE_MAX	2000
#define NATIVE_BATCH		64
/* Operations between two calls of stand_in_tick(); a multiple of NATIVE_BATCH. */
#define NATIVE_TICK		256

enum native_op {
	NATIVE_GET,
	NATIVE_READ_THROUGH,	/* a get, and a put if it misses */
	NATIVE_PUT,
	NATIVE_PUT_NEW,		/* of a key that never came before */
	NATIVE_INCR,
	NATIVE_MIXED,		/* 19 gets and a put */
	NATIVE_GET_MANY,
	NATIVE_PACKET,		/* adds to the two words that follow a value's first */
};

/**
 * struct native_job - what all subjects of a race have in common; constant
 * @capacity: the most entries
 * @key_len: the length of keys, from 8
 * @value_len: likewise for values
 * @mixed: those are the greatest lengths, and each key has its own, and a TTL
 * @ranks: the keys to use, by their numbers, round and round
 * @mask: how many there are, less one
 */
struct native_job {
	__u64 capacity;
	__u32 key_len;
	__u32 value_len;
	_Bool mixed;
	const __u32 *ranks;
	__u64 mask;
};

/**
 * struct native_subject - one kind of cache, and one way to call it
 * @name: as the tables have it
 * @create: returns a new cache
 * @run: does operations number @from up to @to, and returns the hits
 */
struct native_subject {
	const char *name;
	void *(*create)(const struct native_job *job);
	__u64 (*run)(void *cache, const struct native_job *job, enum native_op op, __u64 from,
		     __u64 to);
};

/* Each of these ends with a subject that has no name. */
extern const struct native_subject native_klru[], native_maps[], native_locked[], native_programs[];
extern const struct native_subject native_resizable[] __attribute__((__weak__));

/* Every word of a key, and the first of its value. */
static inline __u64 native_word(__u64 rank)
{
	rank = (rank + 1) * 0x9e3779b97f4a7c15ULL;
	return rank ^ rank >> 29;
}

/* The program's half. Kernel code calls these with a stack that is aligned to only 8 bytes. */
void host_die(const char *why) __attribute__((__noreturn__));
void *host_map(unsigned long bytes);
void host_share_page(void *page);
void host_alias_page(void *page, unsigned long address);
unsigned long host_ns(void);
void host_set_gs(void *base);

/* The kernel's half. A thread is a CPU from stand_in_enter() to stand_in_leave(). */
void stand_in_boot(int cpus);
void stand_in_enter(int cpu);
void stand_in_tick(void);
void stand_in_leave(void);
int stand_in_share(const struct native_job *job, __u32 flags);
long stand_in_ioctl(int fd, unsigned int command, const void *arg);
int stand_in_mmap(int fd, void *at, unsigned long bytes, unsigned long offset);

#endif /* NATIVE_H */
