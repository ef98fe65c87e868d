// SPDX-License-Identifier: GPL-2.0
/*
 * The logs of web servers, proxies and load balancers. Each has a request line in quotes:
 *
 *	common	 [VHOST] HOST IDENT USER [TIME] "REQUEST" STATUS BYTES ["REFERER" "AGENT"]
 *	HAProxy	 ... HOST:PORT [TIME] FRONTEND BACKEND TIMERS STATUS BYTES ... "REQUEST"
 *	AWS ELB	 [TYPE] TIME NAME HOST:PORT TARGET T T T STATUS STATUS RECEIVED BYTES "REQUEST" ...
 *	Envoy	 [TIME] "REQUEST" STATUS FLAGS ... RECEIVED BYTES ...
 *	AWS S3	 ... [TIME] ... "REQUEST" STATUS ERROR SENT BYTES ...
 *
 * Escapes stay as they were logged, which keeps keys apart.
 */
#include "clock.h"
#include "formats.h"

#define NAMES "host user time method target path query protocol status bytes referer agent vhost"

enum {
	HOST, USER, TIME, METHOD, TARGET, PATH, QUERY, PROTOCOL, STATUS, BYTES, REFERER, AGENT,
	VHOST, FIELDS
};

static bool is_count(struct field word)
{
	return field_is_digits(word) || field_is(word, "-");
}

static bool status_follows(const char *quote, const char *end)
{
	struct field rest = span(quote + 1, end);

	return rest.len && *rest.text == ' ' && is_count(field_take_word(&rest)) && rest.len > 1;
}

/* Returns the text between the quotes, which a client that spoke no HTTP leaves as anything. */
static struct field find_request(struct field line, struct request_line *request)
{
	const char *at, *end = field_end(line), *close = line.text;

	while (close < end && (at = memchr(close + 1, '"', end - close - 1)) &&
	       (close = field_find_quote(at + 1, end))) {
		const char *before = at - line.text < 2 ? ",," : at - 2, *next;
		bool after_time = !memcmp(before, "] ", 2);
		struct field text;

		/* Some servers do not escape a quote, so the one before the status counts. */
		while (after_time && !status_follows(close, end) &&
		       (next = field_find_quote(close + 1, end)) && next[-1] != ' ')
			close = next;
		text = span(at + 1, close);
		*request = field_to_request(text);
		/* Quotes beside a delimiter are those of a table. */
		if (strchr(",;|\t", before[0]) || !strchr(" =", before[1]) ||
		    (close + 1 < end && close[1] != ' '))
			continue;
		if (after_time ? status_follows(close, end) :
		    request->protocol.len || field_is(text, "<BADREQ>") || field_is(text, "- - - "))
			return text;
	}
	return (struct field){};
}

static struct field take_quoted(struct field *rest)
{
	const char *end = field_end(*rest), *at = rest->text + 2;
	const char *quote = rest->len > 2 && at[-1] == '"' ? field_find_quote(at, end) : NULL;

	if (!quote)
		return span(end, end);
	*rest = span(quote + 1, end);
	return span(at, quote);
}

/* A user's name may have spaces. A virtual host moves the ident's dash to third place. */
static void parse_client(struct field rest, struct field *fields)
{
	struct field first = field_take_word(&rest), second = field_take_word(&rest), after = rest;

	fields[HOST] = first;
	if (field_is(field_take_word(&after), "-") && after.len > 1 && second.len > 1 &&
	    field_end(first)[-1] != ',') {
		fields[VHOST] = first;
		fields[HOST] = second;
		rest = after;
	}
	if (rest.len > 1)
		fields[USER] = span(rest.text + 1, field_end(rest) - 1);
}

/* The time between brackets, or an absent field. */
static struct field find_time(struct field text)
{
	const char *end = field_end(text), *close;

	for (const char *at = text.text; (at = memchr(at, '[', end - at)); at = close) {
		close = memchr(at, ']', end - at);
		if (!close)
			break;
		if ((at == text.text || at[-1] == ' ') && is_digit(at[1]) && close[1] == ' ' &&
		    memchr(at, ':', close - at))
			return span(at + 1, close);
	}
	return (struct field){};
}

/* A proxy puts the client's port after its address. */
static struct field less_port(struct field word)
{
	return span(word.text, memrchr(word.text, ':', word.len) ?: field_end(word));
}

/* For HAProxy and ELB, which have the status and the bytes before the request. */
static bool parse_proxy(struct field before, struct field time, struct field *fields)
{
	struct field rest = time.text ? span(field_end(time) + 1, field_end(before)) : before;
	struct field words[13];
	size_t count = 0;

	while (rest.len > 1 && count < ARRAY_SIZE(words))
		words[count++] = field_take_word(&rest);
	if (time.text && count >= 5 && memchr(words[2].text, '/', words[2].len) &&
	    field_looks_numeric(words[3])) {
		for (rest = span(before.text, time.text - 1); rest.len > 1;)
			fields[HOST] = less_port(field_take_word(&rest));
		fields[STATUS] = words[3];
		/* A plus marks a line that was written before the body was sent. */
		fields[BYTES] = field_is_digits(words[4]) ? words[4] : fields[BYTES];
		return true;
	}
	if (time.text || count < 11 || count > 12 || !is_count(words[count - 4]) ||
	    !field_is_digits(words[count - 1]))
		return false;
	fields[HOST] = less_port(words[count - 9]);
	fields[STATUS] = words[count - 4];
	fields[BYTES] = words[count - 1];
	return true;
}

static void parse_response(struct field rest, bool common, struct field *fields)
{
	struct field word, last = {};

	fields[STATUS] = field_take_word(&rest);
	word = field_take_word(&rest);
	if (!common && !field_is_digits(word)) {
		do {
			last = word;
			word = field_take_word(&rest);
		} while (word.len && !(field_is_digits(last) && field_is_digits(word)));
	}
	fields[BYTES] = field_is(word, "-") ? (struct field){ "0", 1, false } : word;
	fields[REFERER] = take_quoted(&rest);
	fields[AGENT] = take_quoted(&rest);
}

bool access_is_line(struct field line)
{
	struct request_line request;
	struct field text = find_request(line, &request);

	return text.text && !memchr(line.text, '\t', text.text - line.text);
}

static bool access_read(struct trace *trace, struct trace_request *request)
{
	struct field *fields = trace->row.fields, line, text, before, time;
	struct request_line http;
	const char *mark;

	if (!text_read(trace, WHOLE_LINE))
		return false;
	line = fields[0];
	text = find_request(line, &http);
	/* HAProxy logs the states of its servers among the requests. */
	if (!text.text &&
	    (!memmem(line.text, line.len, " haproxy[", 9) || memchr(line.text, '"', line.len)))
		return trace_reject(trace, SHOWN " lacks the request or status of an access log",
				    SHOW(line));
	if (!text.text || !http.target.len) {
		request->op = TRACE_OTHER;
		return true;
	}
	for (trace->row.count = 0; trace->row.count < FIELDS; trace->row.count++)
		fields[trace->row.count] = span(line.text, line.text);
	mark = memchr(http.target.text, '?', http.target.len);
	fields[METHOD] = http.method;
	fields[TARGET] = http.target;
	fields[PATH] = span(http.target.text, mark ?: field_end(http.target));
	fields[QUERY] = mark ? span(mark + 1, field_end(http.target)) : fields[QUERY];
	fields[PROTOCOL] = http.protocol.text ? http.protocol : fields[PROTOCOL];

	before = span(line.text, text.text - 1);
	time = find_time(before);
	if (trace->layout[ROLE_TIME].count || time.text)
		fields[TIME] = time.text ? time : clock_find(before);
	if (parse_proxy(before, time, fields))
		return record_read(trace, request);
	if (time.text)
		parse_client(span(line.text, time.text - 1), fields);
	if (status_follows(field_end(text), field_end(line)))
		parse_response(span(field_end(text) + 1, field_end(line)),
			       fields[HOST].len && field_end(time) + 3 == text.text, fields);
	else if (trace->options.sizes)
		return trace_reject(trace,
				    "the size is in no usual place; give --key-column and --size-column as numbers");
	return record_read(trace, request);
}

void access_start(struct trace *trace)
{
	struct heading heading = {
		&trace->row, true, NULL, { [ROLE_KEY] = "target", [ROLE_SIZE] = "bytes" }
	};
	struct cursor names = { NAMES, NULL, trace->line, true };

	names.end = strchr(names.at, '\0');
	row_split(&names, BLANKS, &trace->row);
	layout_choose(trace, &heading);
	trace->read = access_read;
}
