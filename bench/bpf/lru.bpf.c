// SPDX-License-Identifier: GPL-2.0
/*
 * BPF's LRU map, driven as its users drive it: by a JITed program whose lookups
 * the verifier has inlined. Built once for each KEY_LEN. A program takes the
 * first block and the number of blocks, and returns the hits or an errno.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "../kmod/protocol.h"

struct block {
	__u64 keys[BENCH_BLOCK][KEY_LEN / sizeof(__u64)];
};

struct progress {
	__u64 first;
	long result;
};

/* The driver sets the sizes of the cache, and supplies the stream. */
struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
} cache SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
} stream SEC(".maps");

__u64 value[BENCH_VALUE_MAX / sizeof(__u64)] = { 1 };

static __always_inline long run_block(__u32 index, struct progress *progress, enum bench_op op)
{
	__u32 number = progress->first + index;
	struct block *block = bpf_map_lookup_elem(&stream, &number);
	long hits = 0;

	if (!block) {
		progress->result = -1;
		return 1;
	}
	for (int i = 0; i < BENCH_BLOCK; i++) {
		__u64 *key = block->keys[i];
		__u64 start;
		long err;

		bench_mark(BENCH_MARK_OP);
		if (op == BENCH_GET || op == BENCH_READ_THROUGH) {
			__u64 *found = bpf_map_lookup_elem(&cache, key);

			if (found)
				hits += *found;
			if (found || op == BENCH_GET)
				continue;
		}
		if (op == BENCH_TIMED_PUT)
			start = bpf_ktime_get_ns();
		err = bpf_map_update_elem(&cache, key, value, BPF_ANY);
		if (op == BENCH_TIMED_PUT)
			*key = bpf_ktime_get_ns() - start;
		if (err) {
			progress->result = err;
			return 1;
		}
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
SEC("raw_tp")									\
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

char program_license[] SEC("license") = "GPL";
