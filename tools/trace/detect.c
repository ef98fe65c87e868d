// SPDX-License-Identifier: GPL-2.0
/* Finding a file's compression, encoding and format, from the outside in. */
#include <stdio.h>

#include "formats.h"

/* Files that people have, and that would otherwise be reported as mere binary data. */
static const struct {
	size_t offset;
	const char *magic, *message;
} foreign[] = {
	{ 0, "PK\3\4", "a zip archive or a workbook; unpack it, or save it as CSV" },
	{ 0, "\xd0\xcf\x11\xe0", "a workbook; save it as CSV" },
	{ 4, "1AY&SY", "compressed with bzip2; pipe it through bzcat" },
	{ 0, "\4\x22M\x18", "compressed with lz4; pipe it through lz4cat" },
	{ 0, "PAR1\x15", "a Parquet file; export it as CSV" },
};

/* What the options may choose in a format. */
enum { SIZES = 1, TIMES = 2, COLUMNS = 4, LOG = SIZES | TIMES | COLUMNS, TABLE = 8 };

static const struct {
	const char *name;
	unsigned int has;
	void (*start)(struct trace *trace);
	bool (*is_line)(struct field line);
} formats[TRACE_FORMATS] = {
	[TRACE_DETECT] = { "auto", 0, NULL, NULL },
	[TRACE_KEYS] = { "keys", 0, list_start, NULL },
	[TRACE_LIRS] = { "lirs", 0, list_start, NULL },
	[TRACE_ARC] = { "arc", 0, arc_start, NULL },
	[TRACE_ORACLE] = { "oracle", SIZES | TIMES, oracle_start, NULL },
	[TRACE_CSV] = { "csv", LOG | TABLE, table_start, NULL },
	[TRACE_TSV] = { "tsv", LOG | TABLE, table_start, NULL },
	[TRACE_COLUMNS] = { "columns", LOG | TABLE, table_start, NULL },
	[TRACE_TWITTER] = { "twitter", LOG | TABLE, table_start, NULL },
	[TRACE_W3C] = { "w3c", LOG, w3c_start, w3c_is_line },
	[TRACE_JSONL] = { "jsonl", LOG, jsonl_start, jsonl_is_line },
	[TRACE_MONITOR] = { "monitor", TIMES, monitor_start, monitor_is_line },
	[TRACE_ACCESS] = { "access", LOG, access_start, access_is_line },
};

const char *trace_format_name(enum trace_format format)
{
	return formats[format].name;
}

static void refuse_foreign(struct trace *trace)
{
	for (size_t i = 0; i < ARRAY_SIZE(foreign); i++)
		if (stream_has(trace->in, foreign[i].offset, foreign[i].magic,
			       strlen(foreign[i].magic)))
			trace_fail(trace, 0, "this is %s", foreign[i].message);
	if (stream_has(trace->in, 256, "\0ustar", 6))
		trace_fail(trace, 0, "this is a tar archive; unpack it");
}

/* Reports what is no text at all, or has a wrapping that would be read as keys. */
static void check_beginning(struct trace *trace)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	const struct row *row = &trace->row;
	char start[4] = "";
	size_t len = 0;

	while (len < 3 && sample_next(&sample, &trace->row) && row->count)
		for (size_t i = 0; i < row->whole.len && len < 3; i++)
			if (!is_blank(row->whole.text[i]))
				start[len++] = row->whole.text[i];
	if (!len && text_read(trace, WHOLE_LINE))
		trace_fail(trace, row->line, "the blank lines before this are over the limit");
	else if (!len)
		trace_fail(trace, 0, "the file is empty");
	else if (!strcmp(start, "```"))
		trace_fail(trace, row->line, "a Markdown code fence; remove it and its partner");
	else if (!strcmp(start, "[{\"") || (!strncmp(start, "{\"", 2) && sample.rows > 1))
		trace_fail(trace, trace->line,
			   "this JSON is not one object a line; pipe it through jq -c '.[]' if it is an array, or else jq -c .");
}

/* Whether most lines are of @format. Sets *@title to the number of lines above the first. */
static bool is_log(const struct trace *trace, enum trace_format format, unsigned int *title)
{
	struct sample sample = sample_start(trace, WHOLE_LINE);
	unsigned int lines = 0, above = 0;
	struct row row;

	while (sample_next(&sample, &row)) {
		struct field line = row.fields[0];

		lines += line.len && !line.quoted && formats[format].is_line(line);
		/* The directives of W3C, and Redis's answer to MONITOR, belong to the log. */
		above += !lines && !field_is_among(line, " ok +ok ") &&
			 !(format == TRACE_W3C && *row.whole.text == '#');
	}
	*title = lines && above <= TITLE_ROWS_MAX ? above : 0;
	if (format == TRACE_W3C)
		return lines && above <= TITLE_ROWS_MAX;
	return lines && lines >= above && 2 * lines >= sample.rows - above;
}

/* What the options ask of the format. *@numbers is set if they give a column by its number. */
static unsigned int needs(const struct trace_options *options, bool *numbers)
{
	unsigned int has = (options->sizes ? SIZES : 0) | (options->times ? TIMES : 0);

	*numbers = false;
	for (enum trace_role role = 0; role < ROLES; role++) {
		has |= options->columns[role] ? COLUMNS : 0;
		*numbers |= columns_highest(options->columns[role]) != 0;
	}
	return has | (options->delimiter || options->header == TRACE_HEADER_PRESENT ? TABLE : 0);
}

static enum trace_format detect_text(struct trace *trace, unsigned int need, bool numbers)
{
	enum trace_format format = trace->options.format;
	unsigned int title;

	for (enum trace_format log = 0; !format && !(need & TABLE) && log < TRACE_FORMATS; log++)
		if (formats[log].is_line && is_log(trace, log, &title))
			format = log;
	/* These have no numbered columns but the ones that blanks make. */
	if ((format == TRACE_ACCESS || format == TRACE_MONITOR) && numbers) {
		trace_warn(trace, trace->line,
			   "column numbers make this a table between blanks; without them it is read as the format '%s'",
			   formats[format].name);
		trace->delimiter = BLANKS;
		return TRACE_COLUMNS;
	}
	if (formats[format].is_line) {
		is_log(trace, format, &title);
		text_skip_title(trace, WHOLE_LINE, title);
	}
	if (!format && !trace->options.delimiter && !(need & COLUMNS) && arc_detect(trace))
		return TRACE_ARC;
	if (format && !(formats[format].has & TABLE))
		return format;
	trace->delimiter = delimiter_detect(trace);
	if (format == TRACE_TWITTER || trace->delimiter == WHOLE_LINE)
		return format ?: TRACE_KEYS;
	return trace->delimiter == BLANKS ? TRACE_COLUMNS :
	       trace->delimiter == '\t' ? TRACE_TSV : TRACE_CSV;
}

void format_start(struct trace *trace)
{
	enum trace_format format = trace->options.format;
	bool numbers;
	unsigned int lacks = needs(&trace->options, &numbers);

	stream_fill(trace->in, STREAM_SIZE);
	trace->in = stream_decompress(trace->in);
	refuse_foreign(trace);
	/* Before the encoding, as a record may happen to begin like a byte-order mark. */
	if (!format && oracle_detect(trace))
		format = TRACE_ORACLE;
	if (format != TRACE_ORACLE) {
		trace->in = stream_to_utf8(trace->in);
		sample_fill(trace);
	}
	if (format != TRACE_ORACLE && format != TRACE_KEYS && format != TRACE_LIRS) {
		check_beginning(trace);
		format = detect_text(trace, lacks, numbers);
	}
	/* A list that was detected is a table of one column. */
	lacks &= ~(format == TRACE_KEYS && !trace->options.format ? COLUMNS | TABLE :
								    formats[format].has);
	if (lacks)
		trace_fail(trace, 0, "the format '%s' has no %s", formats[format].name,
			   lacks & SIZES ? "sizes for --weighted" :
			   lacks & TIMES ? "times for --ttl" :
			   lacks & COLUMNS ? "columns to choose" : "header or delimiter to choose");
	trace->summary.format = format;
	if (!trace_failed(trace))
		formats[format].start(trace);
	/* A file that is damaged this early explains whatever looked wrong in it. */
	if (trace_failed(trace) && trace->in->failure[0])
		snprintf(trace->error, sizeof(trace->error), "%s", trace->in->failure);
}
