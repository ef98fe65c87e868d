/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What the benchmark's driver, its module and its BPF program agree on.
 *
 * The driver writes keys into a stream that lies in kernel memory, and then has
 * a stretch of it run, so that a timed loop neither draws nor copies keys. Every
 * value begins with a 64-bit 1, and a run returns the sum of those that it read:
 * the number of its hits.
 */
#ifndef BENCH_PROTOCOL_H
#define BENCH_PROTOCOL_H

#include <linux/klru.h>

#include "marks.h"

#define BENCH_DEVICE		"klru-bench"
#define BENCH_CACHE		"bench"
#define BENCH_BLOCK		64	/* keys in one RCU section, or in one batched call */
#define BENCH_PUT_EVERY		20
#define BENCH_SHORT_KEY		8
#define BENCH_LONG_KEY		32
#define BENCH_VALUE_MAX		1024

enum bench_op {
	BENCH_GET,
	BENCH_PUT,
	BENCH_READ_THROUGH,	/* a get, and a put if that misses */
	BENCH_TIMED_PUT,	/* leaves its nanoseconds in the key's first word */
	BENCH_GET_MANY,		/* from user space only */
	BENCH_INCR,		/* likewise */
	BENCH_GET_MOSTLY,	/* likewise; one in BENCH_PUT_EVERY is a put */
	BENCH_MIXED,		/* likewise; see driver/mixed.c */
	BENCH_OPS
};

enum bench_kind {
	BENCH_KLRU,
	BENCH_RHASHTABLE,
	BENCH_LOCKED_LRU,
	BENCH_KINDS
};

/* The peers read only the capacity of @config. */
struct bench_create {
	struct klru_config config;
	__u32 kind;
	__u32 key_len;
	__u32 value_len;
};

/* @first and @count are in blocks. */
struct bench_run {
	__u32 op;
	__u32 first;
	__u32 count;
};

/* These need no cache: the time that online CPUs have not been idle, and rcu_barrier(). */
#define BENCH_IOC_BUSY_NS	_IOR(KLRU_IOC_MAGIC, 0xf0, __u64)
#define BENCH_IOC_BARRIER	_IO(KLRU_IOC_MAGIC, 0xf1)

/* A descriptor has one stream, made by mmap(), and one cache. */
#define BENCH_IOC_CREATE	_IOW(KLRU_IOC_MAGIC, 0xf2, struct bench_create)
#define BENCH_IOC_RUN		_IOW(KLRU_IOC_MAGIC, 0xf3, struct bench_run)
#define BENCH_IOC_STATS		_IOR(KLRU_IOC_MAGIC, 0xf4, struct klru_stats)

#endif /* BENCH_PROTOCOL_H */
