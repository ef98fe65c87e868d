// SPDX-License-Identifier: GPL-2.0
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "reader.h"

/* Servers log a request when it ends, with the time at which it began. */
#define DISORDER_MAX_US	(300 * 1000000ULL)

/* Prints the arguments of the function that uses it, after the first @start bytes of @text. */
#define COMPOSE(text, size, start, format) do {			\
	size_t len = (start);					\
	va_list args;						\
								\
	va_start(args, format);					\
	vsnprintf((text) + len, (size) - len, format, args);	\
	va_end(args);						\
} while (0)

static int place(char *message, const struct trace *trace, uint64_t line)
{
	const char *unit = trace->summary.format == TRACE_ORACLE ? "record" : "line";

	return line ? sprintf(message, "%s %" PRIu64 ": ", unit, line) : 0;
}

bool trace_fail(struct trace *trace, uint64_t line, const char *format, ...)
{
	char *error = trace->error;

	if (!*error)
		COMPOSE(error, sizeof(trace->error), place(error, trace, line), format);
	return false;
}

void trace_warn(struct trace *trace, uint64_t line, const char *format, ...)
{
	const char **seen = trace->warned, **last = seen + ARRAY_SIZE(trace->warned) - 1;
	char message[sizeof(trace->error)];

	while (seen < last && *seen && *seen != format)
		seen++;
	if ((*seen == format && line != trace->warned_line) || trace_failed(trace))
		return;
	*seen = format;
	trace->warned_line = line;
	COMPOSE(message, sizeof(message), place(message, trace, line), format);
	if (trace->options.warn)
		trace->options.warn(&trace->options, message);
}

bool trace_reject(struct trace *trace, const char *format, ...)
{
	char cause[sizeof(trace->error) - 100];

	if (trace->rejected)
		return false;
	trace->rejected = true;
	COMPOSE(cause, sizeof(cause), 0, format);
	if (!trace->options.skip_invalid)
		return trace_fail(trace, trace->row.line, "%s (--skip-invalid skips such lines)",
				  cause);
	trace->summary.invalid++;
	trace_warn(trace, trace->row.line, "the first line to be skipped: %s", cause);
	return false;
}

void trace_describe(struct trace *trace, enum trace_role role, const char *format, ...)
{
	char *source = trace->summary.sources[role];

	COMPOSE(source, TRACE_SOURCE_SIZE, strlen(source), format);
}

bool trace_named(const struct trace *trace, const char *part)
{
	const char *name = trace->options.name ? basename(trace->options.name) : "";

	while ((name = strcasestr(name, part))) {
		name += strlen(part);
		if (!*name || *name == '.')
			return true;
	}
	return false;
}

void *trace_new_state(struct trace *trace, size_t size)
{
	trace->state = calloc(1, size);
	if (!trace->state)
		trace_fail(trace, 0, "out of memory");
	return trace->state;
}

bool buffer_reset(struct trace *trace, struct buffer *buffer, size_t size)
{
	buffer->len = 0;
	if (size >= buffer->room) {
		free(buffer->bytes);
		buffer->bytes = malloc(size + 1);
		buffer->room = size + 1;
	}
	return buffer->bytes || trace_fail(trace, trace->row.line, "out of memory");
}

void trace_set_number(struct trace *trace, struct trace_request *request, uint64_t key)
{
	char *end = trace->digits + sizeof(trace->digits), *at = end;

	do {
		*--at = '0' + key % 10;
		key /= 10;
	} while (key);
	request->key = at;
	request->key_len = end - at;
}

void trace_set_size(struct trace *trace, struct trace_request *request, uint64_t size)
{
	request->size = size > trace->options.min_size ? size : trace->options.min_size;
	if (!request->size)
		trace_fail(trace, trace->row.line,
			   "the size is 0, which no entry can weigh; give --min-size 1");
	if (request->size > KLRU_CAPACITY_MAX)
		trace_reject(trace, "the size %" PRIu64 " is over the limit of 2^62", size);
}

void trace_set_time(struct trace *trace, struct trace_request *request, uint64_t time_us)
{
	if (time_us > trace->time_us)
		trace->time_us = time_us;
	else if (trace->time_us - time_us > DISORDER_MAX_US)
		trace_warn(trace, trace->row.line,
			   "the time goes back, and nothing expires until it has caught up; put the oldest lines first");
	request->time_us = trace->time_us;
}
