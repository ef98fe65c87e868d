// SPDX-License-Identifier: GPL-2.0
/* Programs that the verifier must refuse, and one like them that it must take. */
#include <linux/bpf.h>
#include <klru.bpf.h>

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u64);
} words SEC(".maps");

/* Makes one @call, with a cache and eight bytes at word. */
#define WITH_CACHE(call)						\
({									\
	__u32 index = 0;						\
	__u64 *word = bpf_map_lookup_elem(&words, &index);		\
	struct bpf_klru *cache = word ? bpf_klru_acquire(1) : NULL;	\
									\
	if (cache) {							\
		call;							\
		bpf_klru_release(cache);				\
	}								\
	0;								\
})

SEC("xdp") int faultless(void *context)
{
	return WITH_CACHE(bpf_klru_get(cache, word, 8, word, 8));
}

SEC("xdp") int long_name(void *context)
{
	return WITH_CACHE(bpf_klru_find(word, 9));
}

SEC("xdp") int short_id(void *context)
{
	return WITH_CACHE(bpf_klru_open((void *)word + 1, word, 8));
}

SEC("xdp") int long_key_to_get(void *context)
{
	return WITH_CACHE(bpf_klru_get(cache, word, 9, word, 8));
}

SEC("xdp") int long_buffer(void *context)
{
	return WITH_CACHE(bpf_klru_get(cache, word, 8, word, 9));
}

SEC("xdp") int long_entry(void *context)
{
	return WITH_CACHE(bpf_klru_put(cache, word, 9, 8, 0));
}

SEC("xdp") int long_key_to_delete(void *context)
{
	return WITH_CACHE(bpf_klru_delete(cache, word, 9));
}

SEC("xdp") int long_key_to_incr(void *context)
{
	return WITH_CACHE(bpf_klru_incr(cache, word, 9, (void *)word, 0));
}

SEC("xdp") int short_number(void *context)
{
	return WITH_CACHE(bpf_klru_incr(cache, word, 8, (void *)word + 1, 0));
}

struct bpf_klru_handle handle;

#define LONG_ENTRY(call)						\
SEC("xdp") int long_##call(void *context)				\
{									\
	return WITH_CACHE(bpf_klru_##call(&handle, word, 9, 8, 0));	\
}

LONG_ENTRY(lookup_touch)
LONG_ENTRY(set)
LONG_ENTRY(insert)
LONG_ENTRY(replace)
LONG_ENTRY(add)
LONG_ENTRY(cmpxchg)

SEC("xdp") int long_lookup(void *context)
{
	return WITH_CACHE(bpf_klru_lookup(&handle, word, 8, word, 9));
}

SEC("xdp") int short_handle(void *context)
{
	return WITH_CACHE(bpf_klru_remove((void *)word, word, 8));
}

SEC("xdp") int only_a_handle(void *context)
{
	__u64 entry[2] = {};

	return bpf_klru_add(&handle, entry, sizeof(entry), sizeof(*entry), 0);
}

SEC("xdp") int leak(void *context)
{
	return WITH_CACHE(bpf_klru_acquire(2));
}

SEC("xdp") int second_release(void *context)
{
	return WITH_CACHE(bpf_klru_release(cache));
}

SEC("xdp") int unchecked_cache(void *context)
{
	return WITH_CACHE(bpf_klru_delete(bpf_klru_acquire(2), word, 8));
}

SEC("xdp") int forged_cache(void *context)
{
	return WITH_CACHE(bpf_klru_delete((void *)word, word, 8));
}

char program_license[] SEC("license") = "GPL";
