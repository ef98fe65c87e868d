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

/* A spreadsheet's row of sums. In a column of words, its label may be a true value. */
static bool is_total(struct trace *trace)
{
	static const char *const labels[] = {
		"total", "totals", "total:", "subtotal", "grand total", "sum", NULL
	};
	struct table_state *table = &trace->table;
	const struct row *row = &trace->row;

	if (field_is_digits(&row->fields[0]) || !field_has_any_name(&row->fields[0], labels))
		return false;
	if (!table->total_seen)
		trace_warn(trace, row->line, "%s '%s', which looks like a row of totals",
			   table->first_numeric ? "skipped" : "counted",
			   field_shown(&row->whole).s);
	table->total_seen = true;
	return table->first_numeric;
}

/* In a row of another width, the key may have slipped into another column. */
static int check_width(struct trace *trace)
{
	const struct table_state *table = &trace->table;
	const struct row *row = &trace->row;

	if (row->count < table->min_fields)
		return trace_fail(trace, row->line,
				  "'%s' has only %u of the table's %u columns; is it truncated?",
				  field_shown(&row->whole).s, row->count, table->min_fields);
	if (row->extent > table->max_fields)
		return trace_fail(trace, row->line,
				  "'%s' has %u columns and the table %u; are quotes missing?",
				  field_shown(&row->whole).s, row->extent, table->max_fields);
	return 0;
}

static int read_size(struct trace *trace, struct trace_request *request)
{
	const struct field *field = &trace->row.fields[trace->table.size];
	const char *problem;
	uint64_t size;

	problem = field_to_size(field, &size);
	if (problem)
		return trace_fail(trace, trace->row.line, "the size '%s' in column %u %s",
				  field_shown(field).s, trace->table.size + 1, problem);
	return trace_set_size(trace, trace->row.line, request, size);
}

static int table_read(struct trace *trace, struct trace_request *request)
{
	const struct field *key = &trace->row.fields[trace->table.key];
	int ret;

	do {
		ret = text_read(trace, trace->table.delimiter);
	} while (ret > 0 && (repeats_header(trace) || is_total(trace)));
	if (ret <= 0)
		return ret;
	if (check_width(trace) < 0)
		return -1;
	if (!key->len)
		return trace_fail(trace, trace->row.line, "the key in column %u is empty",
				  trace->table.key + 1);
	if (text_check_key(trace, key) < 0 || text_set_key(trace, request, key) < 0)
		return -1;
	return trace->options.sizes ? read_size(trace, request) : 1;
}

static bool keys_are_numbers(const struct trace *trace)
{
	struct sample sample = sample_start(trace, trace->table.delimiter);
	unsigned int key = trace->table.key, numbers = 0;
	struct row row;

	while (sample_next(&sample, &row))
		numbers += key < row.count && field_is_digits(&row.fields[key]);
	return nearly_all(numbers, sample.rows);
}

int table_start(struct trace *trace, char delimiter)
{
	trace->table.delimiter = delimiter;
	trace->read = table_read;
	if (header_read(trace) < 0)
		return -1;
	trace->keys.numeric = keys_are_numbers(trace);
	return 0;
}
