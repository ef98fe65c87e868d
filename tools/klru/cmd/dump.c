// SPDX-License-Identifier: GPL-2.0
/* dump and restore. A new cache is a draft until it is full, so a failure leaves none of it. */
#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/settings.h"
#include "commands.h"
#include "dump/dump.h"
#include "ensure.h"

const char cmd_dump_help[] =
	"usage: klru dump NAME FILE|-\n"
	"\n"
	"Write a cache's settings and entries to a file, or for - to stdout. The cache\n"
	"may be in use; its order and its counters do not change. The file is private,\n"
	"and is written whole or not at all.\n"
	"\n"
	"Example:\n"
	"  klru dump sessions saved.dump\n";

int cmd_dump(int argc, char **argv)
{
	static const struct option none[] = { {} };
	char **operands;

	cli_option(argc, argv, none);
	operands = cli_operands(argc, argv, 2, 2, "NAME FILE");
	dump_save(cli_attach(operands[0]), operands[0], operands[1]);
	return STATUS_DONE;
}

const char cmd_restore_help[] =
	"usage: klru restore FILE|- [--as NAME] [OPTION]...\n"
	"\n"
	"Make a cache from a dump, with its values, weights and order, and the TTLs less\n"
	"the time that has passed. Options of klru create replace the dump's settings; a\n"
	"smaller cache keeps the most recent entries. If the cache exists and is empty,\n"
	"it is filled and keeps its own settings. A bad dump changes nothing.\n"
	"\n"
	"  --as NAME         The cache's name; by default that in the dump\n"
	"  --merge           Also fill a cache that has entries; its values win\n"
	"  --capacity N      Most total weight\n"
	"  --max-bytes SIZE  Most memory\n"
	"\n"
	"Example:\n"
	"  klru dump sessions - | klru restore - --as small --max-bytes 1M\n";

struct override {
	const char *option;
	const char *text;
};

struct request {
	const char *file;
	const char *name;
	bool merge;
	struct override *overrides;
	size_t count;
};

static struct request parse(int argc, char **argv)
{
	enum { AS = CLI_OPTION_FIRST, MERGE, SETTING };
	struct option options[2 + SETTINGS_OPTIONS_MAX + 1] = {
		{ "as", required_argument, NULL, AS },
		{ "merge", no_argument, NULL, MERGE },
	};
	struct request r = { .overrides = cli_realloc(NULL, argc, sizeof(*r.overrides)) };
	int option;

	settings_options(options + 2, SETTING);
	settings_begin();
	while ((option = cli_option(argc, argv, options)) != -1) {
		if (option == AS) {
			cli_check_place(optarg);
			r.name = optarg;
		} else if (option == MERGE) {
			r.merge = true;
		} else {
			/* Now to check it, and again once the dump's settings are known. */
			settings_set(options[option - AS].name, optarg);
			r.overrides[r.count].option = options[option - AS].name;
			r.overrides[r.count++].text = optarg;
		}
	}
	r.file = *cli_operands(argc, argv, 1, 1, "FILE");
	return r;
}

static bool names(const struct request *r, const char *option)
{
	for (size_t i = 0; i < r->count; i++)
		if (!strcmp(r->overrides[i].option, option))
			return true;
	return false;
}

/* As with tar, only root restores the owner. A group's rights go to no other group. */
static void choose_owner(const struct request *r, struct klru_config *config)
{
	bool root = !geteuid();

	config->mask |= KLRU_SET_MODE | (root ? KLRU_SET_UID : 0);
	if (root || config->gid == getegid() || group_member(config->gid))
		config->mask |= KLRU_SET_GID;
	else if (!names(r, "mode"))
		config->mode &= ~(070 | KLRU_MODE_STATS_GROUP);
	settings_forget_owners(config);
}

static struct klru_config overridden(const struct request *r, const struct klru_config *dumped)
{
	settings_begin_from(dumped);
	for (size_t i = 0; i < r->count; i++)
		settings_set(r->overrides[i].option, r->overrides[i].text);
	return settings_end(false).config;
}

/* The dump's settings, changed by the options, and less those that followed from the old ones. */
static struct klru_config choose_settings(const struct request *r, const struct klru_config *dumped)
{
	struct klru_config config = overridden(r, dumped);

	config.flags &= ~KLRU_MODULE_FLAGS;
	if (names(r, "exact") && !names(r, "shards"))
		config.shards = 0;
	if (config.policy != dumped->policy) {
		config.admit_k = names(r, "admit-k") ? config.admit_k : 0;
		config.history = names(r, "history") ? config.history : 0;
	}
	if ((names(r, "capacity") || names(r, "max-bytes")) && !names(r, "tuner-floor"))
		config.tuner_floor = 0;
	choose_owner(r, &config);
	return config;
}

static void check_existing(const struct request *r, int fd)
{
	struct klru_stats stats;

	cli_check(fd, "restore", r->name);
	for (size_t i = 0; i < r->count; i++)
		if (strcmp(r->overrides[i].option, "owner") != 0)
			cli_die("cannot restore '%s': it exists, so --%s does not apply; %s",
				r->name, r->overrides[i].option, "use klru tune");
	if (r->merge)
		return;
	cli_check(klru_read_stats(fd, &stats), "restore", r->name);
	if (stats.entries)
		cli_die("cannot restore '%s': it exists and has entries; %s", r->name,
			"clear it, or use --as or --merge");
}

/* Names are first come, first served: a stranger must not get a private dump's entries. */
static void check_owner(const struct request *r, int fd, const struct klru_config *dumped)
{
	struct klru_config config, named = overridden(r, dumped);

	named.mask = KLRU_SET_UID;
	cli_check(klru_read_config(fd, &config), "restore", r->name);
	if (klru_check_owner(config.uid, &named) || (r->count && config.uid != named.uid))
		cli_die("cannot restore '%s': it exists and belongs to user %u; %s", r->name,
			config.uid, "use --as, or name that owner with --owner");
}

static void report(const char *name, const struct dump_tally *tally, int fd)
{
	struct klru_stats stats;

	printf("%s: restored %s %s", name, cli_count(tally->loaded).s,
	       tally->loaded == 1 ? "entry" : "entries");
	if (!klru_read_stats(fd, &stats) && stats.entries < tally->loaded)
		printf(", of which it keeps %s", cli_count(stats.entries).s);
	if (tally->expired)
		printf("; %s had expired", cli_count(tally->expired).s);
	if (tally->present)
		printf("; it had %s already", cli_count(tally->present).s);
	putchar('\n');
}

int cmd_restore(int argc, char **argv)
{
	struct request r = parse(argc, argv);
	struct dump_source source;
	struct dump_tally tally;
	int fd;

	dump_open(&source, r.file);
	/* Only the user chooses the instance. */
	if (!r.name && strchr(source.head.config.name, '/'))
		dump_refuse(&source, "the name in it has a /; use --as");
	r.name = r.name ?: source.head.config.name;
	cli_check_name(r.name);
	fd = cli_try_attach(r.name);
	if (fd == -ENOENT) {
		struct klru_config config = choose_settings(&r, &source.head.config);

		fd = cli_draft(r.name, &config);
		tally = dump_load(&source, fd, r.name);
		cli_publish(fd, r.name);
	} else {
		check_existing(&r, fd);
		check_owner(&r, fd, &source.head.config);
		dump_verify(&source);
		tally = dump_load(&source, fd, r.name);
	}
	report(r.name, &tally, fd);
	free(r.overrides);
	return STATUS_DONE;
}
