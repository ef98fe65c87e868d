/* SPDX-License-Identifier: GPL-2.0 */
/* One handle for mapped gets, which lasts until the end of the case. */
#ifndef TESTS_MAPPED_H
#define TESTS_MAPPED_H

#include "lib/test.h"

#define MAPPED		(KLRU_F_DEFAULT | KLRU_F_MAPPED)
#define HOUR_MS		3600000

static struct klru_map *map;

static inline void close_map(void)
{
	klru_map_close(map);
	map = NULL;
}

static inline int mapped(int fd)
{
	close_map();
	check_ok(klru_map_open(fd, &map));
	after_case(close_map);
	return fd;
}

static inline int64_t read_key(uint64_t key)
{
	int64_t value;
	int len = klru_map_get(map, &key, sizeof(key), &value, sizeof(value));

	return len < 0 ? len : value;
}

/* The key must be there, and at the second try be read with no system call. */
static inline void check_mapped(int fd, uint64_t key)
{
	repeat_until(({
		uint64_t before = stats(fd).mapped_hits;

		check_ok(read_key(key));
		stats(fd).mapped_hits > before;
	}))
		continue;
}

#endif /* TESTS_MAPPED_H */
