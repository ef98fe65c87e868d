// SPDX-License-Identifier: GPL-2.0
/* Count the packets and bytes of each IPv4 and IPv6 connection. See flows.c. */
#include <stdbool.h>
#include <linux/bpf.h>
#include <linux/errno.h>
#include <linux/if_ether.h>
#include <linux/in.h>
#include <linux/ip.h>
#include <linux/ipv6.h>
#include <linux/tcp.h>
#include <bpf/bpf_endian.h>
#include <klru.bpf.h>

#include "flows.h"

#define VLAN_TAGS_MAX		2
#define EXTENSIONS_MAX		6
#define IPV4_FRAGMENT_OFFSET	0x1fff
#define IPV6_FRAGMENT_OFFSET	0xfff8

struct bpf_klru_handle flows = { .name = FLOWS_CACHE };

/* Packets for which the cache had no memory at that moment. The loader prints these too. */
struct {
	__uint(type, BPF_MAP_TYPE_QUEUE);
	__uint(max_entries, 65536);
	__type(value, struct flow_entry);
} untracked SEC(".maps");

static const __u32 timeouts_ms[FLOW_STATES] = {
	[FLOW_NOT_TCP] = 30 * 1000,
	[FLOW_SYN_SENT] = 120 * 1000,
	[FLOW_SYN_RECEIVED] = 60 * 1000,
	[FLOW_ESTABLISHED] = 7200 * 1000,
	[FLOW_CLOSING] = 240 * 1000,
	[FLOW_RESET] = 2 * 1000,
};

#define READ(packet, at, to) (!bpf_xdp_load_bytes(packet, at, &(to), sizeof(to)))

/* These two return where the ports are, 0 if a fragment has none, or -1. */
static __always_inline int parse_ipv4(struct xdp_md *packet, int at, struct flow_key *key)
{
	struct iphdr ip;

	if (!READ(packet, at, ip))
		return -1;
	key->addresses[0][2] = bpf_htonl(0xffff);
	key->addresses[0][3] = ip.saddr;
	key->addresses[1][2] = bpf_htonl(0xffff);
	key->addresses[1][3] = ip.daddr;
	key->protocol = ip.protocol;
	return ip.frag_off & bpf_htons(IPV4_FRAGMENT_OFFSET) ? 0 : at + ip.ihl * 4;
}

static __always_inline int parse_ipv6(struct xdp_md *packet, int at, struct flow_key *key)
{
	struct { __u8 next, length; __be16 offset; } extension;
	struct ipv6hdr ip;

	if (!READ(packet, at, ip))
		return -1;
	__builtin_memcpy(key->addresses[0], &ip.saddr, sizeof(ip.saddr));
	__builtin_memcpy(key->addresses[1], &ip.daddr, sizeof(ip.daddr));
	key->protocol = ip.nexthdr;
	at += sizeof(ip);
	for (int i = 0; i < EXTENSIONS_MAX; i++) {
		__u32 kind = key->protocol;

		if ((kind != IPPROTO_HOPOPTS && kind != IPPROTO_ROUTING &&
		     kind != IPPROTO_FRAGMENT && kind != IPPROTO_DSTOPTS) ||
		    !READ(packet, at, extension))
			break;
		key->protocol = extension.next;
		if (kind == IPPROTO_FRAGMENT && extension.offset & bpf_htons(IPV6_FRAGMENT_OFFSET))
			return 0;
		at += (extension.length + 1) * 8;
	}
	return at;
}

static __always_inline int parse_network(struct xdp_md *packet, struct flow_key *key)
{
	int at = 2 * ETH_ALEN;
	__be16 type;

	for (int i = 0; i <= VLAN_TAGS_MAX && READ(packet, at, type); i++, at += 4) {
		if (type == bpf_htons(ETH_P_IP))
			return parse_ipv4(packet, at + sizeof(type), key);
		if (type == bpf_htons(ETH_P_IPV6))
			return parse_ipv6(packet, at + sizeof(type), key);
		if (type != bpf_htons(ETH_P_8021Q) && type != bpf_htons(ETH_P_8021AD))
			break;
	}
	return -1;
}

/* Read the ports, and return the state that this packet alone suggests. */
static __always_inline __u64 parse_transport(struct xdp_md *packet, int at, struct flow_key *key)
{
	struct tcphdr tcp;

	if (at && key->protocol == IPPROTO_UDP)
		bpf_xdp_load_bytes(packet, at, key->ports, sizeof(key->ports));
	if (!at || key->protocol != IPPROTO_TCP || !READ(packet, at, tcp))
		return FLOW_NOT_TCP;
	key->ports[0] = tcp.source;
	key->ports[1] = tcp.dest;
	if (tcp.rst || tcp.fin)
		return tcp.rst ? FLOW_RESET : FLOW_CLOSING;
	if (tcp.syn)
		return tcp.ack ? FLOW_SYN_RECEIVED : FLOW_SYN_SENT;
	return FLOW_ESTABLISHED;
}

static __always_inline bool is_reversed(const struct flow_key *key)
{
	for (int i = 0; i < 4; i++)
		if (key->addresses[0][i] != key->addresses[1][i])
			return bpf_ntohl(key->addresses[0][i]) > bpf_ntohl(key->addresses[1][i]);
	return bpf_ntohs(key->ports[0]) > bpf_ntohs(key->ports[1]);
}

static __always_inline void order_ends(struct flow_key *key)
{
	const struct flow_key was = *key;

	if (!is_reversed(key))
		return;
	for (int end = 0; end < 2; end++) {
		__builtin_memcpy(key->addresses[end], was.addresses[!end], sizeof(*was.addresses));
		key->ports[end] = was.ports[!end];
	}
}

/* States only advance, but a SYN opens a closed connection again. */
static __always_inline void advance(const struct flow_entry *entry, __u64 seen)
{
	struct { struct flow_key key; __u64 old, new; } swap = { entry->key, entry->flow.state };

	/* A swap fails only if another CPU has advanced the state. */
	for (int i = 0; i < FLOW_STATES; i++) {
		bool reopens = seen == FLOW_SYN_SENT && swap.old >= FLOW_CLOSING;
		__u64 next = reopens || seen > swap.old ? seen : swap.old;

		barrier_var(next);
		if (next >= FLOW_STATES)
			return;
		swap.new = next;
		if (bpf_klru_cmpxchg(&flows, &swap, sizeof(swap), sizeof(swap.key),
				     timeouts_ms[next]) != -ESTALE)
			return;
	}
}

SEC("xdp")
int track_flows(struct xdp_md *packet)
{
	struct flow_entry entry = {
		.flow = { .packets = 1, .bytes = bpf_xdp_get_buff_len(packet) },
	};
	int at = parse_network(packet, &entry.key);
	__u64 seen;

	if (at < 0)
		return XDP_PASS;
	seen = parse_transport(packet, at, &entry.key);
	order_ends(&entry.key);

	/* Most packets need only this call, which makes the flow or adds to it, and renews it. */
	if (bpf_klru_add(&flows, &entry, sizeof(entry), sizeof(entry.key), timeouts_ms[seen]) < 0) {
		entry.flow.state = seen;
		/* As with netfilter's table, no packet passes without a record. */
		return bpf_map_push_elem(&untracked, &entry, 0) ? XDP_DROP : XDP_PASS;
	}
	if (entry.flow.state != seen)
		advance(&entry, seen);
	return XDP_PASS;
}

char program_license[] SEC("license") = "GPL";
