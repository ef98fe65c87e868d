// SPDX-License-Identifier: GPL-2.0
/*
 * From a cache to a dump: list the keys with their ranks, sort them, and peek at each in turn.
 * The kernel holds nothing between those calls, so a slow reader of the dump holds up nobody.
 */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "dump/dump.h"

struct saving {
	int cache;
	const char *name;
	const char *file;
	uint64_t expected;
	uint64_t listed;
	uint64_t taken;
	uint64_t wall_ms;
	off_t dropped;
	struct dump_writer writer;
};

static void check_written(const struct saving *s, bool good)
{
	if (!good)
		cli_die("cannot write %s: %s",
			strcmp(s->file, "-") != 0 ? cli_quote(s->file).s : "the output",
			strerror(errno));
}

static void add(struct saving *s, const uint8_t *record)
{
	sort_add(record);
	if (s->listed++ % PROGRESS_EVERY == 0)
		progress_show(s->listed, s->expected, s->listed, "keys listed");
}

static void list(struct saving *s)
{
	static uint8_t piece[KLRU_SCAN_BYTES];
	struct klru_scan scan = { .buf = (uintptr_t)piece, .buf_len = sizeof(piece) };

	do {
		if (ioctl(s->cache, KLRU_IOC_RANK, &scan) < 0)
			cli_die_errno(-errno, "dump", s->name);
		for (size_t at = 0; at < scan.used; at += record_size(piece + at))
			add(s, piece + at);
	} while (scan.used);
}

static void save_entry(const uint8_t *record, void *context)
{
	static uint8_t value[KLRU_VALUE_MAX];
	struct saving *s = context;
	struct klru_standing standing;
	struct klru_item item;
	int err;

	if (s->taken++ % PROGRESS_EVERY == 0 || !s->writer.used)
		progress_show(s->taken, s->listed, s->writer.entries, "entries written");
	/* Before the peeks of a block, so that no TTL comes out longer. */
	if (!s->writer.used) {
		check_written(s, drop_behind(s->writer.out, &s->dropped));
		s->wall_ms = wall_clock_ms();
	}
	klru_prep_get(&item, record + RECORD_HEAD, record[RECORD_HEAD - 1], value, sizeof(value));
	item.flags = KLRU_GET_PEEK;
	err = klru_get_item(s->cache, &item);
	if (err == -ENOENT)
		return;
	cli_check(err, "dump", s->name);
	memcpy(&standing, record, sizeof(standing));
	check_written(s, dump_write_entry(&s->writer, &(struct dump_entry){
		.key = record + RECORD_HEAD,
		.key_len = item.key_len,
		.value = value,
		.value_len = item.value_len,
		.type = KLRU_TYPE_OF(item.version),
		.grade = standing.grade,
		.weight = item.weight,
		.ttl_ms = item.ttl_ms,
		.idle_ms = standing.idle_ms,
		.wall_ms = s->wall_ms,
	}));
}

void dump_save(int cache, const char *name, const char *file)
{
	static uint8_t block[DUMP_BLOCK_MAX];
	struct saving s = { .cache = cache, .name = name, .file = file };
	struct klru_stats stats = {};
	struct dump_head head;
	struct output output;

	cli_check(klru_read_config(cache, &head.config) ?: klru_read_stats(cache, &stats), "dump",
		  name);
	head.entries = stats.entries;
	s.expected = stats.entries;
	output = output_open(file);
	if (isatty(fileno(output.stream)))
		cli_die("a dump is not for a terminal; name a file, or redirect the output");
	s.writer = (struct dump_writer){ .out = output.stream, .block = block };

	progress_start();
	sort_begin(output.directory);
	list(&s);
	check_written(&s, dump_write_head(&s.writer, &head));
	sort_end(save_entry, &s);
	/* A peek at a cache that is being destroyed may just miss. */
	cli_check(klru_read_stats(cache, &stats), "dump", name);
	check_written(&s, dump_write_end(&s.writer) && output_commit(&output));
	progress_erase();
	free(output.path);
	free(output.directory);
}
