// SPDX-License-Identifier: GPL-2.0
/* How soon a lower limit gives memory back. For a guest whose clock counts instructions. */
#include "lib/memory.h"

TIMED_TEST(lowering_max_bytes_gives_the_memory_back)
{
	uint64_t start, took_ms;
	int64_t left;
	int fd;

	start_measuring();
	fd = create(.max_bytes = 200 * MB, .flags = KLRU_F_DEFAULT);
	get_shuffled(fd, fill_to_the_limit(fd, 700));
	check_ge(held(), 180 * MB);
	check_ok(tune(fd, KLRU_SET_MAX_BYTES, .max_bytes = 40 * MB));
	start = now_ms();
	left = held_down_to(50 * MB);
	took_ms = now_ms() - start;
	note("%d MB are left after %d ms", (int)(left / MB), (int)took_ms);
	check_le(left, 50 * MB);
	check_le(took_ms, 5000);
	check_ge(left, 36 * MB);
}
