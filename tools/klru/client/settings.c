// SPDX-License-Identifier: GPL-2.0
#include <assert.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>

#include "client/settings.h"
#include "client/survey.h"

#define DEFAULT_MAX_BYTES (64 << 20)

/* A setting has the option of its row in the table, and may have a second one. */
struct choice {
	const struct klru_setting *setting;
	char option[32];
	enum { MAIN, OPPOSITE, AUDIENCE } role;
};

/* What the options have said so far. */
static struct settings parsed;

static bool is_negative(const char *name)
{
	return !strncmp(name, "no-", 3) || !strncmp(name, "no_", 3);
}

/* The list ends with an empty row. */
static const struct choice *choices(void)
{
	static struct choice all[SETTINGS_OPTIONS_MAX + 1];
	struct choice *next = all;

	if (all->setting)
		return all;
	klru_for_each_setting(s) {
		if (!*s->option)
			continue;
		assert(next + 2 <= all + SETTINGS_OPTIONS_MAX);
		*next = (struct choice){ .setting = s };
		snprintf(next++->option, sizeof(all->option), "%s", s->option);
		if (s->kind == KLRU_MODE) {
			*next++ = (struct choice){ s, "stats-for", AUDIENCE };
		} else if (s->bit && (s->kind == KLRU_SWITCH || s->kind == KLRU_CURVE)) {
			*next = (struct choice){ .setting = s, .role = OPPOSITE };
			snprintf(next++->option, sizeof(all->option),
				 is_negative(s->option) ? "%s" : "no-%s",
				 s->option + (is_negative(s->option) ? 3 : 0));
		}
	}
	return all;
}

static int argument_of(const struct choice *c)
{
	if (c->role == OPPOSITE || c->setting->kind == KLRU_SWITCH)
		return no_argument;
	return c->setting->kind == KLRU_CURVE ? optional_argument : required_argument;
}

static const char *curve_mode_name(uint32_t mode)
{
	static const char *const names[] = {
		[KLRU_MRC_OFF] = "off",
		[KLRU_MRC_LIVE] = "live",
		[KLRU_MRC_TOTAL] = "total",
	};

	return mode < ARRAY_SIZE(names) ? names[mode] : NULL;
}

/* Who may read the statistics without the right to read. */
static const struct {
	const char *name;
	uint32_t bits;
} audiences[] = {
	{ "readers", 0 },
	{ "group", KLRU_MODE_STATS_GROUP },
	{ "all", KLRU_MODE_STATS_ALL },
};

static const char *audience_name(uint32_t index)
{
	return index < ARRAY_SIZE(audiences) ? audiences[index].name : NULL;
}

static const char *audience_of(uint32_t mode)
{
	size_t i = ARRAY_SIZE(audiences) - 1;

	while (i && !(mode & audiences[i].bits))
		i--;
	return audiences[i].name;
}

static uint64_t parse_value(const struct klru_setting *s, const char *text)
{
	/* A 0 would not be what it seems. */
	uint64_t min = s->usual ? 1 : 0;

	switch (s->kind) {
	case KLRU_COUNT:
		return cli_parse_number(s->option, text, min, s->max);
	case KLRU_BYTES:
		return cli_parse_size(s->option, text, min, s->max);
	case KLRU_TIME:
		return cli_parse_time(s->option, text, min, s->max);
	case KLRU_POLICY:
		return cli_parse_policy(text);
	case KLRU_SHARDS:
		return cli_parse_shards(text);
	case KLRU_CURVE:
		return text ? cli_parse_word(s->option, text, curve_mode_name, 0) : KLRU_MRC_LIVE;
	case KLRU_USER:
		return cli_parse_user(text);
	case KLRU_GROUP:
		return cli_parse_group(text);
	case KLRU_MODE:
		return cli_parse_mode(text);
	default:
		return !s->flag || !is_negative(s->option);
	}
}

static void apply(const struct choice *c, const char *text)
{
	const struct klru_setting *s = c->setting;
	uint64_t value = 0, bits = s->kind == KLRU_MODE ? 0777 : UINT64_MAX;

	if (c->role == MAIN) {
		value = parse_value(s, text);
	} else if (c->role == AUDIENCE) {
		value = audiences[cli_parse_word(c->option, text, audience_name, 0)].bits;
		bits = KLRU_MODE_STATS;
	}
	klru_setting_set(s, &parsed.config, (klru_setting_get(s, &parsed.config) & ~bits) | value);
	klru_setting_set(s, &parsed.given, klru_setting_get(s, &parsed.given) | bits);
	parsed.config.mask |= s->bit;
}

/* To the kernel a max_value of 0 is "empty" with these two flags, and "no limit" without. */
static void check_max_value(const struct klru_config *config, bool given)
{
	bool sized = config->flags & (KLRU_F_POOL | KLRU_F_FIXED);

	if (sized && (!given || !config->max_key))
		cli_die_usage("--pool and --fixed need both --max-key and --max-value");
	if (!sized && given && !config->max_value)
		cli_die_usage("--max-value 0 needs --pool or --fixed");
}

void settings_begin(void)
{
	parsed = (struct settings){ .config = { .flags = KLRU_F_DEFAULT, .mode = 0700 } };
}

void settings_begin_from(const struct klru_config *config)
{
	parsed = (struct settings){ .config = *config };
	parsed.given.max_value = config->flags & (KLRU_F_POOL | KLRU_F_FIXED) ? UINT32_MAX : 0;
}

void settings_set(const char *option, const char *text)
{
	const struct choice *c = choices();

	while (c->setting && strcmp(c->option, option) != 0)
		c++;
	if (!c->setting)
		cli_die("unknown setting %s; 'klru create --help' lists them", cli_quote(option).s);
	if (text && argument_of(c) == no_argument)
		cli_die("%s takes no value", option);
	if (!text && argument_of(c) == required_argument)
		cli_die("%s needs a value", option);
	apply(c, text);
}

struct settings settings_end(bool creating)
{
	check_max_value(&parsed.config, parsed.given.max_value);
	if (creating && !parsed.given.capacity && !parsed.given.max_bytes)
		parsed.config.max_bytes = DEFAULT_MAX_BYTES;
	return parsed;
}

void settings_options(struct option *options, int first)
{
	for (const struct choice *c = choices(); c->setting; c++)
		*options++ = (struct option){ c->option, argument_of(c), NULL, first++ };
}

struct settings settings_parse(int argc, char **argv, bool creating)
{
	enum { UPDATE = CLI_OPTION_FIRST, SETTING };
	struct option options[SETTINGS_OPTIONS_MAX + 2] = { { .name = "update", .val = UPDATE } };
	int option;

	settings_begin();
	settings_options(options + 1, SETTING);
	while ((option = cli_option(argc, argv, options + !creating)) != -1) {
		const struct choice *c = option == UPDATE ? NULL : choices() + (option - SETTING);

		if (!c)
			parsed.update = true;
		else if (creating || c->setting->bit)
			apply(c, optarg);
		else
			cli_die("--%s is fixed when a cache is created; make a new one", c->option);
	}
	return settings_end(creating);
}

void settings_forget_owners(struct klru_config *config)
{
	config->uid = config->mask & KLRU_SET_UID ? config->uid : 0;
	config->gid = config->mask & KLRU_SET_GID ? config->gid : 0;
}

void settings_help(bool live)
{
	static const char *const values[] = {
		[KLRU_COUNT] = " N", [KLRU_BYTES] = " SIZE", [KLRU_TIME] = " TIME",
		[KLRU_SWITCH] = "", [KLRU_POLICY] = " P", [KLRU_SHARDS] = " N",
		[KLRU_CURVE] = "[=live|total]", [KLRU_USER] = " USER",
		[KLRU_GROUP] = " GROUP", [KLRU_MODE] = " OCTAL",
	};

	for (const struct choice *c = choices(); c->setting; c++) {
		const struct klru_setting *s = c->setting;

		if (live != !!s->bit)
			continue;
		if (c->role == OPPOSITE)
			printf("  --%-21sUndo that", c->option);
		else if (c->role == AUDIENCE)
			printf("  --%-21sWho may read the statistics: readers, group or all",
			       "stats-for WHO");
		else
			printf("  --%-21s%s", cli_format("%s%s", c->option, values[s->kind]).s,
			       s->help);
		if (s->usual)
			printf(" (default %s)", view_show(s->usual, s->kind).s);
		if (s->kind == KLRU_MODE && c->role == MAIN)
			printf("\n%25s4 to read, 2 to write, 1 to administer", "");
		putchar('\n');
	}
}

static void view_id(struct view *view, const struct klru_setting *s, uint32_t id)
{
	bool people = view->format == VIEW_PEOPLE;
	const struct passwd *user = people && s->kind == KLRU_USER ? getpwuid(id) : NULL;
	const struct group *group = people && s->kind == KLRU_GROUP ? getgrgid(id) : NULL;
	struct cli_text text = cli_format("%u", id);

	if (user || group)
		text = cli_format("%u (%s)", id, user ? user->pw_name : group->gr_name);
	view_number_as(view, s->name, id, text.s);
}

static void view_amount(struct view *view, const struct klru_setting *s,
			const struct klru_config *config)
{
	uint64_t value = klru_setting_get(s, config);

	if (s->bit == KLRU_SET_TUNER_FLOOR)
		view_limit(view, s->name, value, survey_size_unit(config));
	else if (value || s->offset == offsetof(struct klru_config, max_value))
		view_number(view, s->name, value, s->kind);
	else if (s->bit == KLRU_SET_HISTORY)
		view_number_as(view, s->name, 0, "as the capacity");
	else
		view_number_as(view, s->name, 0,
			       !s->bit && config->flags & KLRU_F_MAPPED ? "as the limits" : "none");
}

void settings_view(struct view *view, const struct klru_config *config)
{
	klru_for_each_setting(s) {
		uint64_t value = klru_setting_get(s, config);

		switch (s->kind) {
		case KLRU_SWITCH:
			if (is_negative(s->name))
				view_bool(view, s->name + 3, !value);
			else
				view_bool(view, s->name, value);
			break;
		case KLRU_POLICY:
			view_text(view, s->name, survey_policy(config));
			break;
		case KLRU_CURVE:
			view_text(view, s->name, curve_mode_name(value) ?: "unknown");
			break;
		case KLRU_USER:
		case KLRU_GROUP:
			view_id(view, s, value);
			break;
		case KLRU_MODE:
			view_text(view, s->name, cli_format("%04o", config->mode & 0777).s);
			view_text(view, "stats_for", audience_of(config->mode));
			break;
		default:
			view_amount(view, s, config);
		}
	}
}
