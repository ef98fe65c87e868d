// SPDX-License-Identifier: GPL-2.0
/* No cache has pages on a node of movable memory, such as CXL adds. For a small one as node 1. */
#include "lib/memory.h"

#define NODES	"/sys/devices/system/node/"

TEST(a_kill_on_a_node_of_movable_memory_costs_no_entry)
{
	int fd = create(.max_bytes = 20 * MB);

	skip_unless(!strcmp(read_text(NODES "has_memory"), "0-1\n") &&
		    !strcmp(read_text(NODES "has_normal_memory"), "0\n"),
		    "a second node with only movable memory");
	fill_to_the_limit(fd, 3000);
	run_out_of_memory(take_from_node_1);
	check_eq(stats(fd).reclaimed, 0);
}
