/* SPDX-License-Identifier: GPL-2.0 */
/* The entries of the cache "flows", which flows.bpf.c writes and flows.c prints. */
#ifndef EXAMPLES_FLOWS_H
#define EXAMPLES_FLOWS_H

#include <linux/types.h>

#define FLOWS_CACHE "flows"

/* In the order in which a connection goes through them. */
enum flow_state {
	FLOW_NOT_TCP,
	FLOW_SYN_SENT,
	FLOW_SYN_RECEIVED,
	FLOW_ESTABLISHED,
	FLOW_CLOSING,
	FLOW_RESET,
	FLOW_STATES
};

/* The lower end comes first, so both directions have one key. IPv4 is mapped into IPv6. */
struct flow_key {
	__be32 addresses[2][4];
	__be16 ports[2];
	__u32 protocol;
};

/* The state is first, so that it can be swapped while other CPUs add to the rest. */
struct flow {
	__u64 state;
	__u64 packets;
	__u64 bytes;
};

struct flow_entry {
	struct flow_key key;
	struct flow flow;
};

#endif /* EXAMPLES_FLOWS_H */
