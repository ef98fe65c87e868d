// SPDX-License-Identifier: GPL-2.0
/*
 * The W3C extended log format, of IIS and CloudFront among others. A line "#Fields:"
 * names the columns, and may name others whenever the server starts again.
 */
#include "formats.h"

#define DIRECTIVE	"#Fields:"

bool w3c_is_line(struct field line)
{
	return line.len > strlen(DIRECTIVE) &&
	       !strncasecmp(line.text, DIRECTIVE, strlen(DIRECTIVE));
}

static bool w3c_read(struct trace *trace, struct trace_request *request)
{
	unsigned int *width = trace->state;
	struct row *row = &trace->row;
	struct field line;

	if (!text_read(trace, WHOLE_LINE))
		return false;
	line = row->fields[0];
	if (w3c_is_line(line) && !line.quoted) {
		/* Exchange writes commas. */
		trace->delimiter = memchr(line.text, ',', line.len) ? ',' : BLANKS;
		if (text_split(trace, line.text + strlen(DIRECTIVE), trace->delimiter))
			layout_choose(trace, &(struct heading){ .row = row, .named = true });
		*width = row->extent;
	}
	if (*line.text == '#')
		return false;
	if (!trace->layout[ROLE_KEY].count)
		return trace_reject(trace, "no line '" DIRECTIVE "' above this names the columns");
	/* Where tabs divide the fields, a field may have spaces. */
	if (!text_split(trace, row->whole.text, trace->delimiter == BLANKS &&
			memchr(line.text, '\t', line.len) ? '\t' : trace->delimiter))
		return false;
	if (row->count < *width)
		return trace_reject(trace, SHOWN " has %u of the log's %u columns; is it cut?",
				    SHOW(line), row->count, *width);
	return record_read(trace, request);
}

void w3c_start(struct trace *trace)
{
	trace_new_state(trace, sizeof(unsigned int));
	trace->read = w3c_read;
}
