/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The state of a trace that is being read, its messages, and the parts of a request.
 *
 * Errors stick, as those of stdio do: the first is kept, and silences all later messages.
 * So code that has failed may go on wherever that is safe, and trace_read() looks once.
 */
#ifndef KLRU_TRACE_READER_H
#define KLRU_TRACE_READER_H

#include "request.h"
#include "row.h"
#include "stream.h"

#define COLUMNS_MAX	16	/* that make up a key or a size */

/* Columns of a row, from 0. */
struct columns {
	unsigned int count;
	unsigned int at[COLUMNS_MAX];
	double unit_us;		/* of a time, if its name tells that */
};

/* Bytes that are put together piece by piece. */
struct buffer {
	char *bytes;
	size_t len, room;
};

/* What the last row stands for beyond its first request. */
struct pending {
	struct trace_request request;
	uint64_t repeats;
	enum trace_op then;	/* after those, unless it is TRACE_OTHER */
};

struct trace {
	struct trace_options options;
	struct trace_summary summary;
	struct stream file;
	struct stream *in;		/* @file, or the top layer on it */

	/* The format's reader. It returns false if the next line gives no request. */
	bool (*read)(struct trace *trace, struct trace_request *request);
	void *state;			/* its own; freed with the trace */
	struct buffer scratch;		/* likewise */

	char delimiter;
	struct columns layout[ROLES];
	bool numeric_keys;		/* nearly all keys of the sample are numbers */

	uint64_t line;			/* the next one to be read */
	uint64_t time_us;		/* the latest so far */
	struct row row;			/* the last one that was read */
	bool rejected;			/* that row makes no sense */
	bool ended;
	struct buffer key;		/* of a request, unless the text has it as it is */
	char digits[20];		/* likewise, for a number */
	struct pending pending;

	const char *warned[32];		/* the formats of the warnings so far */
	uint64_t warned_line;		/* that of the last one */
	char error[800];
};

static inline bool trace_failed(const struct trace *trace)
{
	return trace->error[0];
}

/* @line is 0 for a message about the whole file. Those that return bool return false. */
__printf(3, 4) bool trace_fail(struct trace *trace, uint64_t line, const char *format, ...);
/* Each warning is given for one line only. */
__printf(3, 4) void trace_warn(struct trace *trace, uint64_t line, const char *format, ...);
/* Fails for the last row, or only drops it if the user would rather skip such rows. */
__printf(2, 3) bool trace_reject(struct trace *trace, const char *format, ...);
/* Adds to one of the texts of trace.summary. */
__printf(3, 4) void trace_describe(struct trace *trace, enum trace_role role,
				   const char *format, ...);

/* Whether the file's name has @part, as ".csv", at its end or before another dot. */
bool trace_named(const struct trace *trace, const char *part);
/* Gives the trace a zeroed state of @size bytes, or fails and returns NULL. */
void *trace_new_state(struct trace *trace, size_t size);
/* Empties @buffer, and makes room for @size bytes. */
bool buffer_reset(struct trace *trace, struct buffer *buffer, size_t size);

static inline void buffer_add(struct buffer *buffer, const void *bytes, size_t len)
{
	memcpy(buffer->bytes + buffer->len, bytes, len);
	buffer->len += len;
}

void trace_set_number(struct trace *trace, struct trace_request *request, uint64_t key);
void trace_set_size(struct trace *trace, struct trace_request *request, uint64_t size);
void trace_set_time(struct trace *trace, struct trace_request *request, uint64_t time_us);

#endif /* KLRU_TRACE_READER_H */
