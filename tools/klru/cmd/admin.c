// SPDX-License-Identifier: GPL-2.0
/* create, tune, purge, clear and destroy. */
#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "commands.h"
#include "client/settings.h"
#include "ensure.h"

#define LIVE_SETTINGS_HELP \
	"  --capacity N           Most total weight; an entry weighs 1 by default\n" \
	"  --max-bytes SIZE       Most memory. Either limit, but not both, may be 0: none\n" \
	"  --ttl TIME             TTL of a put that names none; 0 for no expiry\n" \
	"  --idle TIME            Remove entries unused for this long; 0 for never\n" \
	"  --filter, --no-filter  Answer most misses from a filter\n" \
	"  --mrc[=live|total]     Estimate the hit ratio at other sizes; see klru mrc\n" \
	"  --no-mrc               Do not\n" \
	"  --admit-k K            lru-k: the put that admits a new key (default 2)\n" \
	"  --history N            lru-k: recent keys counted; 0 to follow the capacity\n" \
	"  --batch N              Hits that a CPU gathers before applying them\n" \
	"  --tuner-ceiling SIZE   Grow by itself up to this much memory; 0 for off\n" \
	"  --tuner-floor N        ...and shrink back down to this capacity or size\n" \
	"  --tuner-rate N         ...growing above N evictions a second (default 100)\n" \
	"  --tuner-cooldown TIME  ...shrinking after this quiet time (default 1m)\n" \
	"  --reclaim-floor SIZE   Memory that is kept when the kernel is short of it\n" \
	"  --no-reclaim           Keep all of it; --reclaim undoes this\n" \
	"  --owner USER           The owner; only root may name another\n" \
	"  --group GROUP          The group; one that you are in\n" \
	"  --mode OCTAL           Rights of owner, group and others (default 700):\n" \
	"                         4 to read, 2 to write, 1 to administer\n" \
	"  --stats-for WHO        Who else may read the statistics: group or all;\n" \
	"                         by default only readers\n"

const char cmd_create_help[] =
	"usage: klru create NAME [OPTION]...\n"
	"\n"
	"Make a cache, which lasts until it is destroyed or the module is unloaded.\n"
	"With neither --capacity nor --max-bytes, it holds 64 MiB.\n"
	"\n"
	"  --update               If it exists, keep its entries and give it these\n"
	"                         settings, with the defaults for those not named.\n"
	"                         Owner, group and rights change only if named.\n"
	"                         Refuses another user's cache, unless --owner names them\n"
	"\n"
	"Fixed for the cache's life:\n"
	"  --policy P             lru (default), fifo, lru-k or adaptive\n"
	"  --exact                The policy's exact order: one shard, locked by hits\n"
	"  --shards N             A power of two; by default, to suit the CPUs and size\n"
	"  --max-key SIZE         Longest key (default 255)\n"
	"  --max-value SIZE       Longest value (default 16M)\n"
	"  --fixed                Keys and values have exactly those lengths\n"
	"  --pool                 Allocate entries of those lengths now; recycle them\n"
	"  --mapped               Let programs get with no system call, from copies\n"
	"  --map-bytes SIZE       ...that take this much of the cache's memory\n"
	"  --map-value SIZE       ...of values up to this long (default 2K)\n"
	"  --bpf                  Let BPF programs use it; takes CAP_BPF\n"
	"  --mutable              ...and change values in place, as a flow's counters\n"
	"  --fast-hash            ...with a cheap hash, unsafe against its readers\n"
	"  --no-weights           Smaller entries, without a weight\n"
	"  --no-expiry            ...without a TTL or an idle time\n"
	"  --no-versions          ...without compare-and-swap\n"
	"\n"
	"Can be changed later, by klru tune:\n"
	LIVE_SETTINGS_HELP
	"\n"
	"Example:\n"
	"  klru create sessions --capacity 100000 --max-bytes 256M --ttl 30m\n";

int cmd_create(int argc, char **argv)
{
	struct settings wanted = settings_parse(argc, argv, true);
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	struct klru_config *config = &wanted.config;
	int fd;

	cli_check_name(name);
	snprintf(config->name, sizeof(config->name), "%s", name);
	if (!wanted.update) {
		cli_create(config);
		return STATUS_DONE;
	}
	fd = klru_attach(name);
	if (fd >= 0) {
		settings_keep_mode(&wanted, fd);
		close(fd);
	}
	fd = cli_ensure(config);
	if (!klru_plan_update(fd, config, NULL) && config->mask)
		cli_warn("%s keeps the %s that 'klru tune' or a file gave it", cli_quote(name).s,
			 klru_setting_name(config->mask & -config->mask));
	return STATUS_DONE;
}

const char cmd_tune_help[] =
	"usage: klru tune NAME OPTION...\n"
	"\n"
	"Change the settings of a live cache. A lower limit evicts at once.\n"
	"\n"
	LIVE_SETTINGS_HELP
	"\n"
	"Example:\n"
	"  klru tune sessions --capacity 200000 --mrc\n";

int cmd_tune(int argc, char **argv)
{
	struct settings wanted = settings_parse(argc, argv, false);
	const char *name = *cli_operands(argc, argv, 1, 1, "NAME");
	struct klru_config *config = &wanted.config;
	int fd, err;

	if (!config->mask)
		cli_die_usage("nothing to change: give at least one setting");
	fd = cli_attach(name);
	settings_keep_mode(&wanted, fd);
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
	int err;

	while (cli_option(argc, argv, options) != -1)
		idle_ms = cli_parse_time("idle", optarg, 1, KLRU_TIME_MAX);
	name = *cli_operands(argc, argv, 1, 1, "NAME");
	err = klru_purge(cli_attach(name), idle_ms, &removed);
	if (err == -EOPNOTSUPP)
		cli_die("cannot purge '%s': it was created with --no-expiry", name);
	cli_check(err, "purge", name);
	printf("%" PRIu64 "\n", removed);
	return STATUS_DONE;
}

static const char *only_name(int argc, char **argv)
{
	static const struct option none[] = { {} };

	cli_option(argc, argv, none);
	return *cli_operands(argc, argv, 1, 1, "NAME");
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
	const char *name = only_name(argc, argv);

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
	const char *name = only_name(argc, argv);
	int err = klru_destroy(cli_attach(name));

	if (err == -EPERM)
		cli_die("cannot destroy '%s': a kernel module owns it; unload that module", name);
	cli_check(err, "destroy", name);
	return STATUS_DONE;
}
