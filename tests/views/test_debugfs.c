// SPDX-License-Identifier: GPL-2.0
/* The views in debugfs. */
#include <glob.h>
#include <stddef.h>
#include <sys/stat.h>

#include "lib/test.h"

#define VIEW(name)	DEBUGFS "/klru/" SAMPLE_NAME "/" name

static const char *const views[] = {
	VIEW("settings"), VIEW("stats"), VIEW("shards"), VIEW("tuner"), VIEW("mrc"),
};

static size_t count_matches(const char *pattern)
{
	glob_t found;
	size_t count;

	glob(pattern, 0, NULL, &found);
	count = found.gl_pathc;
	globfree(&found);
	return count;
}

static int count_lines(const char *text)
{
	int lines = 0;

	for (; *text; text++)
		lines += *text == '\n';
	return lines;
}

TEST(views_come_and_go_with_their_cache_and_only_root_reads_them)
{
	int fd = create_sample();
	struct stat file;

	for (size_t i = 0; i < ARRAY_SIZE(views); i++) {
		context("%s", views[i]);
		check_sys(stat(views[i], &file));
		check_eq(file.st_mode, S_IFREG | 0400);
		check(!strstr(read_text(views[i]), "ffff"));
	}
	check_ok(klru_destroy(fd));
	check_eq(count_matches(DEBUGFS "/klru/*"), 0);
}

TEST(anonymous_caches_have_views_too)
{
	int fd = create(.capacity = 1);

	create(.capacity = 1);
	check_eq(count_matches(DEBUGFS "/klru/@*/stats"), 2);
	close(fd);
	wait_until(count_matches(DEBUGFS "/klru/@*/stats") == 1);
}

TEST(the_stats_view_agrees_with_the_ioctl)
{
	static const char *const names[] = {
		"capacity", "max_bytes", "entries", "weight", "bytes", "hits", "misses", "inserts",
		"evictions", "expirations", "replacements", "deletions", "cleared", "reclaimed",
		"not_admitted", "promotions", "dropped_promotions", "batch_drains",
		"lock_acquisitions", "filtered", "false_positives", "allocations", "throttled",
		"pending_bytes", "spare_bytes", "overhead_bytes", "notices_lost", "tuner_grows",
		"tuner_shrinks", "held_bytes", "moved", "compacted_bytes", "failed_ceiling",
		"failed_memory", "failed_size", "failed_busy", "failed_invalid", "denied_writes",
		"mapped_hits", "lease_waits", "lease_wait_ms", "lease_takeovers", "lease_timeouts",
		"eviction_age_ms",
	};
	uint64_t before[ARRAY_SIZE(names)], shown[ARRAY_SIZE(names)];
	int fd = create_sample();
	struct klru_stats after;

	check_eq(sizeof(before), sizeof(after));
	fill(fd, 0, 20);
	get_range(fd, 5, 15);
	check_ok(put_weight(fd, 19, 3));
	after = stats(fd);
	/* Work in the background may move some counters for a while. */
	do {
		memcpy(before, &after, sizeof(before));
		for (size_t i = 0; i < ARRAY_SIZE(names); i++)
			shown[i] = read_field(VIEW("stats"), names[i]);
		after = stats(fd);
	} while (memcmp(before, &after, sizeof(before)));
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		context("%s", names[i]);
		check_eq(shown[i], before[i]);
	}
}

TEST(the_settings_view_follows_a_tune)
{
	int fd = create_sample();

	check_eq(read_field(VIEW("settings"), "capacity"), 8);
	check_ok(tune(fd, KLRU_SET_CAPACITY | KLRU_SET_TTL | KLRU_SET_MODE, .capacity = 9,
		      .ttl_ms = 1234, .mode = 0640));
	check_eq(read_field(VIEW("settings"), "capacity"), 9);
	check_eq(read_field(VIEW("settings"), "ttl_ms"), 1234);
	check_eq(read_field(VIEW("settings"), "mode"), 0640);
	check(strstr(read_text(VIEW("settings")), "lru\n"));
}

TEST(the_tables_have_a_header_and_a_line_for_each_row)
{
	int fd = create(.name = SAMPLE_NAME, .capacity = 100, .shards = KLRU_SHARDS_MAX);

	check_eq(count_lines(read_text(VIEW("shards"))), 1 + KLRU_SHARDS_MAX);
	check_eq(count_lines(read_text(VIEW("tuner"))), 1);
	check_le(count_lines(read_text(VIEW("mrc"))), 1);
	check_ok(tune(fd, KLRU_SET_MRC, .mrc = KLRU_MRC_TOTAL));
	check_ge(count_lines(read_text(VIEW("mrc"))), 1 + KLRU_MRC_POINTS);
}

TEST(a_view_left_open_fails_cleanly_once_its_cache_is_gone)
{
	int fd = create_sample(), files[ARRAY_SIZE(views)];
	char byte;

	for (size_t i = 0; i < ARRAY_SIZE(views); i++)
		files[i] = check_sys(open(views[i], O_RDONLY));
	check_ok(klru_destroy(fd));
	close(fd);
	wait_until(!info().memory_bytes);
	for (size_t i = 0; i < ARRAY_SIZE(views); i++)
		check_eq(or_errno(read(files[i], &byte, 1)), -EIO);
}

static struct trap trap;
static _Atomic bool destroyed;

static void read_slowly(struct worker *w)
{
	check_ge(or_errno(read(w->fd, trap.memory, PAGE)), 1);
}

static void destroy(struct worker *w)
{
	check_ok(klru_destroy(w->fd));
	destroyed = true;
}

TEST(a_reader_stopped_in_a_view_holds_up_no_destroy)
{
	int fd = create_sample();

	trap = set_trap(PAGE);
	start_workers(1, read_slowly, check_sys(open(VIEW("stats"), O_RDONLY)));
	wait_for_trap(&trap);
	start_workers(1, destroy, fd);
	wait_until(destroyed);
	create_sample();
	release_trap(&trap);
	join_workers();
	check(strstr(trap.memory, "\nentries "));
}
