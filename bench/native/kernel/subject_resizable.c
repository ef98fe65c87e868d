// SPDX-License-Identifier: GPL-2.0
/*
 * BPF's resizable hash map, which evicts nothing. Its lookup and update are cut from the source of
 * Linux 7, and run here on the rhashtable of 6.12.
 */
#include <linux/bpf.h>
#include <linux/bpf_mem_alloc.h>
#include <linux/rhashtable.h>

#include "loop.h"

/* What 6.12 lacks. All but the first concern special fields in values, which these have none of. */
#define rhashtable_lookup_likely	rhashtable_lookup
#define bpf_obj_cancel_fields(...)
#define bpf_map_free_internal_structs(...)
#define bpf_map_check_op_flags(...)	0
#define htab_map_alloc_check(...)	0

struct htab_btf_record {
	struct btf_record *record;
	u32 key_size;
};

#include "linux/resizable.c"

/* One CPU fills the map before any is timed, and nothing is ever freed. */
static size_t element_size;

int bpf_mem_alloc_init(struct bpf_mem_alloc *ma, int size, bool percpu)
{
	/* The allocator puts a link before each element. */
	element_size = sizeof(struct llist_node) + size;
	return 0;
}

void *bpf_mem_cache_alloc(struct bpf_mem_alloc *ma)
{
	return kmalloc(element_size, GFP_KERNEL) + sizeof(struct llist_node);
}

static __always_inline const u64 *resizable_find(void *map, const struct request *r)
{
	return rhtab_map_lookup_elem(map, (void *)r->key);
}

static __always_inline int resizable_store(void *map, const struct request *r, const u64 *value)
{
	long err;

	/* The table refuses inserts while its worker lags behind. */
	while ((err = rhtab_map_update_elem(map, (void *)r->key, (void *)value, BPF_ANY)) == -EBUSY)
		stand_in_tick();
	return err;
}

static u64 run_resizable(void *map, const struct native_job *job, enum native_op op, u64 from,
			 u64 to)
{
	static const struct calls calls = { resizable_find, resizable_store, .may_tear = true };

	return native_loop(&calls, map, job, op, from, to);
}

static void *create(const struct native_job *job)
{
	struct bpf_map *map = rhtab_map_alloc(&(union bpf_attr) {
		.key_size = job->key_len,
		.value_size = job->value_len,
		.max_entries = job->capacity,
		.map_flags = BPF_F_NO_PREALLOC,
	});

	if (IS_ERR(map))
		host_die("cannot make the map");
	return map;
}

const struct native_subject native_resizable[] = {
	{ "bpf-resizable", create, run_resizable },
	{}
};
