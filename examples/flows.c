// SPDX-License-Identifier: GPL-2.0
/*
 * usage: flows CAPACITY INTERFACE...
 *
 * Track the connections whose packets arrive on these interfaces, and print each one's final
 * counts as it leaves the cache "flows". SIGHUP loads the BPF program anew, and misses no packet.
 * The cache outlasts this program, and "klru tune" resizes it.
 */
#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <bpf/libbpf.h>
#include <err.h>
#include <libklru.h>
#include <limits.h>
#include <net/if.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/auxv.h>
#include <unistd.h>

#include "flows.h"

#define INTERFACES_MAX	64
#define PATIENCE_MS	200

static volatile sig_atomic_t must_reload, must_end;

static void on_signal(int number)
{
	if (number == SIGHUP)
		must_reload = 1;
	else
		must_end = 1;
}

static int open_cache(__u64 capacity)
{
	struct klru_config config = {
		.name = FLOWS_CACHE,
		.flags = KLRU_F_DEFAULT | KLRU_F_BPF | KLRU_F_MUTABLE | KLRU_F_FIXED,
		.capacity = capacity,
		.max_key = sizeof(struct flow_key),
		.max_value = sizeof(struct flow),
	};
	const struct klru_subscribe all = {
		.queue_bytes = KLRU_QUEUE_MAX,
		.value_bytes = sizeof(struct flow),
	};
	int cache = klru_attach(FLOWS_CACHE), error;

	if (cache < 0)
		cache = klru_ensure(&config);
	if (cache < 0)
		errx(1, FLOWS_CACHE ": %s", config.reason);
	error = klru_subscribe(cache, &all);
	if (error)
		errx(1, FLOWS_CACHE ": cannot subscribe: %s", strerror(-error));
	/* Only now, since a cache that is there may have to shrink. */
	error = klru_ensure(&config);
	if (error < 0)
		errx(1, FLOWS_CACHE ": %s", config.reason);
	close(error);
	return cache;
}

/* The compiled flows.bpf.c lies beside this program. Each load uses the first one's @queue. */
static struct bpf_object *load_object(int *queue)
{
	struct bpf_object *object;
	struct bpf_map *map;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s.bpf.o", (const char *)getauxval(AT_EXECFN));
	object = bpf_object__open(path);
	map = object ? bpf_object__find_map_by_name(object, "untracked") : NULL;
	if (!map || (*queue >= 0 && bpf_map__reuse_fd(map, *queue)) || bpf_object__load(object)) {
		warn("cannot load %s; \"klru info\" says whether BPF is on", path);
		bpf_object__close(object);
		return NULL;
	}
	if (*queue < 0)
		*queue = dup(bpf_map__fd(map));
	return object;
}

static void print_flow(const char *cause, const struct flow_key *key, const struct flow *flow)
{
	static const char *const states[FLOW_STATES] = {
		"-", "syn-sent", "syn-received", "established", "closing", "reset",
	};

	printf("%s protocol %u", cause, key->protocol);
	for (int end = 0; end < 2; end++) {
		const __be32 *address = key->addresses[end];
		bool ipv4 = IN6_IS_ADDR_V4MAPPED(address);
		char text[INET6_ADDRSTRLEN];

		inet_ntop(ipv4 ? AF_INET : AF_INET6, address + 3 * ipv4, text, sizeof(text));
		printf(" %s %u", text, ntohs(key->ports[end]));
	}
	printf(" %s packets %llu bytes %llu\n",
	       flow->state < FLOW_STATES ? states[flow->state] : "?", flow->packets, flow->bytes);
}

/* Returns whether there may be more to print. */
static bool print_ended(int cache, int queue, int timeout_ms)
{
	static __u64 buf[8 * KLRU_NOTICE_MAX / sizeof(__u64)];
	int len = klru_read_notices(cache, buf, sizeof(buf), timeout_ms);
	const struct klru_notice *notice = NULL;
	struct flow_entry entry;

	if (len == -EIDRM)
		errx(1, FLOWS_CACHE ": it has been destroyed");
	if (len < 0 && len != -EINTR)
		errx(1, FLOWS_CACHE ": %s", strerror(-len));
	while ((notice = klru_notice_next(buf, len, notice))) {
		if (notice->cause == KLRU_NOTICE_LOST)
			printf("lost %llu flows, as they ended faster than they were printed\n",
			       notice->lost);
		else
			print_flow(klru_cause_name(notice->cause), klru_notice_key(notice),
				   klru_notice_value(notice));
	}
	for (int i = 0; i < 1024 && !bpf_map_lookup_and_delete_elem(queue, NULL, &entry); i++) {
		print_flow("untracked", &entry.key, &entry.flow);
		len = 1;
	}
	if (fflush(stdout))
		err(1, "cannot print");
	return len;
}

/* Put a new program on each interface, in one step with the removal of any old one. */
static bool install(struct bpf_link **links, char **names, int *queue)
{
	struct bpf_object *object = load_object(queue);
	struct bpf_program *program;

	if (!object)
		return false;
	program = bpf_object__next_program(object, NULL);
	for (int i = 0; names[i]; i++) {
		if (!links[i])
			links[i] = bpf_program__attach_xdp(program, (int)if_nametoindex(names[i]));
		else if (bpf_link__update_program(links[i], program))
			warn("%s keeps the old program", names[i]);
		if (!links[i])
			err(1, "cannot attach to %s", names[i]);
	}
	bpf_object__close(object);
	return true;
}

int main(int argc, char **argv)
{
	struct bpf_link *links[INTERFACES_MAX] = {};
	char *end = NULL;
	long long capacity = argc > 2 ? strtoll(argv[1], &end, 10) : 0;
	int cache, queue = -1;
	bool more = false;

	if (capacity <= 0 || *end || argc - 2 > INTERFACES_MAX)
		errx(2, "usage: flows CAPACITY INTERFACE... (at most %d)", INTERFACES_MAX);
	for (int i = 2; i < argc; i++)
		if (!if_nametoindex(argv[i]))
			err(1, "%s", argv[i]);
	signal(SIGHUP, on_signal);
	signal(SIGINT, on_signal);
	signal(SIGTERM, on_signal);
	cache = open_cache(capacity);
	if (!install(links, argv + 2, &queue))
		return 1;
	printf("tracking up to %lld flows\n", capacity);

	while (!must_end) {
		if (must_reload) {
			must_reload = 0;
			if (install(links, argv + 2, &queue))
				puts("reloaded");
		}
		more = print_ended(cache, queue, more ? 0 : PATIENCE_MS);
	}
	for (int i = 0; i < argc - 2; i++)
		bpf_link__destroy(links[i]);
	while (print_ended(cache, queue, 0))
		;
	return 0;
}
