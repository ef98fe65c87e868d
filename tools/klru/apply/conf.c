// SPDX-License-Identifier: GPL-2.0
/* The files of klru apply: a heading for each cache or instance, and a line for each setting. */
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

static char *read_heading(char *heading)
{
	char *end = strchr(heading, ']');

	if (!end || end[1])
		cli_die("bad heading %s: expected [NAME]", cli_quote(heading).s);
	*end = '\0';
	return trim(heading + 1);
}

/* NAME for "instance NAME", and otherwise NULL. */
static char *instance_name(char *heading)
{
	size_t len = strlen("instance");

	if (strncmp(heading, "instance", len) != 0 || !isblank((unsigned char)heading[len]))
		return NULL;
	return trim(heading + len);
}

static __noreturn void refuse_repeat(const char *name, struct cli_place first)
{
	cli_die("'%s' is described already, on line %u of %s", name, first.line,
		cli_quote(first.file).s);
}

static struct instance *begin_instance(struct sections *sections, const char *name)
{
	struct instance_section *s;

	for (size_t i = 0; i < sections->instance_count; i++)
		if (!strcmp(sections->instances[i].wanted.config.name, name))
			refuse_repeat(name, sections->instances[i].place);
	if (sections->instance_count == KLRU_INSTANCES_MAX)
		cli_die("over the limit of %d instances", KLRU_INSTANCES_MAX);
	sections->instances = cli_realloc(sections->instances, sections->instance_count + 1,
					  sizeof(*s));
	s = &sections->instances[sections->instance_count++];
	*s = (struct instance_section){ .place = cli_place, .wanted = instance_begin() };
	instance_set_name(&s->wanted, name);
	return &s->wanted;
}

static struct section *begin_section(struct sections *sections, const char *name)
{
	struct section *section;

	cli_check_name(name);
	for (size_t i = 0; i < sections->count; i++)
		if (!strcmp(sections->all[i].name, name))
			refuse_repeat(name, sections->all[i].place);
	if (sections->count == APPLY_CACHES_MAX)
		cli_die("over the limit of %d caches", APPLY_CACHES_MAX);
	sections->all = cli_realloc(sections->all, sections->count + 1, sizeof(*section));
	section = &sections->all[sections->count++];
	*section = (struct section){ .place = cli_place };
	memcpy(section->name, name, strlen(name) + 1);
	settings_begin();
	return section;
}

static void end_section(struct section *section)
{
	uint64_t kept = KLRU_SET_UID | KLRU_SET_GID | KLRU_SET_MODE;
	struct cli_place here = cli_place;
	struct settings wanted;

	if (!section)
		return;
	cli_place = section->place;
	wanted = settings_end(true);
	/* What a file leaves out is the default. But that would cut a larger cache, or lock it. */
	if (!(wanted.config.mask & APPLY_SIZE))
		kept |= APPLY_SIZE;
	klru_for_each_setting(s)
		if (!(s->bit & kept))
			klru_setting_set(s, &wanted.given, UINT64_MAX);
	snprintf(wanted.config.name, sizeof(wanted.config.name), "%s",
		 cli_bare_name(section->name));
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

static void set(struct section *section, struct instance *instance, char *line)
{
	char *value = line, *option = trim(strsep(&value, "="));

	if (!section && !instance)
		cli_die("%s stands before any [NAME] of a cache", cli_quote(option).s);
	if (option[0] == '-' || strpbrk(option, " \t"))
		cli_die("bad setting %s: write OPTION = VALUE, without dashes in front",
			cli_quote(option).s);
	value = value ? trim(value) : NULL;
	if (instance)
		instance_set(instance, option, value ?: "");
	else if (!strcmp(option, "cgroup"))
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
	struct instance *instance = NULL;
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
			const char *name;

			end_section(section);
			line = read_heading(line);
			name = instance_name(line);
			instance = name ? begin_instance(sections, name) : NULL;
			section = name ? NULL : begin_section(sections, line);
		} else if (line[0]) {
			set(section, instance, line);
		}
	}
	end_section(section);
	cli_place.file = NULL;
	if (in != stdin)
		fclose(in);
}
