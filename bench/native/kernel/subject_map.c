// SPDX-License-Identifier: GPL-2.0
/* BPF's LRU map, from the kernel's own source. Calls are direct, as the verifier makes them. */
#include "linux/hashtab.c"

#include "loop.h"

static __always_inline const u64 *map_find(void *map, const struct request *r)
{
	return htab_lru_map_lookup_elem(map, (void *)r->key);
}

static __always_inline int map_store(void *map, const struct request *r, const u64 *value)
{
	int err;

	rcu_read_lock();
	err = htab_lru_map_update_elem(map, (void *)r->key, (void *)value, BPF_ANY);
	rcu_read_unlock();
	return err;
}

static __always_inline int map_count(void *map, const struct request *r)
{
	atomic64_t *counter;

	rcu_read_lock();
	counter = htab_lru_map_lookup_elem(map, (void *)r->key);
	if (counter)
		atomic64_inc(counter);
	rcu_read_unlock();
	return counter ? 0 : map_store(map, r, r->key);
}

static __always_inline int map_packet(void *map, struct request *r)
{
	atomic64_t *flow;

	rcu_read_lock();
	flow = htab_lru_map_lookup_elem(map, r->key);
	if (flow) {
		atomic64_inc(&flow[1]);
		atomic64_add(PACKET_BYTES, &flow[2]);
	}
	rcu_read_unlock();
	return flow ? 1 : map_store(map, r, (u64[]) { r->key[0], 1, PACKET_BYTES });
}

static u64 run_map(void *map, const struct native_job *job, enum native_op op, u64 from, u64 to)
{
	static const struct calls calls = {
		map_find, map_store, map_count, map_packet, .may_tear = true
	};

	return native_loop(&calls, map, job, op, from, to);
}

static void *create(const struct native_job *job, u32 flags)
{
	struct bpf_map *map = htab_map_alloc(&(union bpf_attr) {
		.map_type = BPF_MAP_TYPE_LRU_HASH,
		.key_size = job->key_len,
		.value_size = job->value_len,
		.max_entries = job->capacity,
		.map_flags = flags,
	});

	if (IS_ERR(map))
		host_die("cannot make the map");
	return map;
}

static void *create_common(const struct native_job *job)
{
	return create(job, 0);
}

static void *create_local(const struct native_job *job)
{
	return create(job, BPF_F_NO_COMMON_LRU);
}

const struct native_subject native_maps[] = {
	{ "bpf-lru", create_common, run_map },
	{ "bpf-local-lists", create_local, run_map },
	{}
};
