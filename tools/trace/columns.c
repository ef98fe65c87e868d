// SPDX-License-Identifier: GPL-2.0
#include <stdio.h>

#include "columns.h"
#include "operation.h"

void census_add(struct census *census, struct field value)
{
	const struct operation *operation = operation_find(value);

	census->values += value.len != 0;
	census->numbers += field_is_digits(value);
	census->requests += field_to_request(value).protocol.len != 0;
	if (!operation)
		return;
	census->known++;
	census->vague += operation->vague;
	census->reads += operation->op == TRACE_READ;
	census->changes += operation->op > TRACE_READ || operation->changes;
}

/* Takes the next item off *@list, which is NULL after the last. Its number is 0 for a name. */
static struct field take_item(const char **list, uint64_t *number)
{
	struct field item = span(*list + strspn(*list, " "), strchrnul(*list, ','));

	*list = *field_end(item) ? field_end(item) + 1 : NULL;
	if (field_to_integer(item, number))
		*number = 0;
	return item;
}

uint64_t columns_highest(const char *list)
{
	uint64_t highest = 0, number;

	while (list) {
		take_item(&list, &number);
		highest = number > highest ? number : highest;
	}
	return highest;
}

/* Those who know jq begin a path with a dot. */
static bool has_name(struct field field, struct field name)
{
	return field_has_name(field, name) ||
	       (*name.text == '.' && field_has_name(field, span(name.text + 1, field_end(name))));
}

bool column_is_given(const struct trace *trace, struct field name)
{
	for (enum trace_role role = 0; role < ROLES; role++) {
		const char *list = trace->options.columns[role];
		uint64_t number;

		if (list && strchr(list, ',') && has_name(name, span(list, strchr(list, '\0'))))
			return true;
		while (list)
			if (has_name(name, take_item(&list, &number)) && !number)
				return true;
	}
	return false;
}

bool columns_have(const struct columns *columns, unsigned int column)
{
	for (unsigned int i = 0; i < columns->count; i++)
		if (columns->at[i] == column)
			return true;
	return false;
}

struct listing columns_list(const struct trace *trace, const struct row *row)
{
	struct listing list = {};
	size_t len = 0;

	for (unsigned int i = 0; i < row->extent && len < sizeof(list.text); i++) {
		/* In an access log, a number counts the fields between blanks instead. */
		unsigned int number = trace->summary.format == TRACE_ACCESS ? 0 : i + 1;

		len += snprintf(list.text + len, sizeof(list.text) - len, "%s%.0u%s" SHOWN,
				i ? ", " : "", number, number ? " " : "", SHOW(row->fields[i]));
	}
	if (len >= sizeof(list.text))
		memcpy(list.text + sizeof(list.text) - sizeof("..."), "...", sizeof("..."));
	return list;
}

/* Returns how many columns have @name, and sets *@column to the last of them. */
static unsigned int count_named(const struct heading *heading, struct field name,
				unsigned int *column)
{
	unsigned int found = 0;

	for (unsigned int i = 0; heading->named && i < heading->row->count; i++) {
		if (has_name(heading->row->fields[i], name)) {
			*column = i;
			found++;
		}
	}
	return found;
}

void columns_find(struct trace *trace, const struct heading *heading, const char *list,
		  struct columns *columns)
{
	const char *noun = column_noun(trace);
	const struct row *row = heading->row;

	/* A name may have a comma in it. */
	columns->count = strchr(list, ',') &&
			 count_named(heading, span(list, strchr(list, '\0')), columns->at) == 1;
	for (list = columns->count ? NULL : list; list && !trace_failed(trace);) {
		uint64_t number;
		struct field name = take_item(&list, &number);
		unsigned int column = number - 1;
		unsigned int found = number ? number <= row->count :
					      count_named(heading, name, &column);

		if (!found)
			trace_fail(trace, row->line, "there is no %s " SHOWN " among %s", noun,
				   SHOW(name), columns_list(trace, row).text);
		else if (found > 1)
			trace_fail(trace, row->line,
				   "%u %ss are named " SHOWN "; give the number of one of %s",
				   found, noun, SHOW(name), columns_list(trace, row).text);
		else if (columns->count == COLUMNS_MAX)
			trace_fail(trace, 0, "an option lists at most %d %ss", COLUMNS_MAX, noun);
		else
			columns->at[columns->count++] = column;
	}
}
