// SPDX-License-Identifier: GPL-2.0
/* libCacheSim's oracleGeneral: binary records, with no header by which to know them. */
#include <endian.h>

#include "formats.h"

/* No trace has this many requests, and no text has such a number in 8 bytes. */
#define NEXT_MAX	(1ULL << 40)

#define __packed	__attribute__((__packed__))

struct record {
	uint32_t seconds;
	uint64_t key;
	uint32_t size;
	uint64_t next;		/* the index of the key's next request */
} __packed;

static struct record record_at(const char *bytes)
{
	struct record record;

	memcpy(&record, bytes, sizeof(record));
	record.seconds = le32toh(record.seconds);
	record.key = le64toh(record.key);
	record.size = le32toh(record.size);
	record.next = le64toh(record.next);
	return record;
}

/* Writers mark a key's last request with -1, -2 or the largest number. */
static bool plausible(const struct record *record)
{
	return record->next < NEXT_MAX || record->next >= (uint64_t)-2 || record->next == INT64_MAX;
}

bool oracle_detect(const struct trace *trace)
{
	size_t i, count = stream_length(trace->in) / sizeof(struct record);
	size_t valid = 0, sized = 0, backward = 0;
	uint32_t seconds = 0;

	/* In UTF-32, three bytes of four are zero. */
	if (stream_has(trace->in, 0, "\xff\xfe\0\0", 4))
		return trace_named(trace, ".oracleGeneral");
	if (count > SAMPLE_ROWS)
		count = SAMPLE_ROWS;
	for (i = 0; i < count; i++) {
		struct record record = record_at(stream_bytes(trace->in) + i * sizeof(record));

		valid += plausible(&record);
		sized += record.size != 0;
		backward += record.seconds < seconds;
		seconds = record.seconds;
	}
	if (valid <= count / 2)
		return false;
	return trace_named(trace, ".oracleGeneral") ||
	       (valid == count && sized && backward <= count / 8);
}

static bool oracle_read(struct trace *trace, struct trace_request *request)
{
	size_t len = stream_fill(trace->in, sizeof(struct record));
	uint64_t number = trace->line++;
	struct record record;

	trace->row.line = number;
	trace->ended = len < sizeof(record);
	if (trace->ended && trace->in->failure[0])
		return trace_fail(trace, number, "%s", trace->in->failure);
	if (trace->ended)
		return len && trace_fail(trace, number,
					 "the file is truncated: the record has %zu of its %zu bytes",
					 len, sizeof(record));
	record = record_at(stream_bytes(trace->in));
	stream_take(trace->in, sizeof(record));
	if (!plausible(&record))
		return trace_fail(trace, number,
				  "an impossible next request: damaged, or not oracleGeneral");
	/* As libCacheSim does, so that results can be compared. */
	if (!record.size && !trace->options.min_size) {
		trace->summary.empty++;
		return false;
	}
	trace_set_number(trace, request, record.key);
	if (trace->options.sizes)
		trace_set_size(trace, request, record.size);
	if (trace->options.times)
		trace_set_time(trace, request, record.seconds * 1000000ULL);
	return true;
}

void oracle_start(struct trace *trace)
{
	trace->read = oracle_read;
	trace_describe(trace, ROLE_KEY, "the object's id");
	if (trace->options.sizes)
		trace_describe(trace, ROLE_SIZE, "the object's size");
	if (trace->options.times)
		trace_describe(trace, ROLE_TIME, "that of each record");
}
