/* SPDX-License-Identifier: GPL-2.0 */
/* Between a cache and a dump, for klru dump, restore and apply. Errors are reported and exit. */
#ifndef KLRU_DUMP_H
#define KLRU_DUMP_H

#include <time.h>

#include "cli.h"
#include "dump/format.h"

/* save.c: @file may be "-" */
void dump_save(int cache, const char *name, const char *file);

/* load.c */
struct dump_source {
	const char *file;	/* or "-" */
	struct dump_head head;
	struct dump_reader reader;
	off_t dropped;		/* for drop_behind() */
};

struct dump_tally {
	uint64_t loaded;
	uint64_t expired;
	uint64_t present;	/* their keys were in the cache */
	uint64_t unfit;
};

void dump_open(struct dump_source *source, const char *file);
__noreturn void dump_refuse(const struct dump_source *source, const char *cause);
/* Reads an open dump to its end, and goes back. A pipe is copied to a scratch file for that. */
void dump_verify(struct dump_source *source);
struct dump_tally dump_load(struct dump_source *source, int cache, const char *name);

/* sort.c: of records as KLRU_IOC_RANK gives them, by rising rank, in constant memory */
#define RECORD_HEAD	(sizeof(struct klru_standing) + 1)

static inline size_t record_size(const uint8_t *record)
{
	return RECORD_HEAD + record[RECORD_HEAD - 1];
}

/* A scratch file, if one is needed, goes in @directory. */
void sort_begin(const char *directory);
void sort_add(const uint8_t *record);
void sort_end(void (*take)(const uint8_t *record, void *context), void *context);

/* files.c: a file with no name, in @directory or, for NULL, that for temporary files */
FILE *scratch_open(const char *directory);
/*
 * For a file that is read or written in order: drops its cached pages, once there are
 * some MiB of them beyond *@dropped. Returns false, with errno set, if a write fails.
 */
bool drop_behind(FILE *file, off_t *dropped);

struct output {
	FILE *stream;
	char *path;		/* of the regular file to replace; or NULL, as is @directory then */
	char *directory;
};

/* A regular file is private, and stays as it was until output_commit() puts it on the disk. */
struct output output_open(const char *file);
/* Returns false, with errno set, on failure. */
bool output_commit(struct output *output);
bool directory_sync(const char *directory);

static inline uint64_t wall_clock_ms(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

#endif /* KLRU_DUMP_H */
