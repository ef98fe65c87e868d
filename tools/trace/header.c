// SPDX-License-Identifier: GPL-2.0
/*
 * Where the requests of a table begin.
 *
 * Above them may be a title, details of the export, a header and a row of units.
 * The later half of the sample shows what requests look like: which columns they
 * fill, and which of those with numbers. A header is the row with a name that
 * the user gave, or else one with words where requests have numbers. In a table
 * without numbers only a usual name or a value that recurs can decide, and if
 * neither does, the user must.
 */
#include "clock.h"
#include "formats.h"

static void take_profile(const struct trace *trace, struct profile *profile)
{
	struct shape shape = delimiter_shape(trace, trace->delimiter);
	struct sample sample = sample_start(trace, trace->delimiter);
	unsigned int values[ROW_FIELDS_MAX] = {}, numbers[ROW_FIELDS_MAX] = {}, seen = 0;
	struct row row;

	*profile = (struct profile){ .width = shape.width, .least = shape.width };
	while (sample_next(&sample, &row)) {
		bool typical = row.count == shape.width && seen++ >= shape.agreeing / 2;

		if (sample.rows > shape.rows / 2 && row.count > 1 && row.count < profile->least)
			profile->least = row.count;
		for (unsigned int i = 0; i < row.count; i++) {
			census_add(&profile->census[i], row.fields[i]);
			values[i] += typical && row.fields[i].len;
			numbers[i] += typical && field_looks_numeric(row.fields[i]);
		}
	}
	for (unsigned int i = 0; i < shape.width; i++) {
		profile->extent = values[i] ? i + 1 : profile->extent;
		profile->filled += values[i] != 0;
		profile->numeric[i] = numbers[i] > values[i] / 2;
		profile->numbers += profile->numeric[i];
	}
}

/* How a row compares with the requests. */
struct tally {
	unsigned int numbers, words;	/* in the columns of numbers */
	bool spans;			/* a spreadsheet pads a title, but fills only one cell */
	bool given;			/* it has a name that the user gave */
	bool request;			/* it has what no header has */
};

static struct tally compare(const struct trace *trace, const struct profile *profile,
			    const struct row *row)
{
	struct tally tally = {};

	tally.spans = (row->count >= profile->extent || row->count >= profile->least) &&
		      row->filled > (profile->filled != 1);
	if (trace->delimiter == BLANKS)
		tally.request = clock_find(row->whole).text == row->whole.text;
	for (unsigned int i = 0; i < row->count; i++) {
		bool number = field_looks_numeric(row->fields[i]);
		struct census one = {};

		census_add(&one, row->fields[i]);
		tally.numbers += profile->numeric[i] && number;
		tally.words += profile->numeric[i] && one.values && !number;
		tally.given |= column_is_given(trace, row->fields[i]);
		tally.request |= one.requests || (one.known && census_is_ops(&profile->census[i]));
	}
	return tally;
}

static enum verdict search(const struct trace *trace, const struct profile *profile,
			   unsigned int *title)
{
	struct sample sample = sample_start(trace, trace->delimiter);
	enum verdict verdict = NO_HEADER;
	bool begun = false;
	struct row row;

	while (sample.rows <= TITLE_ROWS_MAX && sample_next(&sample, &row)) {
		struct tally tally = compare(trace, profile, &row);
		bool usual = tally.spans && !tally.request && tally.words >= tally.numbers &&
			     columns_usual(&row);
		bool repeats = !profile->numbers && sample_repeats(sample, &row);

		if (usual || (tally.given && (tally.spans || (row.filled > 1 && !tally.numbers)))) {
			*title = sample.rows - 1;
			return repeats && !tally.given ? GUESSED_HEADER : HEADER;
		}
		/* Without a header, all that could be a request is one, if only a damaged one. */
		if (!begun && (!row.count || tally.spans || tally.numbers || tally.request)) {
			*title = sample.rows - 1;
			begun = true;
		}
		if (!tally.spans)
			continue;
		if (tally.request || repeats ||
		    (tally.numbers && (tally.numbers == profile->numbers || verdict != NO_HEADER)))
			break;
		if (!profile->numbers) {
			verdict = UNDECIDED;
		} else if (tally.words && !tally.numbers) {
			verdict = GUESSED_HEADER;
			*title = sample.rows - 1;
		}
	}
	return verdict;
}

enum verdict header_find(const struct trace *trace, struct profile *profile, unsigned int *title)
{
	enum verdict verdict;

	*title = 0;
	take_profile(trace, profile);
	if (trace->options.header == TRACE_HEADER_ABSENT)
		return NO_HEADER;
	verdict = search(trace, profile, title);
	return trace->options.header == TRACE_HEADER_PRESENT ? HEADER : verdict;
}

/* One word in place of a number may be a missing value; only several make a row of units. */
void header_skip_units(struct trace *trace, const struct profile *profile)
{
	struct sample sample = sample_start(trace, trace->delimiter);
	struct row *row = &trace->row;
	struct tally tally;

	if (!sample_next(&sample, row))
		return;
	tally = compare(trace, profile, row);
	if (tally.numbers || !tally.words || tally.request)
		return;
	trace_warn(trace, row->line, "%s " SHOWN ", which has words where later rows have numbers",
		   tally.words > 1 ? "skipped" : "counted", SHOW(row->whole));
	if (tally.words > 1)
		text_read(trace, trace->delimiter);
}
