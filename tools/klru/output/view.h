/* SPDX-License-Identifier: GPL-2.0 */
/* Records of named fields, described once and printed for people, as raw text or as JSON. */
#ifndef KLRU_VIEW_H
#define KLRU_VIEW_H

#include "cli.h"
#include "fields.h"

#define VIEW_COLUMNS_MAX 16

/* These double as the numbers of their options. */
enum view_format {
	VIEW_PEOPLE,
	VIEW_RAW = CLI_OPTION_FIRST,
	VIEW_JSON,
	VIEW_OPTION_NEXT,
};

#define VIEW_OPTIONS_HELP \
	"  --raw    Tab-separated, with plain numbers\n" \
	"  --json   One JSON object a line\n"

/* Set the first two members and zero the others. */
struct view {
	enum view_format format;
	bool table;		/* a line for each record, rather than for each field */
	size_t records;
	size_t fields;		/* so far in this record */
	struct {
		const char *name;
		bool left;
	} columns[VIEW_COLUMNS_MAX];
	char **cells;		/* of a table for people, until their widths are known */
	size_t cell_count;
};

/* For a subcommand whose only options are --raw and --json. */
enum view_format view_parse_options(int argc, char **argv);
/* For a listing, which also has --long and no operand. Returns whether to print names alone. */
bool view_parse_list_options(int argc, char **argv, enum view_format *format);
/* Returns @format, unless the user has already chosen another. */
int view_choose(int chosen, int format);
/* An amount of bytes or time, or else a count, as people see it. */
struct cli_text view_show(uint64_t value, enum klru_kind unit);

void view_begin_record(struct view *view);
/* @text is any bytes, or NULL if it is unknown. */
void view_text(struct view *view, const char *name, const char *text);
void view_number(struct view *view, const char *name, uint64_t value, enum klru_kind unit);
/* A number that people see as @shown. */
void view_number_as(struct view *view, const char *name, uint64_t value, const char *shown);
/* A number whose 0 people see as "none". */
void view_limit(struct view *view, const char *name, uint64_t value, enum klru_kind unit);
void view_ratio(struct view *view, const char *name, uint64_t part, uint64_t whole);
void view_unknown(struct view *view, const char *name);
void view_bool(struct view *view, const char *name, bool value);
void view_end_record(struct view *view);
void view_finish(struct view *view);

#endif /* KLRU_VIEW_H */
