// SPDX-License-Identifier: GPL-2.0
/* The .lis files of the ARC paper: a line stands for requests to consecutive blocks. */
#include "formats.h"

/* Keeps a damaged line from standing for years of replay. */
#define BLOCKS_MAX	(1U << 20)

enum { FIRST_BLOCK, BLOCK_COUNT, IGNORED, REQUEST_NUMBER, FIELDS };

static bool parse(const struct row *row, uint64_t numbers[FIELDS])
{
	for (unsigned int i = 0; i < FIELDS; i++)
		if (field_to_integer(row_field(row, i), &numbers[i]))
			return false;
	return row->count == FIELDS;
}

/*
 * Any table may have four columns of numbers. Without the name to go by, ARC shows by a third of
 * 0, and by single blocks throughout or a fourth that numbers the lines. A first column that
 * only rises may then still be a time, unless it reads a disk from end to end.
 */
bool arc_detect(struct trace *trace)
{
	bool foreign = false, zero = true, single = true, counting = true, rising = true;
	struct sample sample = sample_start(trace, BLANKS);
	uint64_t next[FIELDS], last[FIELDS] = {}, first_line = 0;
	unsigned int lines = 0, runs = 0;
	struct row row;

	while (sample_next(&sample, &row)) {
		bool valid = parse(&row, next);

		/* It has neither tabs nor a header. */
		foreign |= valid ? !!memchr(row.whole.text, '\t', row.whole.len) :
				   !lines && row.count == FIELDS;
		if (!valid)
			continue;
		first_line = first_line ?: row.line;
		zero &= !next[IGNORED];
		single &= next[BLOCK_COUNT] == 1;
		counting &= !lines++ || next[REQUEST_NUMBER] == last[REQUEST_NUMBER] + 1;
		rising &= next[FIRST_BLOCK] >= last[FIRST_BLOCK];
		runs += next[FIRST_BLOCK] == last[FIRST_BLOCK] + last[BLOCK_COUNT];
		memcpy(last, next, sizeof(last));
	}
	if (trace_named(trace, ".lis"))
		return lines;
	if (foreign || lines <= sample.rows / 2)
		return false;
	return (zero && (single || (counting && (!rising || runs >= lines / 2)))) ||
	       trace_fail(trace, first_line,
			  "four numbers a row may be an ARC trace (first block, block count, ...) or a table; give --format arc, or --key-column and the key's number");
}

static bool arc_read(struct trace *trace, struct trace_request *request)
{
	const struct row *row = &trace->row;
	uint64_t *left = trace->state, next[FIELDS];

	if (!left[BLOCK_COUNT]) {
		if (!text_read(trace, BLANKS))
			return false;
		if (!parse(row, next))
			return trace_reject(trace, SHOWN " is not four whole numbers below 2^64",
					    SHOW(row->whole));
		if (!next[BLOCK_COUNT] || next[BLOCK_COUNT] > BLOCKS_MAX)
			return trace_reject(trace, "the block count must be 1 to %u", BLOCKS_MAX);
		if (next[FIRST_BLOCK] > UINT64_MAX - (next[BLOCK_COUNT] - 1))
			return trace_reject(trace, "the last block is over the limit of 2^64 - 1");
		memcpy(left, next, sizeof(next));
	}
	left[BLOCK_COUNT]--;
	trace_set_number(trace, request, left[FIRST_BLOCK]++);
	return true;
}

void arc_start(struct trace *trace)
{
	struct sample sample = sample_start(trace, BLANKS);
	struct row *row = &trace->row;

	while (sample.rows <= TITLE_ROWS_MAX && sample_next(&sample, row) && row->count &&
	       trace->options.header != TRACE_HEADER_ABSENT) {
		if (field_looks_numeric(row->fields[0])) {
			text_skip_title(trace, BLANKS, sample.rows - 1);
			break;
		}
	}
	trace_new_state(trace, FIELDS * sizeof(uint64_t));
	trace->read = arc_read;
	trace_describe(trace, ROLE_KEY, "each block of a line");
}
