/* SPDX-License-Identifier: GPL-2.0 */
/* The file of klru dump, which docs/design.md specifies. Nothing here prints or exits. */
#ifndef KLRU_DUMP_FORMAT_H
#define KLRU_DUMP_FORMAT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include <linux/klru.h>

#define DUMP_MAGIC		"\x89klru\r\n\x1a"
#define DUMP_MAGIC_BYTES	8
#define DUMP_VERSION		2
#define DUMP_BLOCK_MAX		(KLRU_VALUE_MAX + (1U << 20))
#define DUMP_ENTRY_HEAD		31

enum dump_block {
	DUMP_SETTINGS = 1,
	DUMP_ENTRIES = 2,
	DUMP_END = 3,
};

struct dump_head {
	struct klru_config config;
	uint64_t entries;	/* how many the cache had when the dump began */
	char unknown[64];	/* in reading: a setting that is in use there and unknown here */
};

struct dump_entry {
	const void *key;
	const void *value;
	uint32_t key_len;
	uint32_t value_len;
	uint32_t type;
	uint32_t grade;
	uint64_t weight;
	uint64_t ttl_ms;	/* 0 for no expiry */
	uint64_t idle_ms;
	uint64_t wall_ms;	/* the time at which those two held, by the wall clock */
};

/* format.c: the first two move *@at past a number of so many bytes */
void dump_put(uint8_t **at, uint64_t number, size_t bytes);
uint64_t dump_get(const uint8_t **at, size_t bytes);
/* Returns the end of what it wrote. */
uint8_t *dump_put_head(uint8_t *at, const struct dump_head *head);
/* Returns whether the bytes up to @end are a block of settings. */
bool dump_get_head(const uint8_t *at, const uint8_t *end, uint32_t version, struct dump_head *head);

/* writer.c: each returns false, with errno set, if it cannot write */
struct dump_writer {
	FILE *out;
	uint32_t checksum;
	uint64_t entries;
	size_t used;		/* of @block */
	uint8_t *block;		/* the caller's DUMP_BLOCK_MAX bytes */
};

bool dump_write_head(struct dump_writer *w, const struct dump_head *head);
/* Only the first entry of a block gives its wall_ms, and dump_writer.used is 0 before that. */
bool dump_write_entry(struct dump_writer *w, const struct dump_entry *entry);
bool dump_write_end(struct dump_writer *w);

/* reader.c: after a failure, @error has the cause */
struct dump_reader {
	FILE *in;
	FILE *copy;		/* unless NULL, gets all that is read */
	uint64_t offset;
	uint32_t checksum;
	uint64_t entries;
	uint64_t wall_ms;
	const uint8_t *next;	/* with @end, what is left of @block */
	const uint8_t *end;
	uint8_t *block;		/* the caller's DUMP_BLOCK_MAX bytes */
	char error[160];
};

bool dump_read_head(struct dump_reader *r, struct dump_head *head);
/* Returns 1 with an entry that holds until the next call, 0 at the end of a whole file, or -1. */
int dump_read_entry(struct dump_reader *r, struct dump_entry *entry);

#endif /* KLRU_DUMP_FORMAT_H */
