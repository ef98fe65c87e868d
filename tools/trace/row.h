/* SPDX-License-Identifier: GPL-2.0 */
/* Splitting buffered text into rows and fields. */
#ifndef KLRU_TRACE_ROW_H
#define KLRU_TRACE_ROW_H

#include "field.h"

/* The fuzzer lowers this, to reach it with small inputs. */
#ifndef ROW_FIELDS_MAX
#define ROW_FIELDS_MAX	1024
#endif

/* Two delimiters are special. With the first, only quotes around all of the line count. */
#define WHOLE_LINE	'\0'
#define BLANKS		' '

struct row {
	uint64_t line;		/* on which it begins */
	struct field whole;
	unsigned int count;	/* of fields */
	unsigned int filled;	/* of those that are not empty */
	unsigned int extent;	/* @count, less the empty fields at the end */
	struct field fields[ROW_FIELDS_MAX];
};

struct cursor {
	const char *at, *end;	/* a NUL or a line end follows @end */
	uint64_t line;
	bool final;		/* @end is the end of the file */
};

enum row_status {
	ROW_OK,
	ROW_END,		/* of the file */
	ROW_CUT,		/* by the end of a text that is not final */
	ROW_TOO_LONG,
	ROW_TOO_WIDE,
	ROW_OPEN_QUOTE,
	ROW_NUL,
};

/* After a bad row, @cursor is at the line after its first. */
enum row_status row_split(struct cursor *cursor, char delimiter, struct row *row);

static inline struct field row_field(const struct row *row, unsigned int column)
{
	return column < row->count ? row->fields[column] : (struct field){};
}

#endif /* KLRU_TRACE_ROW_H */
