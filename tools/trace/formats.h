/* SPDX-License-Identifier: GPL-2.0 */
/*
 * The formats. The first trace_read() calls format_start(), which calls one format's start
 * function. That looks at a sample of the rows, moves past any header, and sets trace.read.
 *
 * A format with columns turns each line into a row. layout.c decides which of
 * the columns matter, and record.c makes a request of each row.
 */
#ifndef KLRU_TRACE_FORMATS_H
#define KLRU_TRACE_FORMATS_H

#include "layout.h"
#include "text.h"

/* detect.c */
void format_start(struct trace *trace);

/* Logs with a syntax of their own, in NAME.c */
bool access_is_line(struct field line);
void access_start(struct trace *trace);
bool jsonl_is_line(struct field line);
void jsonl_start(struct trace *trace);
bool monitor_is_line(struct field line);
void monitor_start(struct trace *trace);
bool w3c_is_line(struct field line);
void w3c_start(struct trace *trace);

bool oracle_detect(const struct trace *trace);
void oracle_start(struct trace *trace);
/* Fails if the text may be either ARC or a table. */
bool arc_detect(struct trace *trace);
void arc_start(struct trace *trace);
/* list.c: the formats keys and lirs */
void list_start(struct trace *trace);
void table_start(struct trace *trace);

/* delimiter.c: how the sample looks when it is split at one delimiter */
struct shape {
	unsigned int rows;
	unsigned int split;	/* rows that have several fields */
	unsigned int width;	/* the commonest number of fields, preferring several */
	unsigned int agreeing;	/* rows that have that number */
	unsigned int tabular;	/* rows that begin with a number, or have several */
	unsigned int sized;	/* rows of several fields that end with a number */
	bool header;		/* a row has the name of a column, and the next is as wide */
	struct census first;	/* of the first column */
};

struct shape delimiter_shape(const struct trace *trace, char delimiter);
/* Returns WHOLE_LINE if the text is no table. */
char delimiter_detect(struct trace *trace);

/* header.c: what the requests of a table look like, and what is above them */
struct profile {
	unsigned int width;	/* fields in a request */
	unsigned int extent;	/* less those at the end that are always empty */
	unsigned int least;	/* fields in the shortest request */
	unsigned int filled;	/* columns that are in use */
	unsigned int numbers;	/* columns of numbers */
	bool numeric[ROW_FIELDS_MAX];
	struct census census[ROW_FIELDS_MAX];
};

enum verdict { NO_HEADER, HEADER, GUESSED_HEADER, UNDECIDED };

/* Fills *@profile, and sets *@title to the number of rows above the header or the requests. */
enum verdict header_find(const struct trace *trace, struct profile *profile, unsigned int *title);
/* For the row under the header. */
void header_skip_units(struct trace *trace, const struct profile *profile);

#endif /* KLRU_TRACE_FORMATS_H */
