// SPDX-License-Identifier: GPL-2.0
/* The life of a trace. */
#include <stdlib.h>

#include "formats.h"
#include "trace.h"

struct trace *trace_open(int fd, const struct trace_options *options)
{
	struct trace *trace = calloc(1, sizeof(*trace));

	if (!trace)
		return NULL;
	trace->file.fd = fd;
	trace->in = &trace->file;
	trace->options = *options;
	trace->line = 1;
	return trace;
}

void trace_close(struct trace *trace)
{
	stream_close(trace->in);
	free(trace->key.bytes);
	free(trace->scratch.bytes);
	free(trace->state);
	free(trace);
}

/* Returns false if the next line gave no request. */
static bool read_next(struct trace *trace, struct trace_request *request)
{
	struct pending *pending = &trace->pending;

	if (pending->repeats) {
		pending->repeats--;
	} else if (pending->then && (pending->then != TRACE_EXPIRE || pending->request.ttl_us)) {
		pending->request.op = pending->then;
		pending->then = TRACE_OTHER;
	} else {
		*request = (struct trace_request){ .op = TRACE_READ };
		pending->then = TRACE_OTHER;
		trace->rejected = false;
		return trace->read(trace, request) && !trace->rejected && !trace_failed(trace);
	}
	*request = pending->request;
	return true;
}

static void fail_no_reads(struct trace *trace)
{
	const struct trace_summary *summary = &trace->summary;
	const uint64_t *ops = summary->ops;
	const char *cause = "";

	if (ops[TRACE_WRITE] || ops[TRACE_DELETE] || ops[TRACE_OTHER])
		cause = summary->format == TRACE_MONITOR ? ": none of its commands is a read" :
			": none of its operations is a read; --op-column none makes each row one";
	else if (summary->empty)
		cause = ", only records of size 0; --min-size 1 keeps them";
	trace_fail(trace, 0, "the file holds no requests%s", cause);
}

int trace_read(struct trace *trace, struct trace_request *request)
{
	if (!trace->read && !trace_failed(trace))
		format_start(trace);
	while (!trace_failed(trace) && !trace->ended) {
		if (!read_next(trace, request))
			continue;
		trace->summary.ops[request->op]++;
		if (request->op != TRACE_OTHER)
			return 1;
	}
	if (!trace->summary.ops[TRACE_READ])
		fail_no_reads(trace);
	return trace_failed(trace) ? -1 : 0;
}

const char *trace_error(const struct trace *trace)
{
	return trace->error;
}

uint64_t trace_position(const struct trace *trace)
{
	return trace->file.used;
}

const struct trace_summary *trace_summary(const struct trace *trace)
{
	return &trace->summary;
}
