/* SPDX-License-Identifier: GPL-2.0 */
/* What goes into a reader of traces, and what comes out. */
#ifndef KLRU_TRACE_REQUEST_H
#define KLRU_TRACE_REQUEST_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include <linux/klru.h>

enum trace_format {
	TRACE_DETECT, TRACE_KEYS, TRACE_LIRS, TRACE_ARC, TRACE_ORACLE, TRACE_CSV, TRACE_TSV,
	TRACE_COLUMNS, TRACE_TWITTER, TRACE_W3C, TRACE_JSONL, TRACE_MONITOR, TRACE_ACCESS,
	TRACE_FORMATS,
};

/* detect.c: as --format spells it */
const char *trace_format_name(enum trace_format format);

enum trace_header { TRACE_HEADER_DETECT, TRACE_HEADER_PRESENT, TRACE_HEADER_ABSENT };

/* What a column may hold. Options choose the first four. */
enum trace_role {
	ROLE_KEY, ROLE_SIZE, ROLE_OP, ROLE_TIME, ROLE_TTL, ROLE_REPEAT, ROLE_STATUS, ROLE_QUERY,
	ROLE_REQUEST_LINE, ROLES,
};

/* All zero asks for detection, and for no sizes. The strings must outlive the trace. */
struct trace_options {
	const char *name;		/* of the file, as a hint at its format */
	enum trace_format format;
	enum trace_header header;
	char delimiter;			/* a space stands for any run of blanks */
	const char *columns[ROLES];	/* names, or numbers from 1, between commas */
	bool all_reads;			/* each row is one read, whatever else it says */
	bool sizes;			/* the log must have sizes */
	bool times;			/* it must have a clock, even if it has no TTLs */
	bool timeless;			/* its clock and its TTLs are ignored */
	uint64_t min_size;		/* smaller sizes are raised to this */
	bool skip_invalid;		/* a line that makes no sense is counted, and no error */

	/* Told of whatever the user should check. */
	void (*warn)(const struct trace_options *options, const char *message);
};

enum trace_op {
	TRACE_OTHER,			/* only counted; trace_read() gives none */
	TRACE_READ,
	TRACE_WRITE,
	TRACE_DELETE,
	TRACE_EXPIRE,			/* gives an entry a new TTL */
	TRACE_FLUSH,			/* empties a database; it has no key */
	TRACE_OPS,
};

#define TRACE_FOREVER		UINT64_MAX	/* as a TTL */
#define TRACE_ALL_DATABASES	UINT32_MAX	/* for a flush */

struct trace_request {
	enum trace_op op;
	uint32_t database;		/* of Redis; the key has it too */
	const char *key;		/* valid until the next trace_read() */
	size_t key_len;
	uint64_t size;			/* of the object, or 0 if the row does not tell it */
	uint64_t time_us;		/* by the log's clock, which never goes back; or 0 */
	uint64_t ttl_us;		/* 0 if the row names none */
	bool stand_in;			/* @size is that of an error page or a redirect */
	bool keep_ttl;			/* a TTL that the entry has runs on */
};

#define TRACE_SOURCE_SIZE 200

/* How the file has been read so far. */
struct trace_summary {
	enum trace_format format;
	char sources[ROLES][TRACE_SOURCE_SIZE];	/* in words; empty for what is not read */
	uint64_t ops[TRACE_OPS];
	uint64_t empty;			/* oracleGeneral records, skipped for a size of 0 */
	uint64_t invalid;		/* lines that skip_invalid passed over */
};

#endif /* KLRU_TRACE_REQUEST_H */
