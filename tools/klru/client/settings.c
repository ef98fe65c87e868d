// SPDX-License-Identifier: GPL-2.0
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>

#include "client/settings.h"
#include "client/survey.h"

#define DEFAULT_MAX_BYTES (64 << 20)

enum kind {
	NUMBER,
	SIZE,
	TIME,
	POLICY,
	SHARDS,
	CURVE,
	USER,
	GROUP,
	MODE,
	AUDIENCE,
	CONSTANT,	/* this and the next two take no value, and use .min */
	SET_FLAG,
	CLEAR_FLAG,
};

struct setting {
	const char *option;
	enum kind kind;
	uint64_t mask;	/* 0 if it is fixed at creation */
	uint64_t min;
	uint64_t max;
	__u64 *wide;	/* its field is one of these two */
	__u32 *narrow;
};

/* What the options have said so far. */
static struct klru_config parsed;
static uint32_t mode_given;
static bool max_value_given;

static const struct setting settings[] = {
	{ "capacity", NUMBER, KLRU_SET_CAPACITY, 0, KLRU_CAPACITY_MAX, .wide = &parsed.capacity },
	{ "max-bytes", SIZE, KLRU_SET_MAX_BYTES, 0, KLRU_CAPACITY_MAX, .wide = &parsed.max_bytes },
	{ "ttl", TIME, KLRU_SET_TTL, 0, KLRU_TIME_MAX, .wide = &parsed.ttl_ms },
	{ "idle", TIME, KLRU_SET_IDLE, 0, KLRU_TIME_MAX, .wide = &parsed.idle_ms },
	{ "reclaim-floor", SIZE, KLRU_SET_RECLAIM_FLOOR, 0, KLRU_CAPACITY_MAX,
	  .wide = &parsed.reclaim_floor },
	{ "reclaim", CONSTANT, KLRU_SET_NO_RECLAIM, 0, 0, .narrow = &parsed.no_reclaim },
	{ "no-reclaim", CONSTANT, KLRU_SET_NO_RECLAIM, 1, 0, .narrow = &parsed.no_reclaim },
	{ "tuner-ceiling", SIZE, KLRU_SET_TUNER_CEILING, 0, KLRU_CAPACITY_MAX,
	  .wide = &parsed.tuner_ceiling },
	{ "tuner-floor", SIZE, KLRU_SET_TUNER_FLOOR, 0, KLRU_CAPACITY_MAX,
	  .wide = &parsed.tuner_floor },
	{ "tuner-rate", NUMBER, KLRU_SET_TUNER_RATE, 1, KLRU_CAPACITY_MAX,
	  .wide = &parsed.tuner_rate },
	{ "tuner-cooldown", TIME, KLRU_SET_TUNER_COOLDOWN, 1, KLRU_TIME_MAX,
	  .wide = &parsed.tuner_cooldown_ms },
	{ "batch", NUMBER, KLRU_SET_BATCH, 1, KLRU_BATCH_MAX, .narrow = &parsed.batch },
	{ "admit-k", NUMBER, KLRU_SET_ADMIT_K, 1, KLRU_ADMIT_MAX, .narrow = &parsed.admit_k },
	{ "history", NUMBER, KLRU_SET_HISTORY, 0, KLRU_HISTORY_MAX, .narrow = &parsed.history },
	{ "filter", CONSTANT, KLRU_SET_FILTER, 1, 0, .narrow = &parsed.filter },
	{ "no-filter", CONSTANT, KLRU_SET_FILTER, 0, 0, .narrow = &parsed.filter },
	{ "mrc", CURVE, KLRU_SET_MRC, 0, 0, .narrow = &parsed.mrc },
	{ "no-mrc", CONSTANT, KLRU_SET_MRC, KLRU_MRC_OFF, 0, .narrow = &parsed.mrc },
	{ "owner", USER, KLRU_SET_UID, 0, 0, .narrow = &parsed.uid },
	{ "group", GROUP, KLRU_SET_GID, 0, 0, .narrow = &parsed.gid },
	{ "mode", MODE, KLRU_SET_MODE, 0, 0, .narrow = &parsed.mode },
	{ "stats-for", AUDIENCE, KLRU_SET_MODE, 0, 0, .narrow = &parsed.mode },
	{ "policy", POLICY, 0, 0, 0, .narrow = &parsed.policy },
	{ "shards", SHARDS, 0, 0, 0, .narrow = &parsed.shards },
	{ "max-key", SIZE, 0, 1, KLRU_KEY_MAX, .narrow = &parsed.max_key },
	{ "max-value", SIZE, 0, 0, KLRU_VALUE_MAX, .narrow = &parsed.max_value },
	{ "map-bytes", SIZE, 0, 1, KLRU_MAP_BYTES_MAX, .narrow = &parsed.map_bytes },
	{ "map-value", SIZE, 0, 1, KLRU_MAP_VALUE_MAX, .narrow = &parsed.map_value },
	{ "mapped", SET_FLAG, 0, KLRU_F_MAPPED, 0, .narrow = &parsed.flags },
	{ "bpf", SET_FLAG, 0, KLRU_F_BPF, 0, .narrow = &parsed.flags },
	{ "mutable", SET_FLAG, 0, KLRU_F_MUTABLE, 0, .narrow = &parsed.flags },
	{ "fast-hash", SET_FLAG, 0, KLRU_F_FAST_HASH, 0, .narrow = &parsed.flags },
	{ "exact", SET_FLAG, 0, KLRU_F_EXACT, 0, .narrow = &parsed.flags },
	{ "pool", SET_FLAG, 0, KLRU_F_POOL, 0, .narrow = &parsed.flags },
	{ "fixed", SET_FLAG, 0, KLRU_F_FIXED, 0, .narrow = &parsed.flags },
	{ "no-weights", CLEAR_FLAG, 0, KLRU_F_WEIGHTS, 0, .narrow = &parsed.flags },
	{ "no-expiry", CLEAR_FLAG, 0, KLRU_F_EXPIRY, 0, .narrow = &parsed.flags },
	{ "no-versions", CLEAR_FLAG, 0, KLRU_F_VERSIONS, 0, .narrow = &parsed.flags },
};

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

static bool has_only(const char *text, const char *characters)
{
	return *text && !text[strspn(text, characters)];
}

static uint32_t parse_id(const struct setting *setting, const char *text)
{
	const struct passwd *user;
	const struct group *group;

	if (has_only(text, "0123456789"))
		return cli_parse_number(setting->option, text, 0, UINT32_MAX - 1);
	user = setting->kind == USER ? getpwnam(text) : NULL;
	if (user)
		return user->pw_uid;
	group = setting->kind == GROUP ? getgrnam(text) : NULL;
	if (group)
		return group->gr_gid;
	cli_die("bad --%s %s: no such %s; give a name or a number", setting->option,
		cli_quote(text).s, setting->kind == USER ? "user" : "group");
}

static uint32_t parse_mode(const char *text)
{
	unsigned long mode = strtoul(text, NULL, 8);

	if (!has_only(text, "01234567") || mode > 0777)
		cli_die("bad --mode %s: expected octal digits from 000 to 777, such as 760",
			cli_quote(text).s);
	return mode;
}

static uint64_t parse_value(const struct setting *setting, const char *text, uint32_t flags)
{
	switch (setting->kind) {
	case NUMBER:
		return cli_parse_number(setting->option, text, setting->min, setting->max);
	case SIZE:
		return cli_parse_size(setting->option, text, setting->min, setting->max);
	case TIME:
		return cli_parse_time(setting->option, text, setting->min, setting->max);
	case POLICY:
		return cli_parse_policy(text);
	case SHARDS:
		return cli_parse_shards(text);
	case CURVE:
		return text ? cli_parse_word("mrc", text, curve_mode_name, 0) : KLRU_MRC_LIVE;
	case USER:
	case GROUP:
		return parse_id(setting, text);
	case MODE:
		return parse_mode(text) | (parsed.mode & KLRU_MODE_STATS);
	case AUDIENCE:
		return audiences[cli_parse_word("stats-for", text, audience_name, 0)].bits |
		       (parsed.mode & ~KLRU_MODE_STATS);
	case SET_FLAG:
		return flags | setting->min;
	case CLEAR_FLAG:
		return flags & ~setting->min;
	default:
		return setting->min;
	}
}

static void apply(const struct setting *setting, const char *text)
{
	uint64_t value = parse_value(setting, text, parsed.flags);

	if (setting->wide)
		*setting->wide = value;
	else
		*setting->narrow = value;
	parsed.mask |= setting->mask;
	max_value_given |= setting->narrow == &parsed.max_value;
	if (setting->mask == KLRU_SET_MODE)
		mode_given |= setting->kind == MODE ? 0777 : KLRU_MODE_STATS;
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
	parsed = (struct klru_config){ .flags = KLRU_F_DEFAULT, .mode = 0700 };
	mode_given = 0;
	max_value_given = false;
}

void settings_begin_from(const struct klru_config *config)
{
	parsed = *config;
	mode_given = 0777 | KLRU_MODE_STATS;
	max_value_given = config->flags & (KLRU_F_POOL | KLRU_F_FIXED);
}

void settings_set(const char *option, const char *text)
{
	const struct setting *setting = settings;

	while (strcmp(setting->option, option) != 0)
		if (++setting == settings + ARRAY_SIZE(settings))
			cli_die("unknown setting %s; 'klru create --help' lists them",
				cli_quote(option).s);
	if (text && setting->kind >= CONSTANT)
		cli_die("%s takes no value", option);
	if (!text && setting->kind < CONSTANT && setting->kind != CURVE)
		cli_die("%s needs a value", option);
	apply(setting, text);
}

struct settings settings_end(bool creating)
{
	struct settings result = { .config = parsed, .mode_given = mode_given };

	check_max_value(&parsed, max_value_given);
	if (!mode_given)
		result.config.mode = 0;
	if (creating && !(parsed.mask & (KLRU_SET_CAPACITY | KLRU_SET_MAX_BYTES)))
		result.config.max_bytes = DEFAULT_MAX_BYTES;
	return result;
}

void settings_options(struct option *options, int first)
{
	_Static_assert(ARRAY_SIZE(settings) <= SETTINGS_OPTIONS_MAX, "callers have that room");

	for (size_t i = 0; i < ARRAY_SIZE(settings); i++) {
		options[i].name = settings[i].option;
		options[i].has_arg = settings[i].kind < CONSTANT ? required_argument : no_argument;
		options[i].val = first + (int)i;
		if (settings[i].kind == CURVE)
			options[i].has_arg = optional_argument;
	}
}

struct settings settings_parse(int argc, char **argv, bool creating)
{
	const int update = CLI_OPTION_FIRST + ARRAY_SIZE(settings);
	struct option options[ARRAY_SIZE(settings) + 2] = {};
	struct settings result;
	bool updating = false;
	int option;

	settings_begin();
	settings_options(options, CLI_OPTION_FIRST);
	if (creating)
		options[ARRAY_SIZE(settings)] = (struct option){ .name = "update", .val = update };
	while ((option = cli_option(argc, argv, options)) != -1) {
		const struct setting *setting = &settings[option - CLI_OPTION_FIRST];

		if (option == update) {
			updating = true;
			continue;
		}
		if (!creating && !setting->mask)
			cli_die("--%s is fixed when a cache is created; make a new one",
				setting->option);
		apply(setting, optarg);
	}
	result = settings_end(creating);
	result.update = updating;
	return result;
}

void settings_keep_mode(struct settings *wanted, int fd)
{
	struct klru_config *config = &wanted->config, now;
	uint32_t given = wanted->mode_given;

	if (given && !klru_read_config(fd, &now))
		config->mode = (config->mode & given) | (now.mode & ~given);
}

static void view_id(struct view *view, const char *field, uint32_t id, const char *name)
{
	view_number_as(view, field, id,
		       (name ? cli_format("%u (%s)", id, name) : cli_format("%u", id)).s);
}

static void view_rights(struct view *view, const struct klru_config *config)
{
	bool people = view->format == VIEW_PEOPLE;
	const struct passwd *user = people ? getpwuid(config->uid) : NULL;
	const struct group *group = people ? getgrgid(config->gid) : NULL;

	view_id(view, "uid", config->uid, user ? user->pw_name : NULL);
	view_id(view, "gid", config->gid, group ? group->gr_name : NULL);
	view_text(view, "mode", cli_format("%04o", config->mode & 0777).s);
	view_text(view, "stats_for", audience_of(config->mode));
}

void settings_view(struct view *view, const struct klru_config *config)
{
	view_text(view, "policy", survey_policy(config));
	view_limit(view, "capacity", config->capacity, UNIT_COUNT);
	view_limit(view, "max_bytes", config->max_bytes, UNIT_BYTES);
	view_number(view, "shards", config->shards, UNIT_COUNT);
	view_number(view, "max_key", config->max_key, UNIT_BYTES);
	view_number(view, "max_value", config->max_value, UNIT_BYTES);
	view_bool(view, "exact", config->flags & KLRU_F_EXACT);
	view_bool(view, "weights", config->flags & KLRU_F_WEIGHTS);
	view_bool(view, "expiry", config->flags & KLRU_F_EXPIRY);
	view_bool(view, "versions", config->flags & KLRU_F_VERSIONS);
	view_bool(view, "fixed", config->flags & KLRU_F_FIXED);
	view_bool(view, "pool", config->flags & KLRU_F_POOL);
	view_bool(view, "mapped", config->flags & KLRU_F_MAPPED);
	if (config->flags & KLRU_F_MAPPED) {
		view_number_as(view, "map_bytes", config->map_bytes,
			       config->map_bytes ? cli_size(config->map_bytes).s : "as the limits");
		view_number(view, "map_value", config->map_value, UNIT_BYTES);
	}
	view_bool(view, "bpf", config->flags & KLRU_F_BPF);
	view_bool(view, "mutable", config->flags & KLRU_F_MUTABLE);
	view_bool(view, "fast_hash", config->flags & KLRU_F_FAST_HASH);
	view_bool(view, "module", config->flags & KLRU_F_MODULE);
	view_limit(view, "ttl_ms", config->ttl_ms, UNIT_MS);
	view_limit(view, "idle_ms", config->idle_ms, UNIT_MS);
	view_bool(view, "filter", config->filter);
	view_text(view, "mrc", curve_mode_name(config->mrc) ?: "unknown");
	view_number(view, "batch", config->batch, UNIT_COUNT);
	view_number(view, "admit_k", config->admit_k, UNIT_COUNT);
	view_number_as(view, "history", config->history,
		       config->history ? cli_count(config->history).s : "as the capacity");
	view_bool(view, "reclaim", !config->no_reclaim);
	view_limit(view, "reclaim_floor", config->reclaim_floor, UNIT_BYTES);
	view_limit(view, "tuner_ceiling", config->tuner_ceiling, UNIT_BYTES);
	view_limit(view, "tuner_floor", config->tuner_floor, survey_size_unit(config));
	view_number(view, "tuner_rate", config->tuner_rate, UNIT_COUNT);
	view_number(view, "tuner_cooldown_ms", config->tuner_cooldown_ms, UNIT_MS);
	view_rights(view, config);
}
