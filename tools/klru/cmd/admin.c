// SPDX-License-Identifier: GPL-2.0
/* create, tune, purge, clear and destroy. */
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "commands.h"
#include "client/instance.h"
#include "client/settings.h"
#include "ensure.h"

void cmd_create_help(void)
{
	puts("usage: klru create NAME [OPTION]...\n"
	     "\n"
	     "Make a cache, which lasts until it is destroyed or the module is unloaded.\n"
	     "With neither --capacity nor --max-bytes, it holds 64 MiB.\n"
	     "What root makes as INSTANCE/NAME belongs to the instance's owner by default.\n"
	     "\n"
	     "  --update               If it exists, keep its entries and give it the settings\n"
	     "                         that are named. The others stay as they are.\n"
	     "                         Refuses another user's cache, unless --owner names them\n"
	     "\n"
	     "Fixed for the cache's life:");
	settings_help(false);
	puts("\nCan be changed later, by klru tune:");
	settings_help(true);
	puts("\nExample:\n  klru create sessions --capacity 100000 --max-bytes 256M --ttl 30m");
}

/* Or the instance's user could not open what root makes there. An update keeps the owner. */
static void inherit_owner(const char *name, struct klru_config *config)
{
	if (geteuid() || (config->mask & KLRU_SET_UID) || cli_bare_name(name) == name)
		return;
	config->uid = instance_owner(cli_instance_of(name).name);
	if (config->uid)
		config->mask |= KLRU_SET_UID;
}

int cmd_create(int argc, char **argv)
{
	struct settings wanted = settings_parse(argc, argv, true);
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	struct klru_config *config = &wanted.config;
	int fd;

	cli_check_place(name);
	inherit_owner(name, config);
	if (!wanted.update) {
		cli_create(name, config);
		return STATUS_DONE;
	}
	fd = cli_ensure(name, config, &wanted.given);
	if (!klru_plan_update(fd, config, &wanted.given) && config->mask)
		cli_warn("%s keeps the %s that 'klru tune' or a file gave it", cli_quote(name).s,
			 klru_setting_name(config->mask & -config->mask));
	return STATUS_DONE;
}

void cmd_tune_help(void)
{
	puts("usage: klru tune NAME OPTION...\n"
	     "\n"
	     "Change the settings of a live cache. A lower limit evicts at once.\n");
	settings_help(true);
	puts("\nExample:\n  klru tune sessions --capacity 200000 --mrc");
}

int cmd_tune(int argc, char **argv)
{
	struct settings wanted = settings_parse(argc, argv, false);
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	struct klru_config *config = &wanted.config, now;
	int fd, err;

	if (!config->mask)
		cli_die_usage("nothing to change: give at least one setting");
	fd = cli_attach(name);
	/* --mode and --stats-for share a field. */
	if (!klru_read_config(fd, &now))
		klru_keep_others(config, &now, &wanted.given);
	err = klru_tune(fd, config);
	if (err && config->reason[0])
		cli_die("cannot tune '%s': %s", name, config->reason);
	cli_check(err, "tune", name);
	return STATUS_DONE;
}

const char cmd_purge_help[] =
	"usage: klru purge NAME [--idle TIME]\n"
	"\n"
	"Remove the entries that have expired or been idle, and print how many went.\n"
	"\n"
	"  --idle TIME   How long unused; by default the cache's idle time, if any\n"
	"\n"
	"Example:\n"
	"  klru purge sessions --idle 10m\n";

int cmd_purge(int argc, char **argv)
{
	static const struct option options[] = {
		{ "idle", required_argument, NULL, CLI_OPTION_FIRST },
		{}
	};
	uint64_t idle_ms = 0, removed;
	const char *name;

	while (cli_option(argc, argv, options) != -1)
		idle_ms = cli_parse_time("idle", optarg, 1, KLRU_TIME_MAX);
	name = *cli_operands(argc, argv, 1, 1, "NAME");
	cli_check(klru_purge(cli_attach(name), idle_ms, &removed), "purge", name);
	printf("%" PRIu64 "\n", removed);
	return STATUS_DONE;
}

const char cmd_clear_help[] =
	"usage: klru clear NAME\n"
	"\n"
	"Remove every entry. The settings and the counters stay.\n"
	"\n"
	"Example:\n"
	"  klru clear sessions\n";

int cmd_clear(int argc, char **argv)
{
	const char *name = cli_only_name(argc, argv);

	cli_check(klru_clear(cli_attach(name)), "clear", name);
	return STATUS_DONE;
}

const char cmd_destroy_help[] =
	"usage: klru destroy NAME\n"
	"\n"
	"Remove a cache and its entries. Programs that have it open get an error.\n"
	"\n"
	"Example:\n"
	"  klru destroy sessions\n";

int cmd_destroy(int argc, char **argv)
{
	const char *name = cli_only_name(argc, argv);
	int err = klru_destroy(cli_attach(name));

	if (err == -EPERM)
		cli_die("cannot destroy '%s': a kernel module owns it; unload that module", name);
	cli_check(err, "destroy", name);
	return STATUS_DONE;
}
