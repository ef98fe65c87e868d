// SPDX-License-Identifier: GPL-2.0
/*
 * Rows as in RFC 4180, with any delimiter and with LF, CRLF or CR at their end.
 * Splitting changes nothing but a cursor, so detection can try the same text
 * in several ways before the reader goes through it.
 */
#include "row.h"
#include "stream.h"

/* Between blanks, the most that a quoted field of several lines may hold. */
#define QUOTED_LINES_MAX	(STREAM_SIZE / 256)

static const char *skip_blanks(const char *at, const char *end, char delimiter)
{
	while (at < end && is_blank(*at) && (*at != delimiter || delimiter == BLANKS))
		at++;
	return at;
}

static inline const char *field_stop(const char *at, char delimiter)
{
	if (delimiter == WHOLE_LINE)
		return at + strcspn(at, "\n\r");
	/* Most fields are too short for strcspn() to pay. */
	while (*at != delimiter && ((unsigned char)*at > '\r' ||
				    !strchr(delimiter == BLANKS ? "\n\r\t" : "\n\r", *at)))
		at++;
	return at;
}

static const char *closing_quote(const char *at, const char *end)
{
	while ((at = memchr(at, '"', end - at)) && at + 1 < end && at[1] == '"')
		at += 2;
	return at;
}

static unsigned int count_line_ends(const char *at, const char *end)
{
	unsigned int count = 0;

	for (; at < end; at++)
		count += *at == '\n' || (*at == '\r' && at[1] != '\n');
	return count;
}

/* Returns where the field ends, or NULL if it opens a quote and does not close it. */
static const char *split_field(const char *at, const char *end, char delimiter,
			       struct field *field, unsigned int *lines)
{
	const char *stop = field_stop(at, delimiter), *last, *after;
	bool loose = delimiter == BLANKS || delimiter == WHOLE_LINE;
	unsigned int within;

	for (last = stop; last > at && is_blank(last[-1]); last--)
		;
	*field = span(at, last);
	if (at == end || *at != '"')
		return stop;
	last = closing_quote(at + 1, delimiter == WHOLE_LINE ? stop : end);
	if (!last)
		return loose ? stop : NULL;
	within = count_line_ends(at, last);
	after = delimiter == BLANKS ? last + 1 : skip_blanks(last + 1, end, delimiter);
	/* Text after the quotes makes them part of the value, as in: "Up" (2009) */
	if (field_stop(after, delimiter) != after)
		return within && !loose ? NULL : stop;
	/* A free-text log has stray quotes; two of them must not swallow the lines between. */
	if (within && loose && last - at > QUOTED_LINES_MAX)
		return stop;
	*field = (struct field){ at + 1, last - at - 1, true };
	*lines += within;
	return after;
}

static enum row_status split_fields(const char *at, const char *end, char delimiter,
				    struct row *row, unsigned int *lines)
{
	const char *start = at;

	for (;; at += delimiter != BLANKS) {
		struct field *field = &row->fields[row->count];

		/* The last field that there is room for takes the rest of a log's message. */
		if (delimiter == BLANKS && row->count == ROW_FIELDS_MAX - 1)
			delimiter = WHOLE_LINE;
		at = split_field(skip_blanks(at, end, delimiter), end, delimiter, field, lines);
		if (!at)
			return ROW_OPEN_QUOTE;
		row->count++;
		if (field->len) {
			row->filled++;
			row->extent = row->count;
		}
		at = skip_blanks(at, end, delimiter);
		if (at >= end || *at == '\n' || *at == '\r' || !*at)
			break;
		if (row->count == ROW_FIELDS_MAX)
			return ROW_TOO_WIDE;
	}
	row->whole = span(start, at);
	if ((!*at && at < end) || memchr(start, '\0', row->whole.len))
		return ROW_NUL;
	return row->whole.len > TRACE_LINE_MAX ? ROW_TOO_LONG : ROW_OK;
}

enum row_status row_split(struct cursor *cursor, char delimiter, struct row *row)
{
	const char *at = cursor->at, *end = cursor->end;
	enum row_status status;
	unsigned int lines = 1;

	/* Files that were joined have a byte-order mark each. */
	if (end - at >= 3 && !memcmp(at, "\xef\xbb\xbf", 3))
		at += 3;
	row->line = cursor->line;
	row->count = 0;
	row->filled = 0;
	row->extent = 0;
	row->whole = span(at, at);
	if (at == end)
		return cursor->final ? ROW_END : ROW_CUT;
	status = split_fields(at, end, delimiter, row, &lines);
	if (status == ROW_OK)
		at = field_end(row->whole);
	while (at < end && *at != '\n' && *at != '\r')
		at++;
	/* A CR may be the first half of CRLF. */
	if (status == ROW_OK && !cursor->final && at + (*at == '\r') >= end)
		return ROW_CUT;
	at += end - at > 1 && at[0] == '\r' && at[1] == '\n';
	cursor->at = at + (at < end);
	cursor->line += status == ROW_OK ? lines : 1;
	return status;
}
