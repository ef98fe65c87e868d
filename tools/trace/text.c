// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>

#include "text.h"

/* The longest row, with a byte-order mark before it and CRLF after it. */
#define ROW_BYTES_MAX	(3 + TRACE_LINE_MAX + 2)
/* Detection makes do with so many rows if they are long. */
#define SAMPLE_ROWS_MIN	8

struct sample sample_start(const struct trace *trace, char delimiter)
{
	const struct stream *in = trace->in;
	const char *at = stream_bytes(in);
	bool final = in->ended && !in->failure[0];

	return (struct sample){ { at, at + stream_length(in), trace->line, final }, delimiter, 0 };
}

static void move_to(struct trace *trace, const struct cursor *cursor)
{
	stream_take(trace->in, cursor->at - stream_bytes(trace->in));
	trace->line = cursor->line;
}

/* Doubles what is buffered. Returns false if there is no more, or no row may need it. */
static bool look_further(struct trace *trace)
{
	size_t len = stream_length(trace->in);

	if (trace->in->ended || len >= ROW_BYTES_MAX)
		return false;
	stream_fill(trace->in, len < ROW_BYTES_MAX / 2 ? 2 * len + 1 : ROW_BYTES_MAX);
	return true;
}

bool sample_next(struct sample *sample, struct row *row)
{
	enum row_status status;

	if (sample->rows == SAMPLE_ROWS)
		return false;
	do {
		status = row_split(&sample->cursor, sample->delimiter, row);
	} while (status == ROW_OK && !row->filled);
	if (status == ROW_END || status == ROW_CUT)
		return false;
	if (status != ROW_OK) {
		row->count = 0;
		row->filled = 0;
		row->extent = 0;
		row->fields[0] = span(row->whole.text, row->whole.text);
	}
	sample->rows++;
	return true;
}

void sample_fill(struct trace *trace)
{
	struct sample sample;

	do {
		sample = sample_start(trace, WHOLE_LINE);
		while (sample.rows < SAMPLE_ROWS_MIN && sample_next(&sample, &trace->row))
			if (!trace->row.count)
				return;
	} while (sample.rows < SAMPLE_ROWS_MIN && look_further(trace));
}

bool sample_repeats(struct sample sample, const struct row *row)
{
	struct row later;

	while (sample_next(&sample, &later))
		for (unsigned int i = 0; i < row->count && i < later.count; i++)
			if (row->fields[i].len && field_equal(row->fields[i], later.fields[i]))
				return true;
	return false;
}

static bool fail_row(struct trace *trace, enum row_status status)
{
	uint64_t line = trace->row.line;

	if (status == ROW_CUT || (status == ROW_OPEN_QUOTE && trace->in->failure[0]))
		return trace_fail(trace, line, "%s", trace->in->failure);
	if (status == ROW_OPEN_QUOTE)
		return trace_fail(trace, line,
				  "a quote is not closed; the file is truncated, or the quote is stray");
	if (status == ROW_TOO_LONG)
		return trace_fail(trace, line, "the line is over the limit of %d bytes",
				  TRACE_LINE_MAX);
	if (status == ROW_TOO_WIDE)
		return trace_fail(trace, line, "the row is over the limit of %d columns",
				  ROW_FIELDS_MAX);
	return trace_fail(trace, line,
			  "a NUL byte, so this is not text; pipe UTF-16 without a byte-order mark through iconv, and give --format oracle for oracleGeneral");
}

bool text_read(struct trace *trace, char delimiter)
{
	for (;;) {
		enum row_status status;
		struct cursor cursor;

		stream_fill(trace->in, STREAM_SIZE / 4);
		cursor = sample_start(trace, delimiter).cursor;
		status = row_split(&cursor, delimiter, &trace->row);
		if ((status == ROW_CUT || status == ROW_OPEN_QUOTE) && look_further(trace))
			continue;
		trace->ended = status == ROW_END;
		if (status != ROW_OK)
			return !trace->ended && fail_row(trace, status);
		move_to(trace, &cursor);
		if (trace->row.filled)
			return true;
	}
}

void text_skip_title(struct trace *trace, char delimiter, unsigned int rows)
{
	struct sample sample = sample_start(trace, delimiter);
	struct field title;
	uint64_t line;

	if (!rows || !sample_next(&sample, &trace->row))
		return;
	title = trace->row.whole;
	line = trace->row.line;
	while (sample.rows < rows && sample_next(&sample, &trace->row))
		;
	move_to(trace, &sample.cursor);
	trace_warn(trace, line, "skipped " SHOWN " as a title, up to line %" PRIu64, SHOW(title),
		   trace->line - 1);
}

bool text_split(struct trace *trace, const char *at, char delimiter)
{
	struct cursor line = { at, field_end(trace->row.whole), trace->row.line, true };
	enum row_status status = row_split(&line, delimiter, &trace->row);

	if (status == ROW_OPEN_QUOTE)
		return trace_reject(trace, "a quote is not closed");
	return status == ROW_OK || (status != ROW_END && fail_row(trace, status));
}
