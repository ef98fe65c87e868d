// SPDX-License-Identifier: GPL-2.0
/* CSV, TSV and their kin: one request a row. */
#include "formats.h"
#include "operation.h"

/* Twitter's cache traces have no header. Their keys are not quoted, even if they have commas. */
enum { TIME, KEY, KEY_SIZE, VALUE_SIZE, CLIENT, OPERATION, TTL, TWITTER_FIELDS };

struct table {
	unsigned int min_fields, max_fields;	/* of a usual row */
	bool header_short;			/* every request is wider than the header */
	bool first_numeric;			/* the first column holds numbers or dates */
	bool ragged;				/* a row so far was of another length */
	uint32_t header_len;
	char header[];
};

static bool is_twitter(const struct trace *trace, const struct profile *profile)
{
	const char *key = trace->options.columns[ROLE_KEY];
	const bool *numeric = profile->numeric;

	if (trace->options.format || trace->delimiter == BLANKS || (key && strcmp(key, "2")))
		return false;
	return profile->extent == TWITTER_FIELDS && numeric[TIME] && numeric[KEY_SIZE] &&
	       numeric[VALUE_SIZE] && numeric[TTL] && census_is_ops(&profile->census[OPERATION]);
}

static void mend_twitter_key(struct row *row)
{
	struct field *key = &row->fields[KEY], *last = key + row->extent - TWITTER_FIELDS;

	*key = span(key->text, field_end(*last));
	memmove(key + 1, last + 1, (TWITTER_FIELDS - KEY_SIZE) * sizeof(*key));
	row->count = TWITTER_FIELDS;
	row->extent = TWITTER_FIELDS;
}

/* A spreadsheet's row of sums. In a column of words, its label may be a true value. */
static bool is_total(struct trace *trace, const struct table *table)
{
	const struct columns *op = &trace->layout[ROLE_OP];
	const struct row *row = &trace->row;
	bool sure = table->first_numeric || op->count;
	struct field label = row->fields[0];

	if (!label.len || is_digit(*label.text) ||
	    !field_is_among(label, " total totals total: subtotal grandtotal sum ") ||
	    (op->count && operation_find(row_field(row, op->at[0]))))
		return false;
	trace_warn(trace, row->line, "%s " SHOWN ", which looks like a row of totals",
		   sure ? "skipped" : "counted", SHOW(row->whole));
	return sure;
}

/* Rows may differ in length, but the key may then have slipped into another column. */
static void check_width(struct trace *trace, struct table *table)
{
	const struct columns *size = &trace->layout[ROLE_SIZE];
	const struct row *row = &trace->row;
	/* As in "4,096", where the delimiter is a comma too. */
	struct field next = row_field(row, size->count ? size->at[0] + 1 : row->count);
	bool split = trace->delimiter == ',' && next.len == 3 && field_is_digits(next);
	bool cut = trace->in->ended && field_end(row->whole) == stream_bytes(trace->in);

	if (row->count < table->min_fields && cut && !table->ragged)
		trace_reject(trace, SHOWN " has %u of the table's %u columns; is it truncated?",
			     SHOW(row->whole), row->count, table->min_fields);
	else if (row->extent > table->max_fields && (table->header_short || split))
		trace_reject(trace, SHOWN " has %u columns and the table %u; are quotes missing?",
			     SHOW(row->whole), row->extent, table->max_fields);
	/* Between blanks and without a header, that is how logs are. */
	else if (trace->delimiter != BLANKS || table->header_len)
		trace_warn(trace, row->line,
			   SHOWN " has %u columns and the table %u; rows are read from the left",
			   SHOW(row->whole), row->extent, table->max_fields);
	table->ragged = true;
}

static bool table_read(struct trace *trace, struct trace_request *request)
{
	struct table *table = trace->state;
	struct row *row = &trace->row;

	if (!text_read(trace, trace->delimiter) || is_total(trace, table))
		return false;
	/* Files that were joined have a header each. */
	if (field_equal(row->whole, span(table->header, table->header + table->header_len))) {
		trace_warn(trace, row->line, "skipped a repeat of the header");
		return false;
	}
	if (trace->summary.format == TRACE_TWITTER && row->extent > TWITTER_FIELDS)
		mend_twitter_key(row);
	if (row->count < table->min_fields || row->extent > table->max_fields)
		check_width(trace, table);
	return record_read(trace, request);
}

/* Gives the header or, without one, the longest row. The census is then of the requests alone. */
static void find_heading(struct trace *trace, bool named, struct row *heading,
			 struct profile *profile)
{
	struct sample sample = sample_start(trace, trace->delimiter), requests = sample;
	struct row *row = &trace->row;

	if (!sample_next(&sample, heading) || !heading->count) {
		text_read(trace, trace->delimiter);
		trace_fail(trace, 0, "the file holds no requests");
		return;
	}
	memset(profile->census, 0, sizeof(profile->census));
	for (sample = named ? sample : requests; sample_next(&sample, row);) {
		for (unsigned int i = 0; i < row->count; i++)
			census_add(&profile->census[i], row->fields[i]);
		if (!named && row->extent > heading->extent)
			*heading = *row;
	}
}

void table_start(struct trace *trace)
{
	static const char *const twitter[ROLES] = {
		[ROLE_KEY] = "2", [ROLE_SIZE] = "3,4", [ROLE_OP] = "6", [ROLE_TIME] = "1",
		[ROLE_TTL] = "7",
	};
	struct profile profile;
	unsigned int title;
	enum verdict verdict = header_find(trace, &profile, &title);
	struct row first;
	struct heading heading = { &first, verdict != NO_HEADER, profile.census, {} };
	const struct census *key;
	struct table *table;

	text_skip_title(trace, trace->delimiter, title);
	find_heading(trace, heading.named, &first, &profile);
	table = trace_new_state(trace, sizeof(*table) + first.whole.len);
	if (trace_failed(trace))
		return;
	if (!heading.named && is_twitter(trace, &profile))
		trace->summary.format = TRACE_TWITTER;
	if (trace->summary.format == TRACE_TWITTER) {
		memcpy(heading.own, twitter, sizeof(twitter));
		profile.width = TWITTER_FIELDS;
		profile.extent = TWITTER_FIELDS;
	}
	layout_choose(trace, &heading);
	key = &profile.census[trace->layout[ROLE_KEY].at[0]];
	trace->numeric_keys = trace->layout[ROLE_KEY].count == 1 &&
			      nearly_all(key->numbers, key->values);
	trace->read = table_read;
	table->first_numeric = profile.numeric[0];
	table->min_fields = heading.named ? first.extent : profile.extent;
	table->max_fields = heading.named ? first.count : profile.width;
	table->ragged = trace->delimiter == BLANKS && !heading.named;
	if (!heading.named)
		return;
	if (verdict == UNDECIDED)
		trace_fail(trace, first.line,
			   SHOWN " could be a header or a request; give --header or --no-header",
			   SHOW(first.whole));
	if (verdict == GUESSED_HEADER)
		trace_warn(trace, first.line, "took " SHOWN " for a header; --no-header overrides",
			   SHOW(first.whole));
	table->header_short = first.count < profile.least && trace->delimiter != BLANKS;
	table->header_len = first.whole.len;
	memcpy(table->header, first.whole.text, first.whole.len);
	text_read(trace, trace->delimiter);
	header_skip_units(trace, &profile);
}
