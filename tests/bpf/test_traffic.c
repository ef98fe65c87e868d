// SPDX-License-Identifier: GPL-2.0
/* XDP programs on a veth pair: the example, and one that makes every call. */
#include <net/if.h>

#include "rig.h"

#define LIMIT		5
/* Sources above this one send one packet each. */
#define FIRST_MARKER	100

/* How many of so many packets from @source get through. */
static int passed(int outside, int inside, uint8_t source, int packets)
{
	static uint8_t marker = FIRST_MARKER;
	int count = 0;

	for (int i = 0; i < packets; i++)
		check(send_packet(outside, source));
	check(send_packet(outside, ++marker));
	while (receive_packet(inside) != marker)
		count++;
	return count;
}

TEST(the_example_limits_each_source_while_the_command_works_on_its_cache)
{
	int outside, inside;
	pid_t limiter, watcher;

	need_kfuncs();
	outside = open_end(OUTSIDE);
	inside = open_end(INSIDE);
	limiter = start_writer("$KLRU_BUILD/examples/xdp_limit " INSIDE " 5", "/run/limit.out",
			       "limiting each source");
	output_of("klru tune sources --ttl 1h");
	check(strstr(output_of("klru list"), "sources"));
	check(strstr(output_of("klru info --raw"), "bpf\ton\n"));
	watcher = start_writer("klru watch sources --cause expired", "/run/watch.out", "sources");

	check_eq(passed(outside, inside, 1, 20), LIMIT);
	check_eq(passed(outside, inside, 2, 3), 3);
	check_eq(passed(outside, inside, 2, 3), LIMIT - 3);
	check_eq(strcmp(output_of("klru get sources --hex 0a000001"), "3230\n"), 0);
	check(strstr(output_of("klru keys sources --hex"), "0a000002\n"));

	/* Forgiven by the operator, and then by a shorter TTL. */
	output_of("klru del sources --hex 0a000001");
	check_eq(passed(outside, inside, 1, 20), LIMIT);
	output_of("klru tune sources --ttl 50ms");
	passed(outside, inside, 3, 20);
	wait_until(strstr(read_text("/run/watch.out"), "expired"));
	wait_until(passed(outside, inside, 3, 1));

	/* With no cache it lets all pass, and it finds a new one. */
	output_of("klru destroy sources");
	check_eq(passed(outside, inside, 1, 20), 20);
	output_of("klru create sources --bpf --capacity 100");
	check_eq(passed(outside, inside, 1, 20), LIMIT);
	end_writer(watcher);
	end_writer(limiter);
	check_eq(passed(outside, inside, 1, 20), 20);
}

static void flood(struct worker *w)
{
	while (working())
		send_packet(w->fd, 1);
}

static struct bpf_link *attachment;

static void detach(void)
{
	bpf_link__destroy(attachment);
}

TEST(caches_are_used_tuned_and_destroyed_under_traffic)
{
	static const uint32_t flags[] = {
		KLRU_F_DEFAULT, KLRU_F_DEFAULT | KLRU_F_MAPPED, KLRU_F_DEFAULT | KLRU_F_EXACT,
		KLRU_F_FIXED | KLRU_F_FAST_HASH | KLRU_F_POOL,
	};
	int outside;

	check_ok(load_program("calls", "churn", BPF_PROG_TYPE_XDP));
	outside = open_end(OUTSIDE);
	attachment = bpf_program__attach_xdp(program.handle, (int)if_nametoindex(INSIDE));
	check_ok(attachment ? 0 : -errno);
	after_case(detach);
	start_workers(nr_cpus() - 1, flood, outside);
	for (uint64_t round = 0; round < scaled(ARRAY_SIZE(flags), 100); round++) {
		int fd = create(.name = "c", .capacity = 600, .max_key = 8, .max_value = 8,
				.flags = flags[round % ARRAY_SIZE(flags)] | KLRU_F_BPF,
				.policy = round / ARRAY_SIZE(flags) % 2 * KLRU_POLICY_ADAPTIVE);

		repeat_until(stats(fd).evictions >= 200) {
			fill(fd, 0, 512);
			get_range(fd, 0, 512);
		}
		check_ok(tune(fd, KLRU_SET_CAPACITY, .capacity = 100));
		run_shrinkers();
		check_ok(klru_clear(fd));
		wait_until(stats(fd).entries);
		check_ok(klru_destroy(fd));
		close(fd);
	}
	stop_workers();
	check_eq(program.call->result, 0);
}
