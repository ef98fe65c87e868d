// SPDX-License-Identifier: GPL-2.0
/* The files of klru apply: a [NAME] for each cache, and then its settings, one a line. */
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>

#include "apply/apply.h"

/* Returns false at the end of the file. */
static bool read_line(FILE *in, char line[APPLY_LINE_MAX + 1])
{
	size_t len = 0;
	int c;

	cli_place.line++;
	while ((c = getc(in)) != EOF && c != '\n') {
		if (!c)
			cli_die("a NUL byte, so this is not text");
		if (len == APPLY_LINE_MAX)
			cli_die("the line is over the limit of %d bytes", APPLY_LINE_MAX);
		line[len++] = (char)c;
	}
	if (ferror(in))
		cli_die("cannot read: %s", strerror(errno));
	line[len] = '\0';
	return len || c != EOF;
}

static char *trim(char *text)
{
	size_t len = strlen(text);

	while (len && isspace((unsigned char)text[len - 1]))
		text[--len] = '\0';
	return text + strspn(text, " \t");
}

static struct section *begin_section(struct sections *sections, char *heading)
{
	char *end = strchr(heading, ']'), *name;
	struct section *section;

	if (!end || end[1])
		cli_die("bad heading %s: expected [NAME]", cli_quote(heading).s);
	*end = '\0';
	name = trim(heading + 1);
	cli_check_name(name);
	for (size_t i = 0; i < sections->count; i++) {
		section = &sections->all[i];
		if (!strcmp(section->wanted.config.name, name))
			cli_die("'%s' is described already, on line %u of %s", name,
				section->place.line, cli_quote(section->place.file).s);
	}
	if (sections->count == APPLY_CACHES_MAX)
		cli_die("over the limit of %d caches", APPLY_CACHES_MAX);
	sections->all = cli_realloc(sections->all, sections->count + 1, sizeof(*section));
	section = &sections->all[sections->count++];
	*section = (struct section){ .place = cli_place };
	memcpy(section->wanted.config.name, name, strlen(name) + 1);
	settings_begin();
	return section;
}

static void end_section(struct section *section)
{
	struct cli_place here = cli_place;
	struct settings wanted;

	if (!section)
		return;
	cli_place = section->place;
	wanted = settings_end(true);
	/* A file describes the whole cache: what it leaves out is the default, but for rights. */
	klru_for_each_setting(s)
		if (!(s->bit & (KLRU_SET_UID | KLRU_SET_GID | KLRU_SET_MODE)))
			klru_setting_set(s, &wanted.given, UINT64_MAX);
	memcpy(wanted.config.name, section->wanted.config.name, sizeof(wanted.config.name));
	section->wanted = wanted;
	cli_place = here;
}

static void set_cgroup(struct section *section, const char *path)
{
	size_t size;

	if (!path)
		cli_die("cgroup needs a value");
	size = strlen(path) + 1;
	section->cgroup = memcpy(cli_realloc(section->cgroup, size, 1), path, size);
	section->cgroup_place = cli_place;
}

static void set(struct section *section, char *line)
{
	char *value = line, *option = trim(strsep(&value, "="));

	if (!section)
		cli_die("%s stands before any [NAME] of a cache", cli_quote(option).s);
	if (option[0] == '-' || strpbrk(option, " \t"))
		cli_die("bad setting %s: write OPTION = VALUE, without dashes in front",
			cli_quote(option).s);
	value = value ? trim(value) : NULL;
	if (!strcmp(option, "cgroup"))
		set_cgroup(section, value);
	else if (strcmp(option, "persist") != 0)
		settings_set(option, value);
	else if (value)
		cli_die("persist takes no value");
	else
		section->persist = true;
}

void conf_read(const char *file, struct sections *sections)
{
	FILE *in = strcmp(file, "-") != 0 ? fopen(file, "re") : stdin;
	struct section *section = NULL;
	char buf[APPLY_LINE_MAX + 1] = "";

	if (!in)
		cli_die("cannot open %s: %s", cli_quote(file).s, strerror(errno));
	cli_place = (struct cli_place){ .file = in == stdin ? "standard input" : file };
	while (read_line(in, buf)) {
		char *line = cli_skip_bom(buf);

		*strchrnul(line, '#') = '\0';
		line = trim(line);
		if (line[0] == '[') {
			end_section(section);
			section = begin_section(sections, line);
		} else if (line[0]) {
			set(section, line);
		}
	}
	end_section(section);
	cli_place.file = NULL;
	if (in != stdin)
		fclose(in);
}
