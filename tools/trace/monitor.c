// SPDX-License-Identifier: GPL-2.0
/*
 * The output of Redis's MONITOR, where one command may have several keys:
 *
 *	TIME [DATABASE CLIENT] "COMMAND" "ARGUMENT"...
 */
#include <ctype.h>
#include <stdlib.h>

#include "clock.h"
#include "formats.h"
#include "operation.h"

/* The commands and options that a time follows. It is in ms if they begin with a p. */
#define TIMED	" ex px exat pxat setex psetex expire pexpire expireat pexpireat "

struct monitor {
	struct field time, database, command;
	struct field arguments;		/* from the next key on; empty after the last */
	const struct operation *operation;
	struct trace_request request;	/* what its keys have in common */
};

/* Gives the text between the next quotes, with its escapes. */
static bool take_argument(struct field *rest, struct field *argument)
{
	const char *end = field_end(*rest), *quote = NULL;

	if (rest->len && *rest->text == '"')
		quote = field_find_quote(rest->text + 1, end);
	if (!quote)
		return false;
	*argument = span(rest->text + 1, quote);
	*rest = span(quote + 1 + (quote + 1 < end && quote[1] == ' '), end);
	return true;
}

/* Over a bare socket, each line begins with a plus. */
static bool parse(struct field line, struct monitor *monitor)
{
	struct field rest = span(line.text + (*line.text == '+'), field_end(line)), word;
	const char *close;

	monitor->time = field_take_word(&rest);
	word = field_take_word(&rest);
	close = memmem(rest.text, rest.len, "] \"", 3);
	if (!close || !word.len || *word.text != '[' || !is_digit(*monitor->time.text))
		return false;
	monitor->database = span(word.text + 1, field_end(word));
	monitor->arguments = span(close + 2, field_end(line));
	return field_is_digits(monitor->database) &&
	       take_argument(&monitor->arguments, &monitor->command);
}

bool monitor_is_line(struct field line)
{
	struct monitor monitor;

	return parse(line, &monitor);
}

static void add_unescaped(struct buffer *key, struct field text)
{
	static const char letters[] = "nrtab", bytes[] = "\n\r\t\a\b";
	const char *at = text.text, *end = field_end(text), *slash;

	while ((slash = memchr(at, '\\', end - at))) {
		const char *letter = strchr(letters, slash[1]);
		char byte = letter ? bytes[letter - letters] : slash[1];

		buffer_add(key, at, slash - at);
		at = slash + 2;
		if (byte == 'x' && isxdigit((uint8_t)at[0]) && isxdigit((uint8_t)at[1])) {
			byte = strtoul((char[]){ at[0], at[1], '\0' }, NULL, 16);
			at += 2;
		}
		buffer_add(key, &byte, 1);
	}
	buffer_add(key, at, end - at);
}

/* Reads the TTL from what follows the key. Returns false if that has run out already. */
static bool read_ttl(struct field word, struct field rest, struct trace_request *request)
{
	struct word name = field_word(word);
	bool value_follows = strstr(name.s, "setex"), alive = true;
	struct field text;

	/* SET has its value before its options, and SETEX after its TTL. */
	if (!strcmp(name.s, " set ")) {
		if (!take_argument(&rest, &text) || !take_argument(&rest, &word))
			return true;
	} else if (!value_follows && request->op != TRACE_EXPIRE && strcmp(name.s, " getex ")) {
		return true;
	}
	do {
		double count = 0;

		name = field_word(word);
		if (strstr(TIMED, name.s) && take_argument(&rest, &text)) {
			uint64_t start = strstr(name.s, "at ") ? request->time_us : 0, end;

			field_to_real(text, &count);
			end = clock_clamp(count * (name.s[1] == 'p' ? 1e3 : 1e6));
			alive = end > start;
			request->ttl_us = alive ? end - start : 0;
		} else if (!strcmp(name.s, " persist ")) {
			request->ttl_us = TRACE_FOREVER;
		}
		request->keep_ttl |= !!strstr(" keepttl nx ", name.s);
	} while (!value_follows && take_argument(&rest, &word));
	return alive;
}

static bool next_key(struct trace *trace, struct monitor *monitor, struct trace_request *request)
{
	const struct operation *operation = monitor->operation;
	struct field key = span(monitor->command.text, monitor->command.text), value;
	enum trace_op then = operation->then;

	*request = monitor->request;
	take_argument(&monitor->arguments, &key);
	if ((request->op != TRACE_READ || then) && !trace->options.timeless &&
	    !read_ttl(monitor->command, monitor->arguments, request))
		*(then ? &then : &request->op) = TRACE_DELETE;
	if (request->op == TRACE_EXPIRE && !request->ttl_us)
		request->op = TRACE_OTHER;
	if (!operation->stride)
		monitor->arguments.len = 0;
	else if (operation->stride > 1)
		take_argument(&monitor->arguments, &value);

	/* Each database has keys of its own, and "" is one of them. */
	if (!buffer_reset(trace, &trace->key, monitor->database.len + 1 + key.len))
		return false;
	if (!key.len || request->database) {
		buffer_add(&trace->key, monitor->database.text, monitor->database.len);
		buffer_add(&trace->key, "", 1);
	}
	add_unescaped(&trace->key, key);
	request->key = trace->key.bytes;
	request->key_len = trace->key.len;
	if (then)
		trace->pending = (struct pending){ *request, 0, then };
	return true;
}

/* Redis writes six decimals, and those need no floating point. */
static bool read_time(struct field text, uint64_t *us)
{
	const char *end = field_end(text);
	uint64_t seconds;

	if (text.len != 17 || end[-7] != '.' || field_to_integer(span(end - 6, end), us) ||
	    field_to_integer(span(text.text, end - 7), &seconds))
		return clock_read(text, 1e6, us);
	*us += seconds * 1000000;
	return true;
}

static bool monitor_read(struct trace *trace, struct trace_request *request)
{
	struct monitor *monitor = trace->state, next = {};
	struct field line, rest, argument;
	uint64_t database, time_us = 0;
	bool parsed;

	if (monitor->arguments.len)
		return next_key(trace, monitor, request);
	if (!text_read(trace, WHOLE_LINE))
		return false;
	line = trace->row.fields[0];
	if (field_is(line, "OK") || field_is(line, "+OK"))
		return false;
	parsed = parse(line, &next);
	for (rest = next.arguments; parsed && take_argument(&rest, &argument);)
		;
	if (!parsed || rest.len || !read_time(next.time, &time_us) ||
	    field_to_integer(next.database, &database) || database >= TRACE_ALL_DATABASES)
		return trace_reject(trace, SHOWN " is not MONITOR's time, [client] and command",
				    SHOW(line));
	if (!trace->options.timeless)
		trace_set_time(trace, request, time_us);
	next.operation = operation_find(next.command);
	request->op = next.operation ? next.operation->op : TRACE_OTHER;
	request->database = database;
	if (request->op == TRACE_FLUSH && field_is_among(next.command, " flushall "))
		request->database = TRACE_ALL_DATABASES;
	if (request->op != TRACE_FLUSH && !next.arguments.len)
		request->op = TRACE_OTHER;
	if (request->op == TRACE_FLUSH || request->op == TRACE_OTHER)
		return true;
	request->keep_ttl = next.operation->keep_ttl;
	next.request = *request;
	*monitor = next;
	return next_key(trace, monitor, request);
}

void monitor_start(struct trace *trace)
{
	if (trace->options.all_reads)
		trace_fail(trace, 0,
			   "the format 'monitor' needs its commands to find the keys; leave out --op-column");
	trace_new_state(trace, sizeof(struct monitor));
	trace->read = monitor_read;
	trace_describe(trace, ROLE_KEY, "each key of a command");
	trace_describe(trace, ROLE_OP, "the command");
	if (!trace->options.timeless)
		trace_describe(trace, ROLE_TIME, "that of each line");
}
