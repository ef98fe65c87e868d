// SPDX-License-Identifier: GPL-2.0
/* BPF_MAP_TYPE_LRU_HASH, from the program in bench/bpf and through bpf(); klru from the former. */
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "driver.h"

#define FLOW_TTL_MS 300000

static const char *const program_names[] = {
	[BENCH_GET] = "get",
	[BENCH_PUT] = "put",
	[BENCH_READ_THROUGH] = "read_through",
	[BENCH_TIMED_PUT] = "timed_put",
	[BENCH_INCR] = "incr",
};

static struct bpf_object *object;
static struct bpf_program *programs[ARRAY_SIZE(program_names)];
static int cache_map, stream_map;

static int check(int result, const char *action)
{
	if (result < 0)
		die("BPF: %s: %s", action, strerror(-result));
	return result;
}

static int create_lru_map(const struct job *job)
{
	LIBBPF_OPTS(bpf_map_create_opts, options,
		    .map_flags = job->local_lists ? BPF_F_NO_COMMON_LRU : 0);

	return check(bpf_map_create(BPF_MAP_TYPE_LRU_HASH, "cache", job->key_len, job->value_len,
				    job->capacity, &options), "the map");
}

static bool create_map(const struct job *job)
{
	cache_map = create_lru_map(job);
	return false;
}

static void destroy_map(void)
{
	close(cache_map);
}

static void *map_stream(const struct job *job, size_t bytes)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = BPF_F_MMAPABLE);
	size_t block_bytes = BENCH_BLOCK * job->key_len;

	stream_map = check(bpf_map_create(BPF_MAP_TYPE_ARRAY, "stream", sizeof(__u32), block_bytes,
					  bytes / block_bytes, &options), "the stream");
	return must_map(stream_map, bytes);
}

static void load_programs(const struct job *job, const char *kind)
{
	struct bpf_map *cache;
	char name[32];

	snprintf(name, sizeof(name), "%s-%u.bpf.o", kind, job->key_len);
	object = bpf_object__open(beside_program(name));
	if (!object)
		die("%s: %m", name);
	cache = bpf_object__find_map_by_name(object, "cache");
	if (cache)
		check(bpf_map__reuse_fd(cache, cache_map), name);
	check(bpf_map__reuse_fd(bpf_object__find_map_by_name(object, "stream"), stream_map), name);
	for (size_t op = 0; op < ARRAY_SIZE(programs); op++) {
		if (!program_names[op])
			continue;
		programs[op] = bpf_object__find_program_by_name(object, program_names[op]);
		bpf_program__set_autoload(programs[op], op == job->op || op == BENCH_PUT);
	}
	/* Flows are made by their first packets. */
	if (job->op == BENCH_INCR)
		programs[BENCH_PUT] = programs[BENCH_INCR];
	check(bpf_object__load(object), name);
}

static bool begin_with_map(const struct job *job)
{
	create_map(job);
	load_programs(job, "lru");
	return false;
}

static bool begin_with_klru(const struct job *job)
{
	struct job own = *job;

	own.config.flags |= KLRU_F_BPF;
	if (job->op == BENCH_INCR) {
		own.config.flags |= KLRU_F_MUTABLE;
		own.config.ttl_ms = own.config.flags & KLRU_F_EXPIRY ? FLOW_TTL_MS : 0;
	}
	subject_libklru.create(&own);
	load_programs(job, "klru");
	return false;
}

static bool read_stats(struct klru_stats *stats)
{
	return subject_libklru.read_stats(stats);
}

static long run_program(const struct job *job, const char *stream, struct bench_run run)
{
	__u64 arguments[] = { run.first, run.count };

	LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = arguments,
		    .ctx_size_in = sizeof(arguments));

	if (run.op >= ARRAY_SIZE(programs) || !programs[run.op])
		die("BPF has no batched lookup by key");
	check(bpf_prog_test_run_opts(bpf_program__fd(programs[run.op]), &options), "run");
	return check(options.retval, "the program");
}

static void unload_programs(void)
{
	bpf_object__close(object);
	close(stream_map);
}

static void end_with_map(void)
{
	unload_programs();
	destroy_map();
}

static void end_with_klru(void)
{
	unload_programs();
	subject_libklru.destroy();
}

/* One prepared request, cut short after the fields in use: less work than libbpf's wrappers. */
static long run_syscalls(const struct job *job, const char *stream, struct bench_run run)
{
	const size_t size = offsetof(union bpf_attr, flags) + sizeof(__u64);
	__u64 end = (uintptr_t)block_keys(job, stream, run.first + run.count);
	uint64_t value[ARRAY_SIZE(bench_value)];
	union bpf_attr attr;
	long hits = 0;

	if (run.op != BENCH_GET && run.op != BENCH_PUT)
		die("bpf() is measured for gets and puts only");
	memcpy(value, bench_value, sizeof(value));
	memset(&attr, 0, sizeof(attr));
	attr.map_fd = cache_map;
	attr.key = (uintptr_t)block_keys(job, stream, run.first);
	attr.value = (uintptr_t)value;
	for (; attr.key != end; attr.key += job->key_len) {
		if (run.op == BENCH_PUT) {
			if (syscall(SYS_bpf, BPF_MAP_UPDATE_ELEM, &attr, size))
				die("BPF: update: %m");
		} else if (!syscall(SYS_bpf, BPF_MAP_LOOKUP_ELEM, &attr, size)) {
			hits += value[0];
		}
	}
	return hits;
}

const struct subject subject_bpf_program = {
	.name = "bpf-program",
	.map_stream = map_stream,
	.create = begin_with_map,
	.run = run_program,
	.destroy = end_with_map,
};

const struct subject subject_kfuncs = {
	.name = "kfuncs",
	.map_stream = map_stream,
	.create = begin_with_klru,
	.run = run_program,
	.read_stats = read_stats,
	.destroy = end_with_klru,
};

const struct subject subject_bpf_syscall = {
	.name = "bpf-syscall",
	.create = create_map,
	.run = run_syscalls,
	.destroy = destroy_map,
};
