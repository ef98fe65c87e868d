// SPDX-License-Identifier: GPL-2.0
/* The example that tracks connections, with a veth pair for each CPU; and BPF's map. */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <netpacket/packet.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/uio.h>

#include "../../examples/flows.h"
#include "rig.h"

#define FLOWS		(10 * FILL_CAPACITY)
#define HOT_FLOWS	4
#define PAIRS_MAX	8
#define LOG		"/run/flows.out"
#define MAKE_PAIR	"ip link add in$i up type veth peer name out$i && ip link set out$i up"
/* A flow's number is its client's port. Those with odd numbers are IPv6. */
#define SERVER_PORT	60000

struct counts {
	uint64_t packets;
	uint64_t bytes;
};

static struct {
	atomic_ullong packets;
	atomic_ullong bytes;
} sent[FLOWS];
static atomic_ullong all_sent, goal;
static struct counts printed[FLOWS];
static uint64_t lines, untracked, reloads;
static FILE *output;
static int pairs;

static void make_pairs(void)
{
	need_kfuncs();
	memset(sent, 0, sizeof(sent));
	all_sent = 0;
	goal = 0;
	if (pairs)
		return;
	pairs = nr_cpus() < PAIRS_MAX ? nr_cpus() : PAIRS_MAX;
	/* Or the kernel would send packets of its own. */
	if (exists("/proc/sys/net/ipv6"))
		output_of("(echo 1 >/proc/sys/net/ipv6/conf/default/disable_ipv6)");
	check_sys(setenv("LAST_PAIR", text_of("%d", pairs - 1), true));
	output_of("modprobe -q veth; for i in $(seq 0 $LAST_PAIR); do " MAKE_PAIR "; done");
}

static int open_pair(int pair)
{
	struct sockaddr_ll address = { .sll_family = AF_PACKET };
	int end = check_sys(socket(AF_PACKET, SOCK_RAW, 0));
	char name[IF_NAMESIZE];

	snprintf(name, sizeof(name), "out%d", pair);
	address.sll_ifindex = (int)if_nametoindex(name);
	check_sys(bind(end, (void *)&address, sizeof(address)));
	return end;
}

/* A TCP segment with @extra bytes of data. Returns false if the queue was full. */
static bool send_segment(int end, int flow, bool reply, uint8_t flags, size_t extra)
{
	struct ether_header ethernet = { .ether_type = htons(flow % 2 ? ETH_P_IPV6 : ETH_P_IP) };
	struct iphdr ip = { .version = 4, .ihl = 5, .protocol = IPPROTO_TCP,
			    .saddr = htonl(0x0a000001 + reply),
			    .daddr = htonl(0x0a000002 - reply) };
	struct ip6_hdr ip6 = { .ip6_nxt = IPPROTO_TCP,
			       .ip6_src.s6_addr = { 0xfd, [15] = 1 + reply },
			       .ip6_dst.s6_addr = { 0xfd, [15] = 2 - reply } };
	struct tcphdr tcp = { .th_sport = htons(reply ? SERVER_PORT : flow),
			      .th_dport = htons(reply ? flow : SERVER_PORT), .th_flags = flags };
	static char data[256];
	struct iovec parts[] = {
		{ &ethernet, sizeof(ethernet) },
		flow % 2 ? (struct iovec){ &ip6, sizeof(ip6) } : (struct iovec){ &ip, sizeof(ip) },
		{ &tcp, sizeof(tcp) },
		{ data, extra % sizeof(data) },
	};
	ssize_t len = writev(end, parts, ARRAY_SIZE(parts));

	if (len < 0) {
		check_eq(errno, ENOBUFS);
		return false;
	}
	sent[flow].packets++;
	sent[flow].bytes += len;
	all_sent++;
	return true;
}

/* Half of the packets go to a few flows, which all CPUs so change at once. */
static void flood(struct worker *w)
{
	int end = open_pair(w->index);

	while (working()) {
		uint64_t dice = next_random(&w->random);

		send_segment(end, (int)((dice >> 32) % (dice & 1 ? FLOWS : HOT_FLOWS)), dice & 2,
			     TH_ACK, dice >> 8);
		/* Or a slow reload could let the queue of notices overflow. */
		if (all_sent > goal + FLOWS)
			sleep_ms(2);
	}
	close(end);
}

/* Take in the whole lines that the example has added. */
static void read_output(void)
{
	char line[256];

	for (clearerr(output); fgets(line, sizeof(line), output);) {
		const char *counts = strstr(line, " packets ");
		unsigned long flow;
		char *rest = line;

		if (!strchr(line, '\n')) {
			check_sys(fseek(output, -(long)strlen(line), SEEK_CUR));
			break;
		}
		reloads += !strcmp(line, "reloaded\n");
		if (!strcmp(line, "reloaded\n") || !strncmp(line, "tracking", 8))
			continue;
		context("%s", line);
		check(counts);
		for (int field = 0; field < 4; field++)
			rest = strchr(rest, ' ') + 1;
		flow = strtoul(rest, NULL, 10);
		check_le(flow, FLOWS - 1);
		printed[flow].packets += strtoull(counts + strlen(" packets "), &rest, 10);
		printed[flow].bytes += strtoull(rest + strlen(" bytes "), NULL, 10);
		untracked += !strncmp(line, "untracked", 9);
		lines++;
	}
}

static pid_t start_example(int capacity)
{
	pid_t pid;

	unlink(LOG);
	check_sys(setenv("CAPACITY", text_of("%d", capacity), true));
	pid = start_writer("$KLRU_BUILD/examples/flows $CAPACITY $(seq -f in%g 0 $LAST_PAIR)", LOG,
			   "tracking");
	if (output)
		fclose(output);
	output = fopen(LOG, "re");
	check(output);
	return pid;
}

/* Fill @seen with what was printed and what is in the cache. Returns all the packets. */
static uint64_t add_up(int fd, struct counts *seen)
{
	struct klru_key_iter keys;
	uint64_t packets = 0;
	const void *bytes;

	read_output();
	memcpy(seen, printed, sizeof(printed));
	for (klru_keys_start(&keys, fd); check_ok(klru_keys_next(&keys, &bytes));) {
		struct flow_key key;
		struct flow flow;

		memcpy(&key, bytes, sizeof(key));
		if (klru_peek(fd, &key, sizeof(key), &flow, sizeof(flow)) < 0)
			continue;
		seen[ntohs(key.ports[0])].packets += flow.packets;
		seen[ntohs(key.ports[0])].bytes += flow.bytes;
	}
	for (int flow = 0; flow < FLOWS; flow++)
		packets += seen[flow].packets;
	return packets;
}

static void let_traffic_flow(void)
{
	goal = all_sent + scaled(2 * FLOWS, 10 * FLOWS);
	wait_until(all_sent >= goal);
}

TEST(every_packet_is_printed_or_in_the_cache_through_resizes_and_reloads)
{
	static struct counts seen[FLOWS];
	pid_t example;
	int fd;

	make_pairs();
	example = start_example(FILL_CAPACITY);
	fd = attach(FLOWS_CACHE);
	start_workers(pairs, flood, -1);
	let_traffic_flow();
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 4 * FILL_CAPACITY));
	let_traffic_flow();
	check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = FILL_CAPACITY / 4));
	check_sys(kill(example, SIGHUP));
	wait_until((read_output(), reloads));
	/* This hands the size back to the loader. */
	check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_AFRESH | KLRU_SET_UNLESS_TUNED,
		      .capacity = FILL_CAPACITY));
	run_shrinkers();
	let_traffic_flow();
	stop_workers();
	wait_until(add_up(fd, seen) >= all_sent);
	end_writer(example);

	/* A new loader takes the table over, and prints what a smaller one has no room for. */
	read_output();
	end_writer(start_example(FILL_CAPACITY / 2));
	check_eq(stats(fd).entries, FILL_CAPACITY / 2);
	check_eq(add_up(fd, seen), all_sent);
	for (int flow = 0; flow < FLOWS; flow++) {
		context("flow %d", flow);
		check_eq(seen[flow].packets, sent[flow].packets);
		check_eq(seen[flow].bytes, sent[flow].bytes);
	}
	check_ge(stats(fd).evictions, FLOWS / 2);
	note("klru accounts for all %llu packets from %d CPUs, in %d lines; %d were untracked",
	     all_sent, pairs, (int)lines, (int)untracked);
}

TEST(bpfs_map_loses_the_counts_of_the_flows_that_it_evicts)
{
	struct bpf_link *links[PAIRS_MAX] = {};
	uint64_t kept = 0, packets;
	int map;

	make_pairs();
	check_ok(load_program("calls", "count_in_map", BPF_PROG_TYPE_XDP));
	map = bpf_object__find_map_fd_by_name(program.object, "peer");
	for (int i = 0; i < pairs; i++) {
		links[i] = bpf_program__attach_xdp(program.handle,
						   (int)if_nametoindex(text_of("in%d", i)));
		check(links[i]);
	}
	start_workers(pairs, flood, -1);
	let_traffic_flow();
	stop_workers();
	wait_until(program.call->number == (int64_t)all_sent);
	for (int i = 0; i < pairs; i++)
		bpf_link__destroy(links[i]);
	for (uint64_t flow = 0; flow < FLOWS; flow++)
		if (!bpf_map_lookup_elem(map, &flow, &packets))
			kept += packets;
	note("of %llu packets, BPF's map has lost %llu", all_sent, all_sent - kept);
	check_ge(kept, 1);
	check_le(kept, all_sent - 1);
}

/* The state of the only flow, and the time that it has left. */
static bool is_in_state(int fd, enum flow_state state, uint64_t packets, uint64_t seconds)
{
	struct klru_key_iter keys;
	struct klru_item item;
	struct flow flow;
	const void *key;

	klru_keys_start(&keys, fd);
	if (!check_ok(klru_keys_next(&keys, &key)))
		return false;
	klru_prep_get(&item, key, sizeof(struct flow_key), &flow, sizeof(flow));
	check_ok(klru_get_item(fd, &item));
	return flow.state == state && flow.packets == packets && item.ttl_ms > seconds * 600 &&
	       item.ttl_ms < seconds * 1100;
}

TEST(each_tcp_state_has_its_time_out_and_an_expired_flow_is_printed)
{
	static const struct { bool reply; uint8_t flags, state; int seconds; } steps[] = {
		{ false, TH_SYN, FLOW_SYN_SENT, 120 },
		{ true, TH_SYN | TH_ACK, FLOW_SYN_RECEIVED, 60 },
		{ false, TH_ACK, FLOW_ESTABLISHED, 7200 },
		{ true, TH_FIN | TH_ACK, FLOW_CLOSING, 240 },
		{ false, TH_ACK, FLOW_CLOSING, 240 },
		{ false, TH_SYN, FLOW_SYN_SENT, 120 },
	};
	static const char *const ends[] = {
		"expired protocol 6 10.0.0.1 0 10.0.0.2 60000 reset packets 7 bytes 378\n",
		"expired protocol 6 fd00::1 1 fd00::2 60000 reset packets 7 bytes 518\n",
	};
	pid_t example;
	int end, fd;

	make_pairs();
	example = start_example(FILL_CAPACITY);
	fd = attach(FLOWS_CACHE);
	end = open_pair(0);
	for (int flow = 0; flow < 2; flow++) {
		for (size_t i = 0; i < ARRAY_SIZE(steps); i++) {
			context("flow %d, step %zu", flow, i);
			check(send_segment(end, flow, steps[i].reply, steps[i].flags, 0));
			wait_until(is_in_state(fd, steps[i].state, i + 1, steps[i].seconds));
		}
		check(send_segment(end, flow, true, TH_RST, 0));
		wait_until(strstr(read_text(LOG), ends[flow]));
	}
	end_writer(example);
}
