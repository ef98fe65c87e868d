// SPDX-License-Identifier: GPL-2.0
/*
 * JSON lines: an object a line. Each value has a dotted path, as "a.b.0". The paths that the
 * sample has serve as a header, so that members are chosen as a table's columns are.
 *
 * YAJL parses. It builds no tree, and leaves numbers as text, so long ids stay exact.
 */
#include <stdio.h>
#include <yajl/yajl_parse.h>

#include "formats.h"

/* Values with a longer path are parsed, but not seen. */
#define PATH_BYTES_MAX	256

struct jsonl {
	struct trace *trace;
	/* Is given each string, number, true and false. */
	void (*visit)(struct jsonl *json, struct field path, struct field value);
	char path[PATH_BYTES_MAX];
	size_t path_len, depth;
	struct level {
		size_t path_len;	/* of the container's own path, and a dot */
		size_t index;		/* of the next element */
		bool array;
	} levels[PATH_BYTES_MAX];

	struct row header;
	struct census census[ROW_FIELDS_MAX];
	unsigned int wanted_count, wanted[ROW_FIELDS_MAX];	/* the columns that have a role */
	char names[ROW_FIELDS_MAX][PATH_BYTES_MAX];
};

/* The container of the next value, or NULL at the top and past the greatest depth. */
static struct level *container(struct jsonl *json)
{
	return json->depth && json->depth <= PATH_BYTES_MAX ? &json->levels[json->depth - 1] : NULL;
}

static void extend_path(struct jsonl *json, const void *text, size_t len)
{
	if (json->path_len + len <= PATH_BYTES_MAX)
		memcpy(json->path + json->path_len, text, len);
	json->path_len += len;
}

static int on_name(void *context, const unsigned char *name, size_t len)
{
	struct jsonl *json = context;

	if (container(json)) {
		json->path_len = container(json)->path_len;
		extend_path(json, name, len);
	}
	return true;
}

/* Any value begins with this. The name of an array's element is its index. */
static int on_null(void *context)
{
	struct level *level = container(context);
	char index[24];

	return !level || !level->array ||
	       on_name(context, (unsigned char *)index, sprintf(index, "%zu", level->index++));
}

static int on_number(void *context, const char *text, size_t len)
{
	struct jsonl *json = context;

	on_null(json);
	if (container(json) && json->path_len <= PATH_BYTES_MAX)
		json->visit(json, span(json->path, json->path + json->path_len),
			    span(text, text + len));
	return true;
}

static int on_string(void *context, const unsigned char *text, size_t len)
{
	return on_number(context, (const char *)text, len);
}

static int on_boolean(void *context, int value)
{
	return value ? on_number(context, "true", 4) : on_number(context, "false", 5);
}

static int on_object(void *context)
{
	struct jsonl *json = context;

	on_null(json);
	extend_path(json, ".", json->depth++ > 0);
	if (container(json))
		*container(json) = (struct level){ .path_len = json->path_len };
	return true;
}

static int on_array(void *context)
{
	on_object(context);
	if (container(context))
		container(context)->array = true;
	return true;
}

static int on_end(void *context)
{
	((struct jsonl *)context)->depth--;
	return true;
}

/* A line that is no JSON is rejected only if @strict. */
static void walk(struct jsonl *json, struct field line, bool strict)
{
	static const yajl_callbacks callbacks = {
		.yajl_null = on_null, .yajl_boolean = on_boolean, .yajl_number = on_number,
		.yajl_string = on_string, .yajl_map_key = on_name, .yajl_start_map = on_object,
		.yajl_end_map = on_end, .yajl_start_array = on_array, .yajl_end_array = on_end,
	};
	yajl_handle parser = yajl_alloc(&callbacks, NULL, json);

	json->depth = 0;
	json->path_len = 0;
	/* Servers log whatever bytes a client sent. */
	yajl_config(parser, yajl_dont_validate_strings, true);
	if ((yajl_parse(parser, (const unsigned char *)line.text, line.len) ||
	     yajl_complete_parse(parser)) && strict) {
		char *cause = (char *)yajl_get_error(parser, false, NULL, 0);

		trace_reject(json->trace, SHOWN " is not valid JSON: %.*s", SHOW(line),
			     (int)strcspn(cause, ".\n"), cause);
		yajl_free_error(parser, (unsigned char *)cause);
	}
	yajl_free(parser);
}

static void note_path(struct jsonl *json, struct field path, struct field value)
{
	struct row *header = &json->header;
	unsigned int column = 0, room = ROW_FIELDS_MAX / 2;

	while (column < header->count && !field_equal(header->fields[column], path))
		column++;
	/* A long array must not crowd out the members that count. */
	for (enum trace_role role = 0; column >= room && role < ROLES; role++)
		if (column_may_be(json->trace, path, role))
			room = ROW_FIELDS_MAX / 4 * 3;
	if (column == header->count) {
		if (column >= (column_is_given(json->trace, path) ? ROW_FIELDS_MAX : room))
			return;
		path.text = memcpy(json->names[column], path.text, path.len);
		header->fields[header->count++] = path;
	}
	census_add(&json->census[column], value);
}

static void take_value(struct jsonl *json, struct field path, struct field value)
{
	struct buffer *values = &json->trace->scratch;

	for (unsigned int i = 0; i < json->wanted_count; i++) {
		if (!field_equal(json->header.fields[json->wanted[i]], path))
			continue;
		json->trace->row.fields[json->wanted[i]] =
			(struct field){ values->bytes + values->len, value.len, false };
		buffer_add(values, value.text, value.len);
	}
}

/* A key such as {user}:name, with one of Redis's hash tags, begins with a brace too. */
bool jsonl_is_line(struct field line)
{
	const char *next = line.text + 1 + strspn(line.text + 1, " \t");

	return *line.text == '{' && (*next == '"' || *next == '}');
}

static bool jsonl_read(struct trace *trace, struct trace_request *request)
{
	struct jsonl *json = trace->state;
	struct row *row = &trace->row;
	struct field line;

	if (!text_read(trace, WHOLE_LINE))
		return false;
	line = row->fields[0];
	if (*line.text != '{' || line.quoted)
		return trace_reject(trace, SHOWN " is not a JSON object", SHOW(line));
	/* No value is longer than its text in the line. */
	if (!buffer_reset(trace, &trace->scratch, line.len))
		return false;
	row->count = json->header.count;
	for (unsigned int i = 0; i < json->wanted_count; i++)
		row->fields[json->wanted[i]] = (struct field){};
	walk(json, line, true);
	return !trace->rejected && record_read(trace, request);
}

void jsonl_start(struct trace *trace)
{
	struct jsonl *json = trace_new_state(trace, sizeof(*json));
	struct sample sample = sample_start(trace, WHOLE_LINE);

	if (!json)
		return;
	json->trace = trace;
	json->visit = note_path;
	while (sample_next(&sample, &trace->row))
		walk(json, trace->row.fields[0], false);
	if (!json->header.count) {
		trace_fail(trace, trace->line,
			   "the first lines have no JSON object with a text or a number in it");
		return;
	}
	json->header.line = trace->line;
	json->header.filled = json->header.count;
	json->header.extent = json->header.count;
	layout_choose(trace, &(struct heading){ &json->header, true, json->census, {} });
	for (unsigned int column = 0; column < json->header.count; column++) {
		enum trace_role role = 0;

		while (role < ROLES && !columns_have(&trace->layout[role], column))
			role++;
		if (role < ROLES)
			json->wanted[json->wanted_count++] = column;
	}
	json->visit = take_value;
	trace->read = jsonl_read;
}
