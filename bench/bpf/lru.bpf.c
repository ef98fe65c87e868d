// SPDX-License-Identifier: GPL-2.0
/*
 * BPF's LRU map, driven as its users drive it: by a JITed program whose lookups
 * the verifier has inlined. Built once for each KEY_LEN. A program takes the
 * first block and the number of blocks, and returns the hits or an errno.
 *
 * With KFUNCS the same programs call klru. An increment is a packet's update of
 * its flow, and returns how many flows were new.
 */
#include <linux/bpf.h>
#include <klru.bpf.h>

#include "../kmod/protocol.h"

#define PACKET_BYTES 1500

struct key {
	__u64 words[KEY_LEN / sizeof(__u64)];
};

struct flow {
	__u64 packets;
	__u64 bytes;
};

struct block {
	struct key keys[BENCH_BLOCK];
};

struct progress {
	__u64 first;
	long result;
};

/* The driver supplies the maps. */
struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
} stream SEC(".maps");

__u64 value[BENCH_VALUE_MAX / sizeof(__u64)] = { 1 };

#ifdef KFUNCS
#define PROGRAM_TYPE "syscall"

struct bpf_klru_handle cache = { .name = BENCH_CACHE };

static __always_inline __u64 *look_up(struct key *key, __u64 *copy)
{
	return bpf_klru_lookup(&cache, key, KEY_LEN, copy, sizeof(*copy)) < 0 ? NULL : copy;
}

static __always_inline long store(struct key *key)
{
	struct { struct key key; __u64 value; } entry = { *key, *value };

	return bpf_klru_set(&cache, &entry, sizeof(entry), KEY_LEN, KLRU_TTL_DEFAULT);
}

/* This also renews the flow's time-out, which the map has not. */
static __always_inline long count_packet(struct key *key, __u64 bytes)
{
	struct { struct key key; struct flow counts; } entry = { *key, { 1, bytes } };

	return bpf_klru_add(&cache, &entry, sizeof(entry), KEY_LEN, KLRU_TTL_DEFAULT);
}
#else
#define PROGRAM_TYPE "raw_tp"

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
} cache SEC(".maps");

static __always_inline __u64 *look_up(struct key *key, __u64 *copy)
{
	return bpf_map_lookup_elem(&cache, key);
}

static __always_inline long store(struct key *key)
{
	return bpf_map_update_elem(&cache, key, value, BPF_ANY);
}

static __always_inline long count_packet(struct key *key, __u64 bytes)
{
	struct flow *flow = bpf_map_lookup_elem(&cache, key);

	if (!flow)
		return store(key) ?: 1;
	__sync_fetch_and_add(&flow->packets, 1);
	__sync_fetch_and_add(&flow->bytes, bytes);
	return 0;
}
#endif

static __always_inline long run_block(__u32 index, struct progress *progress, enum bench_op op)
{
	__u32 number = progress->first + index;
	struct block *block = bpf_map_lookup_elem(&stream, &number);
	__u64 copy = 0;
	long hits = 0;

	if (!block) {
		progress->result = -1;
		return 1;
	}
	for (int i = 0; i < BENCH_BLOCK; i++) {
		struct key *key = &block->keys[i];
		__u64 start;
		long err;

		bench_mark(BENCH_MARK_OP);
		if (op == BENCH_GET || op == BENCH_READ_THROUGH) {
			__u64 *found = look_up(key, &copy);

			if (found)
				hits += *found;
			if (found || op == BENCH_GET)
				continue;
		}
		if (op == BENCH_TIMED_PUT)
			start = bpf_ktime_get_ns();
		err = op == BENCH_INCR ? count_packet(key, PACKET_BYTES) : store(key);
		if (op == BENCH_TIMED_PUT)
			*key->words = bpf_ktime_get_ns() - start;
		if (err < 0) {
			progress->result = err;
			return 1;
		}
		if (op == BENCH_INCR)
			hits += err;
	}
	bench_mark(BENCH_MARK_PAUSE);
	progress->result += hits;
	return 0;
}

#define PROGRAM(name, op)							\
static long name##_block(__u32 index, void *progress)				\
{										\
	return run_block(index, progress, op);					\
}										\
										\
SEC(PROGRAM_TYPE)								\
int name(struct bpf_raw_tracepoint_args *context)				\
{										\
	struct progress progress = { .first = context->args[0] };		\
										\
	bpf_loop(context->args[1], name##_block, &progress, 0);			\
	return progress.result;							\
}

PROGRAM(get, BENCH_GET)
PROGRAM(put, BENCH_PUT)
PROGRAM(read_through, BENCH_READ_THROUGH)
PROGRAM(timed_put, BENCH_TIMED_PUT)
PROGRAM(incr, BENCH_INCR)

char program_license[] SEC("license") = "GPL";
