// SPDX-License-Identifier: GPL-2.0
/* Which columns of a table hold the key and the size. */
#include <limits.h>
#include <stdio.h>
#include <string.h>

#include "reader.h"

/* The first of each list wins over the rest. */
static const char *const key_names[] = {
	"key", "obj_id", "object_id", "objid", "object", "lbn", "lba", "block", "page", "url",
	"uri", "path", NULL
};

static const char *const size_names[] = {
	"size", "obj_size", "object_size", "bytes", "weight", NULL
};

/* These show that a row is a header. An "id" may be the key, but often numbers the rows. */
static const char *const vague_key_names[] = { "id", "keys", NULL };
static const char *const other_names[] = { "time", "timestamp", "op", "operation", NULL };

struct role {
	const char *name;
	const char *const *usual;
	const char *other_way;
};

static const struct role key_role = { "key", key_names, ", or --format keys for whole lines" };
static const struct role size_role = { "size", size_names, "" };

unsigned int column_number(const char *column)
{
	struct field text = { column, column ? strlen(column) : 0, false };
	uint64_t number;

	if (!column || field_to_integer(&text, &number))
		return 0;
	return number < UINT_MAX ? number : UINT_MAX;
}

bool column_is_key(const struct field *field)
{
	return field_has_any_name(field, key_names) || field_has_any_name(field, vague_key_names);
}

/* Returns how many columns have one of @names, and sets *@column to the last of them. */
static unsigned int find(const struct row *row, const char *const *names, unsigned int *column)
{
	unsigned int i, found = 0;

	for (i = 0; i < row->count; i++) {
		if (field_has_any_name(&row->fields[i], names)) {
			*column = i;
			found++;
		}
	}
	return found;
}

static unsigned int find_one(const struct row *row, const char *name, unsigned int *column)
{
	const char *const names[] = { name, NULL };

	return find(row, names, column);
}

static bool has_given(const struct row *row, const char *given)
{
	unsigned int column;

	return given && !column_number(given) && find_one(row, given, &column);
}

bool columns_given(const struct trace *trace, const struct row *row)
{
	return has_given(row, trace->options.key_column) ||
	       has_given(row, trace->options.size_column);
}

bool columns_usual(const struct row *row)
{
	unsigned int column;

	return find(row, key_names, &column) || find(row, size_names, &column) ||
	       find(row, vague_key_names, &column) || find(row, other_names, &column);
}

struct listing {
	char text[256];
};

static struct listing list_columns(const struct row *row)
{
	struct listing list = {};
	size_t len = 0;
	unsigned int i;

	for (i = 0; i < row->extent && len < sizeof(list.text); i++)
		len += snprintf(list.text + len, sizeof(list.text) - len, "%s%u '%s'",
				i ? ", " : "", i + 1, field_shown(&row->fields[i]).s);
	if (len >= sizeof(list.text))
		memcpy(list.text + sizeof(list.text) - sizeof("..."), "...", sizeof("..."));
	return list;
}

static int choose_given(struct trace *trace, const struct row *first, bool named,
			const char *given, unsigned int *column)
{
	unsigned int number = column_number(given), found;

	if (number) {
		*column = number - 1;
		found = number <= first->count;
	} else {
		found = named ? find_one(first, given, column) : 0;
	}
	if (!found)
		return trace_fail(trace, first->line, "there is no column '%s' among %s", given,
				  list_columns(first).text);
	if (found > 1)
		return trace_fail(trace, first->line,
				  "%u columns are named '%s'; give the number of one of %s", found,
				  given, list_columns(first).text);
	return 0;
}

static int choose_usual(struct trace *trace, const struct row *first, bool named,
			const struct role *role, unsigned int *column)
{
	if (named && find_one(first, role->usual[0], column) == 1)
		return 0;
	if (role == &key_role && first->filled == 1) {
		*column = first->extent - 1;
		if (first->count == 1 || named)
			return 0;
	} else if (!named || find(first, role->usual, column) != 1) {
		return trace_fail(trace, first->line,
				  "cannot tell the %s column among %s; give --%s-column%s",
				  role->name, list_columns(first).text, role->name,
				  role->other_way);
	}
	trace_warn(trace, first->line, "took column %u, '%s', for the %s; --%s-column overrides",
		   *column + 1, field_shown(&first->fields[*column]).s, role->name, role->name);
	return 0;
}

static int choose(struct trace *trace, const struct row *first, bool named, const char *given,
		  const struct role *role, unsigned int *column)
{
	int ret = given ? choose_given(trace, first, named, given, column) :
			  choose_usual(trace, first, named, role, column);

	if (!ret && trace->table.min_fields <= *column)
		trace->table.min_fields = *column + 1;
	return ret;
}

int columns_choose(struct trace *trace, const struct row *first, bool named)
{
	const struct trace_options *options = &trace->options;
	struct table_state *table = &trace->table;

	if (choose(trace, first, named, options->key_column, &key_role, &table->key) < 0)
		return -1;
	if (!options->sizes && !options->size_column)
		return 0;
	return choose(trace, first, named, options->size_column, &size_role, &table->size);
}
