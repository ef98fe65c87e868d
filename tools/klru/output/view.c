// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <unistd.h>

#include "output/view.h"

int view_choose(int chosen, int format)
{
	if (chosen && chosen != format)
		cli_die_usage("choose only one output format");
	return format;
}

enum view_format view_parse_options(int argc, char **argv)
{
	static const struct option options[] = {
		{ "raw", no_argument, NULL, VIEW_RAW },
		{ "json", no_argument, NULL, VIEW_JSON },
		{}
	};
	int format = VIEW_PEOPLE;
	int option;

	while ((option = cli_option(argc, argv, options)) != -1)
		format = view_choose(format, option);
	return format;
}

bool view_parse_list_options(int argc, char **argv, enum view_format *format)
{
	static const struct option options[] = {
		{ "raw", no_argument, NULL, VIEW_RAW },
		{ "json", no_argument, NULL, VIEW_JSON },
		{ "long", no_argument, NULL, VIEW_OPTION_NEXT },
		{}
	};
	int option, chosen = VIEW_PEOPLE;

	while ((option = cli_option(argc, argv, options)) != -1)
		chosen = view_choose(chosen, option);
	cli_operands(argc, argv, 0, 0, "none");
	*format = chosen == VIEW_OPTION_NEXT ? VIEW_PEOPLE : chosen;
	return chosen == VIEW_PEOPLE && !isatty(STDOUT_FILENO);
}

/* People see "ttl_ms" as "ttl" and "max_bytes" as "max bytes"; over a table, in capitals. */
static struct cli_text label(const struct view *view, const char *name)
{
	struct cli_text text = cli_format("%s", name);

	for (char *p = text.s; *p; p++) {
		if (!strcmp(p, "_ms")) {
			*p = '\0';
			break;
		}
		if (*p == '_')
			*p = ' ';
		else if (view->table)
			*p = (char)toupper((unsigned char)*p);
	}
	return text;
}

static void keep_cell(struct view *view, const char *name, const char *text, bool left)
{
	size_t size = strlen(text) + 1;

	assert(view->fields < VIEW_COLUMNS_MAX);
	view->columns[view->fields].name = name;
	view->columns[view->fields].left = left;
	view->cells = cli_realloc(view->cells, view->cell_count + 1, sizeof(*view->cells));
	view->cells[view->cell_count++] = memcpy(cli_realloc(NULL, size, 1), text, size);
}

static void put_field(struct view *view, const char *name, const char *raw, const char *shown,
		      bool left)
{
	if (view->format == VIEW_RAW && view->table)
		printf("%s%s", view->fields ? "\t" : "", raw);
	else if (view->format == VIEW_RAW)
		printf("%s\t%s\n", name, raw);
	else if (view->table)
		keep_cell(view, name, shown, left);
	else
		printf("%-20s%s\n", label(view, name).s, shown);
	view->fields++;
}

void view_begin_record(struct view *view)
{
	if (view->format == VIEW_JSON)
		json_open(NULL, '{');
	else if (!view->table && view->records)
		putchar('\n');
	view->fields = 0;
}

void view_text(struct view *view, const char *name, const char *text)
{
	if (!text) {
		view_unknown(view, name);
	} else if (view->format == VIEW_JSON) {
		json_string(name, text);
	} else {
		char *escaped = cli_escape(text);

		put_field(view, name, escaped, escaped, true);
		free(escaped);
	}
}

void view_number_as(struct view *view, const char *name, uint64_t value, const char *shown)
{
	if (view->format == VIEW_JSON)
		json_number(name, value);
	else
		put_field(view, name, cli_format("%" PRIu64, value).s, shown, false);
}

struct cli_text view_show(uint64_t value, enum klru_kind unit)
{
	if (unit == KLRU_BYTES)
		return cli_size(value);
	return unit == KLRU_TIME ? cli_time(value) : cli_count(value);
}

void view_number(struct view *view, const char *name, uint64_t value, enum klru_kind unit)
{
	view_number_as(view, name, value, view_show(value, unit).s);
}

void view_limit(struct view *view, const char *name, uint64_t value, enum klru_kind unit)
{
	if (value)
		view_number(view, name, value, unit);
	else
		view_number_as(view, name, 0, "none");
}

void view_ratio(struct view *view, const char *name, uint64_t part, uint64_t whole)
{
	if (view->format == VIEW_JSON)
		json_ratio(name, part, whole);
	else
		put_field(view, name,
			  whole ? cli_format("%.6f", (double)part / (double)whole).s : "-",
			  cli_percent(part, whole).s, false);
}

void view_unknown(struct view *view, const char *name)
{
	view_ratio(view, name, 0, 0);
}

void view_bool(struct view *view, const char *name, bool value)
{
	if (view->format == VIEW_JSON)
		json_bool(name, value);
	else
		put_field(view, name, value ? "1" : "0", value ? "yes" : "no", true);
}

void view_end_record(struct view *view)
{
	if (view->format == VIEW_JSON)
		json_close('}');
	else if (view->format == VIEW_RAW && view->table)
		putchar('\n');
	view->records++;
}

static void print_cell(const struct view *view, size_t column, int width, const char *text)
{
	bool last = column == view->fields - 1;

	if (view->columns[column].left)
		width = last ? 0 : -width;
	printf("%*s%s", width, text, last ? "\n" : "  ");
}

void view_finish(struct view *view)
{
	int widths[VIEW_COLUMNS_MAX] = { 0 };

	if (!view->cells)
		return;
	for (size_t column = 0; column < view->fields; column++) {
		struct cli_text title = label(view, view->columns[column].name);

		widths[column] = (int)strlen(title.s);
		for (size_t i = column; i < view->cell_count; i += view->fields) {
			if ((int)strlen(view->cells[i]) > widths[column])
				widths[column] = (int)strlen(view->cells[i]);
		}
		print_cell(view, column, widths[column], title.s);
	}
	for (size_t i = 0, column = 0; i < view->cell_count; i++) {
		print_cell(view, column, widths[column], view->cells[i]);
		free(view->cells[i]);
		if (++column == view->fields)
			column = 0;
	}
	free(view->cells);
}
