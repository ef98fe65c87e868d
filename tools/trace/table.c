// SPDX-License-Identifier: GPL-2.0
/* CSV, TSV and their kin: one request a row. */
#include <string.h>

#include "reader.h"

/* Files that were joined have a header each. */
static bool repeats_header(struct trace *trace)
{
	struct table_state *table = &trace->table;
	const struct field *row = &trace->row.whole;

	if (!table->header || strncmp(table->header, row->text, row->len) ||
	    table->header[row->len])
		return false;
	if (!table->header_repeated)
		trace_warn(trace, trace->row.line, "skipped a repeat of the header");
	table->header_repeated = true;
	return true;
}

/* In a row of another width, the key may have slipped into another column. */
static int check_width(struct trace *trace)
{
	const struct table_state *table = &trace->table;
	const struct row *row = &trace->row;

	if (row->count < table->min_fields)
		return trace_fail(trace, row->line,
				  "'%.*s' has only %u of the table's %u columns; is it truncated?",
				  FIELD_SHOWN(&row->whole), row->count, table->min_fields);
	if (row->extent > table->max_fields)
		return trace_fail(trace, row->line,
				  "'%.*s' has %u columns and the table %u; are quotes missing?",
				  FIELD_SHOWN(&row->whole), row->extent, table->max_fields);
	return 0;
}

static int read_size(struct trace *trace, struct trace_request *request)
{
	const struct field *field = &trace->row.fields[trace->table.size];
	const char *problem;
	uint64_t size;

	problem = field_to_size(field, &size);
	if (problem)
		return trace_fail(trace, trace->row.line, "the size '%.*s' in column %u %s",
				  FIELD_SHOWN(field), trace->table.size + 1, problem);
	return trace_set_size(trace, trace->row.line, request, size);
}

static int table_read(struct trace *trace, struct trace_request *request)
{
	const struct field *key = &trace->row.fields[trace->table.key];
	int ret;

	do {
		ret = text_read(trace, trace->table.delimiter);
	} while (ret > 0 && repeats_header(trace));
	if (ret <= 0)
		return ret;
	if (check_width(trace) < 0)
		return -1;
	if (!key->len)
		return trace_fail(trace, trace->row.line, "the key in column %u is empty",
				  trace->table.key + 1);
	if (text_refuse_rounded(trace, key) < 0 || text_set_key(trace, request, key) < 0)
		return -1;
	return trace->options.sizes ? read_size(trace, request) : 1;
}

int table_start(struct trace *trace, char delimiter)
{
	trace->table.delimiter = delimiter;
	trace->read = table_read;
	return header_read(trace);
}
