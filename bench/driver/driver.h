/* SPDX-License-Identifier: GPL-2.0 */
/* klru-bench, the part of the benchmark that runs in the guest. */
#ifndef BENCH_DRIVER_H
#define BENCH_DRIVER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "../kmod/protocol.h"
#include "macros.h"

#define MIXED_GETS	19	/* in one call, for each put */
#define MIXED_KEY_MIN	16
#define MIXED_KEY_MAX	64
#define MIXED_VALUE_MAX	2000

/* A get or a put of the mixed load. */
struct request {
	char key[MIXED_KEY_MAX];
	uint16_t key_len;
	uint16_t value_len;
	uint32_t ttl_s;
};

/* One measurement, on a new cache. */
struct job {
	const struct subject *subject;
	enum bench_op op;
	uint32_t threads;	/* workers, and online CPUs */
	uint32_t capacity;
	uint32_t megabytes;	/* a limit in MiB, or 0 */
	uint32_t key_len;
	uint32_t value_len;
	uint32_t fill;		/* keys stored beforehand */
	uint32_t universe;	/* keys to draw from by Zipf's law; 0 makes every key new */
	uint32_t warmup;	/* untimed operations of all workers together */
	uint32_t ops;		/* timed operations of each worker; 0 measures memory */
	uint32_t seed;
	uint32_t local_lists;	/* 1 for BPF_F_NO_COMMON_LRU */
	struct klru_config config;
};

/*
 * A cache and a way to reach it. Calls end the program if they fail.
 *
 * map_stream:	returns shared memory for the keys; by default, anonymous
 * create:	makes the cache; true if it holds the job's keys already
 * attach:	optional; prepares a worker process
 * fill:	optional; a faster way than run to store keys
 * run:		applies an operation to blocks of the stream; returns the hits
 * get_requests: optional; gets up to a block of keys in one call; returns the hits
 * put_requests: likewise, puts them
 * read_stats:	optional; false if the cache is not klru
 */
struct subject {
	const char *name;
	void *(*map_stream)(const struct job *job, size_t bytes);
	bool (*create)(const struct job *job);
	void (*attach)(void);
	void (*fill)(const struct job *job, const char *keys, size_t count);
	long (*run)(const struct job *job, const char *stream, struct bench_run run);
	long (*get_requests)(const struct request *requests, size_t count);
	void (*put_requests)(const struct request *requests, size_t count);
	bool (*read_stats)(struct klru_stats *stats);
	void (*destroy)(void);
};

extern const struct subject subject_klru, subject_rhashtable, subject_locked_lru;
extern const struct subject subject_bpf_program, subject_bpf_syscall, subject_libklru;
extern const struct subject subject_kfuncs, subject_gateway;
extern const struct subject subject_memcached, subject_redis, subject_lmdb, subject_calibration;

extern const uint64_t bench_value[BENCH_VALUE_MAX / sizeof(uint64_t)];
extern const char mixed_value[MIXED_VALUE_MAX];

/* What a job stores. A counter keeps its eight digits throughout a run. */
static inline const void *job_value(const struct job *job)
{
	return job->op == BENCH_INCR ? "10000000" : (const void *)bench_value;
}

static inline const char *block_keys(const struct job *job, const char *stream, size_t block)
{
	return stream + block * BENCH_BLOCK * job->key_len;
}

/* keys.c: the same job and worker always get the same keys. */
struct key_source {
	const struct job *job;
	uint64_t random;
	uint64_t next_new;
};

void keys_prepare(const struct job *job);
void keys_to_fill(const struct job *job, char *keys, size_t first, size_t count);
struct key_source keys_of_worker(const struct job *job, unsigned int worker);
void keys_draw(struct key_source *source, char *keys, size_t count);
uint64_t keys_fill_number(const struct job *job, size_t index);
uint64_t keys_draw_number(struct key_source *source);
void keys_name_request(struct request *request, uint64_t number);
uint32_t keys_random(struct key_source *source, uint32_t least, uint32_t most);

/* measure.c: measure() prints the result as one line of JSON. */
void measure(const struct job *job);
bool read_klru_stats(const struct job *job, struct klru_stats *stats);
void finish_deferred_work(const struct job *job);
void print_percentiles(uint64_t *times, size_t count);

/* subject_bpf.c */

/* mixed.c */
void measure_mixed(const struct job *job);

/* system.c */
void system_init(void);
void die(const char *format, ...) __attribute__((noreturn, format(printf, 1, 2)));
void *must_map(int fd, size_t bytes);
int open_bench_device(void);
const char *beside_program(const char *name);
void write_setting(const char *path, const char *value);
void set_online_cpus(unsigned int count);
void pin_to_cpu(unsigned int cpu);
void unpin(void);
int fork_child(void);
uint64_t now_ns(void);
uint64_t busy_ns(void);
void wait_for_rcu_callbacks(void);
int64_t free_bytes(void);

#endif /* BENCH_DRIVER_H */
