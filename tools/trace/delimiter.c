// SPDX-License-Identifier: GPL-2.0
/* Whether a text is a table, and what separates its columns. */
#include "clock.h"
#include "formats.h"

#define DELIMITERS	"\t,;|"

struct shape delimiter_shape(const struct trace *trace, char delimiter)
{
	struct sample sample = sample_start(trace, delimiter);
	unsigned int seen[ROW_FIELDS_MAX + 1] = {}, named_width = 0;
	struct shape shape = { .width = 1 };
	struct row row;

	while (sample_next(&sample, &row)) {
		bool top = sample.rows <= TITLE_ROWS_MAX + 1, named = top && columns_usual(&row);
		unsigned int numbers = 0;

		for (unsigned int i = 0; i < row.count; i++) {
			numbers += field_looks_numeric(row.fields[i]);
			named |= top && column_is_given(trace, row.fields[i]);
		}
		shape.header |= row.count > 1 && row.count == named_width;
		named_width = named ? row.count : 0;
		shape.tabular += numbers > 1 || field_looks_numeric(row.fields[0]);
		census_add(&shape.first, row.fields[0]);
		seen[row.count]++;
		if (row.count < 2)
			continue;
		shape.split++;
		shape.sized += field_looks_numeric(row.fields[row.count - 1]);
		if (seen[row.count] >= shape.agreeing) {
			shape.agreeing = seen[row.count];
			shape.width = row.count;
		}
	}
	/* A title with a comma does not make two columns of one. */
	if (shape.split < 2 && seen[1] > shape.split) {
		shape.width = 1;
		shape.agreeing = seen[1];
	}
	shape.rows = sample.rows;
	return shape;
}

/* How well a delimiter explains the sample; 0 if it does not make a table of it. */
static unsigned int rate(const struct trace *trace, char delimiter)
{
	struct shape shape = delimiter_shape(trace, delimiter);

	/* Only a long title outnumbers the rows of a table. */
	if (shape.header && shape.rows - shape.split <= TITLE_ROWS_MAX)
		return SAMPLE_ROWS + shape.agreeing;
	return shape.split > shape.rows / 2 ? shape.agreeing : 0;
}

/* Whether most lines have a time and then a word. A @delimiter in them is mere punctuation. */
static bool is_timed_log(const struct trace *trace, char delimiter)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	unsigned int timed = 0;
	struct row row;

	while (sample_next(&sample, &row)) {
		struct field line = row.fields[0], time = clock_find(line), rest, word;

		if (!time.len || memchr(line.text, delimiter, time.text - line.text))
			continue;
		rest = span(field_end(time), field_end(line));
		word = field_take_word(&rest);
		timed += word.len && !memchr(word.text, delimiter, word.len);
	}
	return timed > sample.rows / 2;
}

/*
 * Keys may have spaces too. So blanks separate columns only if the user asks for a
 * column, if the rows begin with differing commands, or if they are of one length
 * and begin with a number or have several.
 */
static bool has_blank_columns(const struct trace *trace)
{
	const struct trace_options *options = &trace->options;
	struct shape shape = delimiter_shape(trace, BLANKS);

	if (shape.width < 2 || shape.split <= shape.rows / 2)
		return false;
	if (options->sizes || options->times || options->columns[ROLE_OP] ||
	    columns_highest(options->columns[ROLE_KEY]) > 1)
		return true;
	if (census_is_ops(&shape.first) && shape.first.reads && shape.first.changes)
		return true;
	return shape.agreeing > shape.rows / 2 && (shape.header || shape.tabular > shape.rows / 2);
}

static bool is_request_lines(const struct trace *trace)
{
	struct census lines = delimiter_shape(trace, WHOLE_LINE).first;

	return lines.requests > lines.values / 2;
}

/* Excel reads and writes a first line such as "sep=;". */
static char take_declaration(struct trace *trace)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	const struct field *line = &trace->row.whole;

	if (!sample_next(&sample, &trace->row) || line->len != 5 ||
	    strncasecmp(line->text, "sep=", 4) || !strchr(DELIMITERS, line->text[4]) ||
	    !text_read(trace, WHOLE_LINE))
		return WHOLE_LINE;
	return line->text[4];
}

char delimiter_detect(struct trace *trace)
{
	static const char implied[TRACE_FORMATS] = {
		[TRACE_TSV] = '\t', [TRACE_COLUMNS] = BLANKS, [TRACE_TWITTER] = ',',
	};
	enum trace_format format = trace->options.format;
	char declared = take_declaration(trace), rival = WHOLE_LINE;
	char delimiter = trace->options.delimiter ?: implied[format] ?: declared;
	unsigned int best = 0;

	if (delimiter || (!format && is_request_lines(trace)))
		return delimiter;
	for (const char *c = DELIMITERS; *c; c++) {
		unsigned int rating = rate(trace, *c);

		if (rating > best) {
			best = rating;
			delimiter = *c;
			rival = WHOLE_LINE;
		} else if (rating == best && best && delimiter != '\t') {
			/* Values often have the others in them, but hardly a tab. */
			rival = *c;
		}
	}
	if (!format && best <= SAMPLE_ROWS && delimiter != '\t' && is_timed_log(trace, delimiter))
		return BLANKS;
	if (rival)
		trace_fail(trace, trace->row.line,
			   "both '%c' and '%c' could separate the columns; give --delimiter",
			   delimiter, rival);
	return delimiter ?: format ? ',' : has_blank_columns(trace) ? BLANKS : WHOLE_LINE;
}
