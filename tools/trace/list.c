// SPDX-License-Identifier: GPL-2.0
/*
 * Files with one request a line. --format keys takes each line as it stands, and
 * --format lirs takes only block numbers. A detected list may be either, or the
 * one column of a spreadsheet, with quotes, a header and a title.
 */
#include "formats.h"

/* How many lines must be alike before one that differs is taken for something else. */
#define CONVINCING	16

static bool list_read(struct trace *trace, struct trace_request *request)
{
	struct field *line = &trace->row.fields[0];
	const char *problem;
	uint64_t block;

	/* In LIRS traces, a star marks a checkpoint. */
	if (!text_read(trace, WHOLE_LINE) || (trace->numeric_keys && field_is(*line, "*")))
		return false;
	if (trace->options.format == TRACE_DETECT)
		return record_read(trace, request);
	if (trace->options.format == TRACE_KEYS) {
		request->key = line->text - line->quoted;
		request->key_len = line->len + 2 * line->quoted;
		return true;
	}
	problem = field_to_integer(*line, &block);
	trace_set_number(trace, request, block);
	return !problem || trace_reject(trace, "the block " SHOWN " %s", SHOW(*line), problem);
}

/* Here the numbers are those of LIRS. */
static struct census take_census(struct sample sample, unsigned int *phrases)
{
	struct census census = {};
	struct row row;

	for (*phrases = 0; sample_next(&sample, &row); census.values++) {
		struct field line = row.fields[0];

		census.numbers += field_is_digits(line) || field_is(line, "*");
		census.requests += field_to_request(line).protocol.len != 0;
		*phrases += !!memchr(line.text, ' ', line.len);
	}
	return census;
}

/* A comment or a phrase among keys that are none, or a line with a blank one under it alone. */
static bool looks_like_title(struct sample rest, const struct row *row, unsigned int phrases)
{
	struct field text = row->fields[0];
	struct row next;
	uint64_t line;

	if (phrases < CONVINCING && (*text.text == '#' || memchr(text.text, ' ', text.len)))
		return true;
	if (!sample_next(&rest, &next) || next.line == row->line + 1)
		return false;
	line = next.line;
	return sample_next(&rest, &next) && next.line == line + 1;
}

/*
 * A header has the name that the user gave, or a usual one that no key has. A title is skipped
 * if a header follows it, or nothing but numbers. Any other first line is a key.
 */
static bool skip_header(struct trace *trace, bool named)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	unsigned int phrases, title = 0;
	struct census rest = take_census(sample, &phrases);
	bool numbers = rest.numbers > rest.values / 2, titled = false;
	struct row row;

	for (; title <= TITLE_ROWS_MAX && sample_next(&sample, &row) && row.count; title++) {
		struct field line = row.fields[0];
		bool like = looks_like_title(sample, &row, phrases);

		if (field_looks_numeric(line) || field_is(line, "*"))
			break;
		rest = take_census(sample, &phrases);
		if (named ? column_is_given(trace, line) :
			    columns_usual(&row) && !sample_repeats(sample, &row)) {
			text_skip_title(trace, WHOLE_LINE, title);
			if (!named && rest.numbers < rest.values && !trace->options.header)
				trace_warn(trace, row.line,
					   "took " SHOWN " for a header; --no-header overrides",
					   SHOW(line));
			return text_read(trace, WHOLE_LINE);
		}
		titled |= like;
		if (!named && rest.numbers == rest.values &&
		    rest.values > (titled ? title + 1 : CONVINCING)) {
			text_skip_title(trace, WHOLE_LINE, title + 1);
			return true;
		}
		if (!named && !numbers && !like)
			break;
	}
	return false;
}

/* Nothing shows that the first line is no key, but there may be reason to doubt it. */
static void check_first_key(struct trace *trace)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	unsigned int phrases;
	struct census rest;
	struct row row;

	if (!sample_next(&sample, &row) || field_looks_numeric(row.fields[0]) ||
	    sample_repeats(sample, &row))
		return;
	rest = take_census(sample, &phrases);
	if (trace_named(trace, ".csv") || trace_named(trace, ".tsv") ||
	    rest.numbers > rest.values / 2 ||
	    (rest.values > 1 && looks_like_title(sample, &row, phrases ? CONVINCING : 0)))
		trace_warn(trace, row.line, "counted " SHOWN " as a key; --header skips it",
			   SHOW(row.fields[0]));
}

static void start_detected(struct trace *trace)
{
	const char *key = trace->options.columns[ROLE_KEY];
	enum trace_header header = trace->options.header;
	bool given = key && !columns_highest(key);
	bool named = header != TRACE_HEADER_ABSENT && skip_header(trace, given);
	struct sample sample;
	struct census census;
	unsigned int phrases;
	struct shape blanks;

	if (!named && header == TRACE_HEADER_PRESENT)
		named = text_read(trace, WHOLE_LINE);
	else if (!named && header == TRACE_HEADER_DETECT)
		check_first_key(trace);
	sample = sample_start(trace, WHOLE_LINE);
	census = take_census(sample, &phrases);
	if (!named && !sample_next(&sample, &trace->row))
		text_read(trace, WHOLE_LINE);
	layout_choose(trace, &(struct heading){ &trace->row, named, &census, {} });
	trace->numeric_keys = nearly_all(census.numbers, census.values);
	/* "item 7" may be a key, or a key and a size. */
	blanks = delimiter_shape(trace, BLANKS);
	if (nearly_all(blanks.sized, blanks.rows))
		trace_warn(trace, trace->line,
			   "took each whole line for a key; --delimiter space makes columns of it");
}

void list_start(struct trace *trace)
{
	bool lirs = trace->options.format == TRACE_LIRS;

	trace->numeric_keys = lirs;
	trace->read = list_read;
	if (trace->options.format == TRACE_DETECT)
		start_detected(trace);
	trace->summary.sources[ROLE_KEY][0] = '\0';
	trace_describe(trace, ROLE_KEY, "the %s", lirs ? "block number" :
		       trace->layout[ROLE_REQUEST_LINE].count ? "request's target" : "whole line");
}
