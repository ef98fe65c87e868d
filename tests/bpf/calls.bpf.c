// SPDX-License-Identifier: GPL-2.0
/* Programs that use klru rightly. A test loads one at a time, as a type of its choice. */
#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/if_ether.h>
#include <bpf/bpf_endian.h>
#include <klru.bpf.h>

#include "call.h"

struct call call SEC(".data.call");
struct bpf_klru_handle handle = { .name = "c" };

struct {
	__uint(type, BPF_MAP_TYPE_LRU_HASH);
	__uint(max_entries, FILL_CAPACITY);
	__type(key, __u64);
	__type(value, __u64);
} peer SEC(".maps");

/* Kfuncs that older kernels lack. */
#define OPTIONAL_KFUNC(name, arguments)	void name(arguments) __weak __ksym
OPTIONAL_KFUNC(bpf_local_irq_save, unsigned long *);
OPTIONAL_KFUNC(bpf_local_irq_restore, unsigned long *);
OPTIONAL_KFUNC(bpf_preempt_disable, void);
OPTIONAL_KFUNC(bpf_preempt_enable, void);

static __always_inline int call_by_handle(__u64 key_len, __u64 size)
{
	switch (call.op) {
	case CALL_LOOKUP:
		return bpf_klru_lookup(&handle, call.entry, key_len, call.buf, size);
	case CALL_REMOVE:
		return bpf_klru_remove(&handle, call.entry, key_len);
	case CALL_SET:
		return bpf_klru_set(&handle, call.entry, size, key_len, call.ttl_ms);
	case CALL_INSERT:
		return bpf_klru_insert(&handle, call.entry, size, key_len, call.ttl_ms);
	case CALL_REPLACE:
		return bpf_klru_replace(&handle, call.entry, size, key_len, call.ttl_ms);
	case CALL_LOOKUP_TOUCH:
		return bpf_klru_lookup_touch(&handle, call.entry, size, key_len, call.ttl_ms);
	case CALL_ADD:
		return bpf_klru_add(&handle, call.entry, size, key_len, call.ttl_ms);
	default:
		return bpf_klru_cmpxchg(&handle, call.entry, size, key_len, call.ttl_ms);
	}
}

static __always_inline __s64 make_call(void)
{
	__u64 key_len = call.key_len, size = call.size;
	struct bpf_klru *cache;
	int result;

	if (key_len > CALL_BYTES || size > CALL_BYTES)
		return CALL_NO_CACHE;
	if (call.op == CALL_FIND)
		return bpf_klru_find(call.entry, key_len);
	if (call.op >= CALL_LOOKUP)
		return call_by_handle(key_len, size);
	cache = bpf_klru_acquire(call.id);
	if (!cache)
		return CALL_NO_CACHE;
	if (call.op == CALL_GET)
		result = bpf_klru_get(cache, call.entry, key_len, call.buf, size);
	else if (call.op == CALL_PUT)
		result = bpf_klru_put(cache, call.entry, size, key_len, call.ttl_ms);
	else if (call.op == CALL_DELETE)
		result = bpf_klru_delete(cache, call.entry, key_len);
	else
		result = bpf_klru_incr(cache, call.entry, key_len, &call.number, call.ttl_ms);
	bpf_klru_release(cache);
	return result;
}

SEC("xdp")
int one_call(void *context)
{
	call.result = make_call();
	return 0;
}

SEC("xdp")
int with_interrupts_off(void *context)
{
	unsigned long flags;

	bpf_local_irq_save(&flags);
	call.result = make_call();
	bpf_local_irq_restore(&flags);
	return 0;
}

SEC("xdp")
int with_preemption_off(void *context)
{
	bpf_preempt_disable();
	call.result = make_call();
	bpf_preempt_enable();
	return 0;
}

/* Store call.number in klru and in BPF's own map. */
SEC("xdp")
int put_in_both(void *context)
{
	struct bpf_klru *cache = bpf_klru_acquire(call.id);
	__u64 entry[] = { call.number, call.number };

	call.result = CALL_NO_CACHE;
	if (!cache)
		return 0;
	call.result = bpf_klru_put(cache, entry, sizeof(entry), sizeof(*entry), KLRU_TTL_DEFAULT) ?:
		      bpf_map_update_elem(&peer, entry, entry + 1, BPF_ANY);
	bpf_klru_release(cache);
	return 0;
}

/* Every call, with a key that all CPUs keep changing. call.result counts wrong values. */
SEC("xdp")
int churn(void *context)
{
	char name[] = "c";
	struct bpf_klru *cache = bpf_klru_open(&call.id, name, sizeof(name));
	__u64 key = bpf_get_prandom_u32() % 512, entry[] = { key, key }, value = key;
	__s64 one = 1;

	if (!cache)
		return XDP_DROP;
	*(__u64 *)call.entry = key + 512;
	bpf_klru_put(cache, call.entry, 2 * sizeof(key), sizeof(key), KLRU_TTL_DEFAULT);
	bpf_klru_incr(cache, call.entry, sizeof(key) - 1, &one, 5);
	if (bpf_klru_get(cache, &key, sizeof(key), &value, sizeof(value)) < 0)
		bpf_klru_put(cache, entry, sizeof(entry), sizeof(key), key % 8);
	else if (!(key % 4))
		bpf_klru_delete(cache, &key, sizeof(key));
	bpf_klru_release(cache);
	if (value != key)
		call.result++;
	return XDP_DROP;
}

static long add_and_swap_once(__u32 round, void *unused)
{
	__u64 entry[1 + COUNT_WORDS] = {}, swap[] = { 1, 0, 0 };

	for (int i = 1; i <= COUNT_WORDS; i++)
		entry[i] = 1;
	if (bpf_klru_add(&handle, entry, sizeof(entry), sizeof(*entry), KLRU_TTL_KEEP) >= 0)
		__sync_fetch_and_add(&call.number, 1);
	if (bpf_klru_lookup(&handle, entry, sizeof(*entry), entry + 1, COUNT_WORDS * 8) > 0 &&
	    entry[1] != entry[COUNT_WORDS])
		call.result = -EILSEQ;
	for (int tries = 0; tries < 3; tries++) {
		swap[2] = swap[1] + 1;
		if (!bpf_klru_cmpxchg(&handle, swap, sizeof(swap), sizeof(*swap), KLRU_TTL_KEEP))
			__sync_fetch_and_add(&call.id, 1);
	}
	return 0;
}

/*
 * Add 1 to every word of key 0, and raise key 1 by compare-and-swap. call.number and call.id
 * count the successes. call.result tells of a value that was half changed.
 */
SEC("xdp")
int add_and_swap(void *context)
{
	bpf_loop(100, add_and_swap_once, NULL, 0);
	return 0;
}

/* Count test_flows.c's packets as users of BPF's map do, and all of them in call.number. */
SEC("xdp")
int count_in_map(struct xdp_md *packet)
{
	__u64 flow, zero = 0, *packets;
	__be16 type = 0, ports[2] = {};

	bpf_xdp_load_bytes(packet, 2 * ETH_ALEN, &type, sizeof(type));
	bpf_xdp_load_bytes(packet, ETH_HLEN + (type == bpf_htons(ETH_P_IP) ? 20 : 40), ports,
			   sizeof(ports));
	flow = bpf_ntohs(ports[0]);
	if (flow > bpf_ntohs(ports[1]))
		flow = bpf_ntohs(ports[1]);
	packets = bpf_map_lookup_elem(&peer, &flow);
	if (!packets) {
		bpf_map_update_elem(&peer, &flow, &zero, BPF_NOEXIST);
		packets = bpf_map_lookup_elem(&peer, &flow);
	}
	if (packets)
		__sync_fetch_and_add(packets, 1);
	__sync_fetch_and_add(&call.number, 1);
	return XDP_DROP;
}

char program_license[] SEC("license") = "GPL";
