// SPDX-License-Identifier: GPL-2.0
/* From the fields of a row to a request, for every format that has columns. */
#include "clock.h"
#include "layout.h"
#include "operation.h"

/* Keeps a damaged row from standing for years of replay. */
#define REPEATS_MAX	(1U << 24)

#define DAYS_TO_2000	36526	/* as a spreadsheet counts them */
#define TIME_ADVICE	"write times as 2025-03-01 10:00:00"

static const struct operation plain_read = { .op = TRACE_READ }, no_operation;

static bool has(const struct trace *trace, enum trace_role role)
{
	return trace->layout[role].count;
}

static struct field part(const struct trace *trace, enum trace_role role, unsigned int index)
{
	return has(trace, role) ? row_field(&trace->row, trace->layout[role].at[index]) :
				  (struct field){};
}

static bool reject_absent(struct trace *trace, const char *what, enum trace_role role)
{
	const char *source = trace->summary.sources[role];
	const struct row *row = &trace->row;

	if (trace->summary.format == TRACE_JSONL)
		return trace_reject(trace, SHOWN " has no text or number for the %s, %s",
				    SHOW(row->whole), what, source);
	return trace_reject(trace, SHOWN " ends at column %u, before the %s, %s; is it truncated?",
			    SHOW(row->whole), row->count, what, source);
}

/* Leaves the target in place of the line. Returns false if the client sent no request. */
static bool split_request_line(struct trace *trace, struct field *method)
{
	struct request_line line = field_to_request(part(trace, ROLE_REQUEST_LINE, 0));
	unsigned int column = trace->layout[ROLE_REQUEST_LINE].at[0];
	struct row *row = &trace->row;

	*method = line.method;
	for (unsigned int i = 0; !line.protocol.len && trace->delimiter && i < row->count; i++)
		if (field_to_request(row->fields[i]).protocol.len)
			return trace_reject(trace,
					    "the columns have shifted: the request is in column %u, and elsewhere in column %u",
					    i + 1, column + 1);
	if (!line.target.len)
		return false;
	line.target.quoted = row->fields[column].quoted;
	row->fields[column] = line.target;
	return true;
}

static const struct operation *read_op(struct trace *trace)
{
	const struct operation *operation;
	struct field word = {};

	if (has(trace, ROLE_REQUEST_LINE) && !split_request_line(trace, &word))
		return &no_operation;
	if (has(trace, ROLE_OP))
		word = part(trace, ROLE_OP, 0);
	else if (!word.len || trace->options.all_reads)
		return &plain_read;
	operation = operation_find(word);
	if (operation)
		return operation;
	/* The events of one JSON log need not all have the same members. */
	if (!word.text && trace->summary.format != TRACE_JSONL)
		reject_absent(trace, "operation", ROLE_OP);
	if (word.len)
		trace_warn(trace, trace->row.line, "skipped " SHOWN ", and any unknown operation",
			   SHOW(word));
	/* A key without an operation is a read, as in any trace. */
	return !word.len && part(trace, ROLE_KEY, 0).len ? &plain_read : &no_operation;
}

/* Several parts are quoted as in CSV, so that different ones never make the same key. */
static void add_part(struct buffer *key, struct field text, bool alone)
{
	bool marked = memchr(text.text, '"', text.len) || memchr(text.text, ',', text.len);

	if (!marked) {
		buffer_add(key, text.text, text.len);
		return;
	}
	buffer_add(key, "\"", !alone);
	for (const char *at = text.text; at < field_end(text); at++) {
		buffer_add(key, at, 1);
		buffer_add(key, at, *at == '"' && !alone);
		at += *at == '"' && text.quoted;
	}
	buffer_add(key, "\"", !alone);
}

static void check_key(struct trace *trace, struct field key)
{
	/* Keys that differed may have become one, which would count as hits. */
	if (key.len > 4 && is_digit(*key.text) && !memcmp(field_end(key) - 4, "E+", 2))
		trace_warn(trace, trace->row.line,
			   "a spreadsheet may have rounded the key " SHOWN "; export keys as text",
			   SHOW(key));
	else if (trace->numeric_keys && !field_is_digits(key))
		trace_warn(trace, trace->row.line,
			   "counted " SHOWN " as a key, though the others are numbers", SHOW(key));
}

static bool read_key(struct trace *trace, struct trace_request *request)
{
	struct field parts[COLUMNS_MAX], text = {}, query = part(trace, ROLE_QUERY, 0);
	unsigned int count = trace->layout[ROLE_KEY].count;
	struct buffer *key = &trace->key;
	size_t len = 0;

	for (unsigned int i = 0; i < count; i++) {
		text = part(trace, ROLE_KEY, i);
		if (!text.text)
			return reject_absent(trace, "key", ROLE_KEY);
		check_key(trace, text);
		parts[i] = text;
		len += text.len;
	}
	if (!len)
		return trace_reject(trace, "the key in %s is empty",
				    trace->summary.sources[ROLE_KEY]);
	if (query.len && (field_is(query, "-") || memchr(text.text, '?', text.len)))
		query.len = 0;
	if (count > 1 || query.len || (text.quoted && memchr(text.text, '"', text.len))) {
		if (!buffer_reset(trace, key, 2 * len + 3 * count + query.len))
			return false;
		for (unsigned int i = 0; i < count; i++) {
			buffer_add(key, ",", i > 0);
			add_part(key, parts[i], count == 1);
		}
		if (query.len) {
			buffer_add(key, "?", *query.text != '?');
			buffer_add(key, query.text, query.len);
		}
		text = span(key->bytes, key->bytes + key->len);
	}
	request->key = text.text;
	request->key_len = text.len;
	return true;
}

/* Returns whether the row has the last of the sizes. */
static bool add_sizes(struct trace *trace, bool optional, uint64_t *sum, uint64_t *last)
{
	const struct columns *columns = &trace->layout[ROLE_SIZE];
	const char *problem = NULL;

	for (unsigned int i = 0; i < columns->count; i++) {
		struct field text = part(trace, ROLE_SIZE, i);

		problem = field_to_size(text, last);
		if (optional && (!text.len || field_is(text, "-")))
			continue;
		if (!text.text)
			reject_absent(trace, "size", ROLE_SIZE);
		else if (problem)
			trace_reject(trace, "the size " SHOWN " in %s %u %s", SHOW(text),
				     column_noun(trace), columns->at[i] + 1, problem);
		else if (__builtin_add_overflow(*sum, *last, sum))
			trace_reject(trace, "the sizes add up to over the limit of 2^62");
	}
	return !problem;
}

/*
 * A web log has the size of the response, which is the object's only if all of the object was
 * sent. A log of operations has a size of 0 for a get that missed, or the size of the key alone.
 */
static void read_size(struct trace *trace, struct trace_request *request, bool no_body)
{
	bool optional = has(trace, ROLE_OP) || has(trace, ROLE_REQUEST_LINE) ||
			has(trace, ROLE_STATUS) || trace->summary.format == TRACE_W3C;
	uint64_t status, last = 0, sum = 0;
	bool told = add_sizes(trace, optional, &sum, &last);

	if (field_to_size(part(trace, ROLE_STATUS, 0), &status) || status < 100 || status > 599)
		status = 0;
	if (status)
		told &= !no_body && status != 304 && status != 206;
	else if (optional && request->op == TRACE_READ)
		told &= !no_body && last;
	request->stand_in = status && (status / 100 != 2 || !sum);
	if (told && !trace->rejected)
		trace_set_size(trace, request, sum ?: optional);
}

/* A row without a time has that of the row before, unless the user has asked about TTLs. */
static void read_time(struct trace *trace, struct trace_request *request)
{
	const struct columns *columns = &trace->layout[ROLE_TIME];
	uint64_t time_us = trace->time_us;
	char text[64];
	struct buffer joined = { text, 0, sizeof(text) };
	struct field time = part(trace, ROLE_TIME, 0);
	double days;

	for (unsigned int i = 0; i < columns->count && (columns->count > 1 || !time.text); i++) {
		struct field piece = part(trace, ROLE_TIME, i);

		if (piece.text && piece.len < joined.room - joined.len) {
			buffer_add(&joined, " ", joined.len > 0);
			buffer_add(&joined, piece.text, piece.len);
		}
		time = span(text, text + joined.len);
	}
	if (!trace->time_us && field_to_real(time, &days) && days > DAYS_TO_2000 &&
	    days < 2 * DAYS_TO_2000 && !field_is_digits(time) && !columns->unit_us)
		trace_warn(trace, trace->row.line,
			   "took " SHOWN " for seconds, not a spreadsheet's days; " TIME_ADVICE,
			   SHOW(time));
	if (!clock_read(time, columns->unit_us, &time_us)) {
		if (trace->options.times)
			trace_reject(trace, SHOWN " is no time; " TIME_ADVICE, SHOW(time));
		trace_warn(trace, trace->row.line,
			   "the clock stands still at " SHOWN "; " TIME_ADVICE, SHOW(time));
	}
	trace_set_time(trace, request, time_us);
}

/* Logs write "no TTL" as 0, -1 or a dash. */
static void read_ttl(struct trace *trace, struct trace_request *request)
{
	struct field ttl = part(trace, ROLE_TTL, 0);
	double count = 0;

	if (ttl.len && *ttl.text != '-' && !field_to_real(ttl, &count))
		trace_reject(trace, "the TTL " SHOWN " is no number; try --time-column none",
			     SHOW(ttl));
	request->ttl_us = clock_clamp(count * (trace->layout[ROLE_TTL].unit_us ?: 1e6));
}

bool record_read(struct trace *trace, struct trace_request *request)
{
	const struct operation *operation = read_op(trace);
	struct field repeat = part(trace, ROLE_REPEAT, 0);
	uint64_t count = 1;

	request->op = operation->op;
	request->keep_ttl = operation->keep_ttl;
	if (repeat.len && (field_to_size(repeat, &count) || count > REPEATS_MAX))
		trace_reject(trace, "the op_count " SHOWN " is not a whole number up to %u",
			     SHOW(repeat), REPEATS_MAX);
	if (request->op != TRACE_OTHER && has(trace, ROLE_TIME)) {
		read_time(trace, request);
		read_ttl(trace, request);
	}
	if (request->op == TRACE_EXPIRE && !request->ttl_us)
		request->op = TRACE_OTHER;
	if (request->op == TRACE_FLUSH)
		request->database = TRACE_ALL_DATABASES;
	else if (request->op != TRACE_OTHER)
		read_key(trace, request);
	if (has(trace, ROLE_SIZE) && (request->op == TRACE_READ || request->op == TRACE_WRITE))
		read_size(trace, request, operation->no_body);
	if (trace->rejected || !count)
		return false;
	if (request->op == TRACE_OTHER)
		trace->summary.ops[TRACE_OTHER] += count - 1;
	else if (count > 1 || operation->then)
		trace->pending = (struct pending){ *request, count - 1, operation->then };
	return true;
}
