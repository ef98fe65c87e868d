/* SPDX-License-Identifier: GPL-2.0 */
/* Going through the rows of a text: as a sample, which uses nothing up, and for good. */
#ifndef KLRU_TRACE_TEXT_H
#define KLRU_TRACE_TEXT_H

#include "reader.h"

#define SAMPLE_ROWS	256	/* that detection looks at */
#define TITLE_ROWS_MAX	32	/* above the header */

/* The rows at the reader's position, blank ones aside. It may be copied, to look ahead. */
struct sample {
	struct cursor cursor;
	char delimiter;
	unsigned int rows;	/* taken so far */
};

static inline bool nearly_all(unsigned int part, unsigned int rows)
{
	return rows && part * 10 >= rows * 9;
}

/* Buffers enough rows for detection, however long they are. */
void sample_fill(struct trace *trace);
struct sample sample_start(const struct trace *trace, char delimiter);
/* A row that cannot be split is given without fields; the reader will report it. */
bool sample_next(struct sample *sample, struct row *row);
/* Whether a later row has one of the values of @row in the same column. */
bool sample_repeats(struct sample sample, const struct row *row);

/* Reads the next row that is not blank into trace.row. Returns false at the end or an error. */
bool text_read(struct trace *trace, char delimiter);
/* Skips so many rows of a sample, with a warning unless that is 0. */
void text_skip_title(struct trace *trace, char delimiter, unsigned int rows);
/* Splits the end of the line in trace.row anew, from @at on. */
bool text_split(struct trace *trace, const char *at, char delimiter);

#endif /* KLRU_TRACE_TEXT_H */
