// SPDX-License-Identifier: GPL-2.0
/* A shortage on one NUMA node takes only that node's pages. For 512 MB on two nodes. */
#include "lib/memory.h"

#define NODE		"/sys/devices/system/node/node%d"
#define VALUE_BYTES	3000
#define KEYS		(60 * MB / VALUE_BYTES)

static int64_t free_on(int node)
{
	write_text("/proc/sys/vm/stat_refresh", "1");
	return read_field(text_of(NODE "/vmstat", node), "nr_free_pages") * PAGE;
}

/* CPU N is on node N, and a task's pages come from its own node while that has any. */
static void fill_on(int node, int fd, uint64_t first)
{
	int64_t before = free_on(node);

	pin(node);
	fill_bytes(fd, first, first + KEYS, VALUE_BYTES);
	check_le(free_on(node), before - 40 * MB);
}

/* The keys on node 0 are the older, so an order that knew no nodes would take them first. */
static void fill_both_nodes(int on_0, int on_1)
{
	skip_unless(exists(text_of(NODE, 1)) && nr_cpus() > 1, "two NUMA nodes");
	need_small_guest();
	fill_on(0, on_0, 0);
	fill_on(1, on_1, KEYS);
}

static void check_only_node_1_yields(int on_0, int on_1)
{
	uint64_t kills = oom_kills(), left[2];

	fill_both_nodes(on_0, on_1);
	run_child(take_from_node_1, free_on(1) / MB + 20);
	left[0] = count_present(on_0, 0, KEYS);
	left[1] = count_present(on_1, KEYS, 2 * KEYS);
	note("%d%% are left on node 0, and %d%% on node 1", (int)(left[0] * 100 / KEYS),
	     (int)(left[1] * 100 / KEYS));
	check_eq(oom_kills(), kills);
	check_le(left[1], KEYS * 9 / 10);
	check_ge(left[0], KEYS * 99 / 100);
}

TEST(a_cache_on_another_node_loses_nothing)
{
	check_only_node_1_yields(create(.max_bytes = 100 * MB), create(.max_bytes = 100 * MB));
}

TEST(a_cache_on_both_nodes_loses_only_what_is_on_the_short_one)
{
	int fd = create(.max_bytes = 200 * MB);

	check_only_node_1_yields(fd, fd);
}

TEST(a_kill_for_one_node_comes_after_its_cache_has_yielded_and_spares_the_other)
{
	int on_0 = create(.max_bytes = 100 * MB), on_1 = create(.max_bytes = 100 * MB);

	fill_both_nodes(on_0, on_1);
	run_out_of_memory(take_from_node_1);
	check_ge(stats(on_0).entries, KEYS * 99 / 100);
	check_le(stats(on_1).bytes, MB);
}
