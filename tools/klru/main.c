// SPDX-License-Identifier: GPL-2.0
/* The table of subcommands, which drives both dispatch and help. */
#include "commands.h"

struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *help;
	const char *summary;
};

static const struct command commands[] = {
	{ "create", cmd_create, cmd_create_help, "Make a cache" },
	{ "put", cmd_put, cmd_put_help, "Store a value" },
	{ "get", cmd_get, cmd_get_help, "Print a value" },
	{ "del", cmd_del, cmd_del_help, "Delete a key, or all with a prefix" },
	{ "keys", cmd_keys, cmd_keys_help, "Print every key, or those with a prefix" },
	{ "incr", cmd_incr, cmd_incr_help, "Add to a counter" },
	{ "touch", cmd_touch, cmd_touch_help, "Give an entry a new TTL" },
	{ "memo", cmd_memo, cmd_memo_help, "Print a command's output, running it only on a miss" },
	{ "watch", cmd_watch, cmd_watch_help, "Print removals as they happen" },
	{ "tune", cmd_tune, cmd_tune_help, "Change the settings of a live cache" },
	{ "apply", cmd_apply, cmd_apply_help, "Make or tune the caches that files describe" },
	{ "dump", cmd_dump, cmd_dump_help, "Write a cache to a file" },
	{ "restore", cmd_restore, cmd_restore_help, "Bring a cache back from a dump" },
	{ "purge", cmd_purge, cmd_purge_help, "Remove expired and idle entries now" },
	{ "clear", cmd_clear, cmd_clear_help, "Remove every entry" },
	{ "destroy", cmd_destroy, cmd_destroy_help, "Remove a cache" },
	{ "list", cmd_list, cmd_list_help, "List the caches" },
	{ "info", cmd_info, cmd_info_help, "Show a cache's settings, or the module's limits" },
	{ "stats", cmd_stats, cmd_stats_help, "Show the counters, also for Prometheus" },
	{ "top", cmd_top, cmd_top_help, "Show a live view of every cache" },
	{ "mrc", cmd_mrc, cmd_mrc_help, "Draw the hit ratio that other sizes would have" },
	{ "shards", cmd_shards, cmd_shards_help, "Show the counters of each shard" },
	{ "tuner", cmd_tuner, cmd_tuner_help, "Show the self-tuner's recent decisions" },
	{ "replay", cmd_replay, cmd_replay_help, "Run a trace of keys through the module" },
};

static void print_overview(FILE *out)
{
	fputs("usage: klru COMMAND [ARGUMENT]...\n"
	      "       klru COMMAND --help\n"
	      "       klru --version\n"
	      "\n"
	      "Use the key/value caches of the klru kernel module.\n"
	      "\n"
	      "Commands:\n", out);
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++)
		fprintf(out, "  %-9s%s\n", commands[i].name, commands[i].summary);
	fputs("\n"
	      "Sizes take K, M, G and T (powers of 1024); times take ms, s, m, h and d.\n"
	      "Exit status: 0 done, 1 a miss or a condition not met, 2 an error.\n"
	      "\n"
	      "Example:\n"
	      "  klru create capitals --capacity 1000\n"
	      "  klru put capitals France Paris\n"
	      "  klru get capitals France\n", out);
}

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; i < ARRAY_SIZE(commands); i++) {
		if (!strcmp(commands[i].name, name))
			return &commands[i];
	}
	cli_die("unknown command %s; 'klru --help' lists the commands", cli_quote(name).s);
}

static int dispatch(int argc, char **argv)
{
	const struct command *command;

	if (!argc) {
		print_overview(stderr);
		return STATUS_ERROR;
	}
	if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help")) {
		if (argc > 1)
			fputs(find_command(argv[1])->help, stdout);
		else
			print_overview(stdout);
		return STATUS_DONE;
	}
	if (!strcmp(argv[0], "--version")) {
		puts("klru " KLRU_VERSION);
		return STATUS_DONE;
	}
	command = find_command(argv[0]);
	cli_command_name = command->name;
	cli_command_help = command->help;
	return command->run(argc, argv);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc > 0 ? argc - 1 : 0, argv + 1);

	cli_flush();
	return status;
}
