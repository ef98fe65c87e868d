/* SPDX-License-Identifier: GPL-2.0 */
/* What is known of a table's columns, and finding those that an option names. */
#ifndef KLRU_TRACE_COLUMNS_H
#define KLRU_TRACE_COLUMNS_H

#include "reader.h"

/* How many rows of a sample have which kind of value in one column. */
struct census {
	unsigned int values;	/* any at all */
	unsigned int numbers;	/* of plain digits */
	unsigned int requests;	/* lines of HTTP */
	unsigned int known, vague, reads, changes;	/* operations */
};

struct heading {
	const struct row *row;
	bool named;			/* it is a header, and not merely a row */
	const struct census *census;	/* of each column, or NULL */
	const char *own[ROLES];		/* the format's columns, as options give them */
};

void census_add(struct census *census, struct field value);

/* Whether the values alone show that a column holds operations. */
static inline bool census_is_ops(const struct census *census)
{
	return census->known - census->vague > census->values / 2 &&
	       (census->reads || census->changes);
}

/* "column" or, in JSON, "member" */
static inline const char *column_noun(const struct trace *trace)
{
	return trace->summary.format == TRACE_JSONL ? "member" : "column";
}

struct listing {
	char text[400];
};

/* The highest number in a list of columns, or 0. */
uint64_t columns_highest(const char *list);
/* Whether the user gave this name for a column. */
bool column_is_given(const struct trace *trace, struct field name);
bool columns_have(const struct columns *columns, unsigned int column);
void columns_find(struct trace *trace, const struct heading *heading, const char *list,
		  struct columns *columns);
struct listing columns_list(const struct trace *trace, const struct row *row);

#endif /* KLRU_TRACE_COLUMNS_H */
