// SPDX-License-Identifier: GPL-2.0
/* The table of subcommands, which drives both dispatch and help. */
#include "commands.h"

struct command {
	const char *name;
	int (*run)(int argc, char **argv);
	const char *summary;
	const char *help;
	void (*print_help)(void);	/* in place of that text */
};

static const struct command commands[] = {
	{ "create", cmd_create, "Make a cache", .print_help = cmd_create_help },
	{ "put", cmd_put, "Store a value", .help = cmd_put_help },
	{ "get", cmd_get, "Print a value", .help = cmd_get_help },
	{ "del", cmd_del, "Delete a key, or all with a prefix", .help = cmd_del_help },
	{ "keys", cmd_keys, "Print every key, or those with a prefix", .help = cmd_keys_help },
	{ "incr", cmd_incr, "Add to a counter", .help = cmd_incr_help },
	{ "touch", cmd_touch, "Give an entry a new TTL", .help = cmd_touch_help },
	{ "memo", cmd_memo, "Print a command's output, running it only on a miss",
	  .help = cmd_memo_help },
	{ "watch", cmd_watch, "Print removals as they happen", .help = cmd_watch_help },
	{ "tune", cmd_tune, "Change the settings of a live cache", .print_help = cmd_tune_help },
	{ "apply", cmd_apply, "Make or tune the caches that files describe",
	  .help = cmd_apply_help },
	{ "dump", cmd_dump, "Write a cache to a file", .help = cmd_dump_help },
	{ "restore", cmd_restore, "Bring a cache back from a dump", .help = cmd_restore_help },
	{ "purge", cmd_purge, "Remove expired and idle entries now", .help = cmd_purge_help },
	{ "clear", cmd_clear, "Remove every entry", .help = cmd_clear_help },
	{ "destroy", cmd_destroy, "Remove a cache", .help = cmd_destroy_help },
	{ "list", cmd_list, "List the caches", .help = cmd_list_help },
	{ "info", cmd_info, "Show a cache's settings, or the module's limits",
	  .help = cmd_info_help },
	{ "stats", cmd_stats, "Show the counters, also for Prometheus", .help = cmd_stats_help },
	{ "top", cmd_top, "Show a live view of every cache", .help = cmd_top_help },
	{ "mrc", cmd_mrc, "Draw the hit ratio that other sizes would have", .help = cmd_mrc_help },
	{ "shards", cmd_shards, "Show the counters of each shard", .help = cmd_shards_help },
	{ "tuner", cmd_tuner, "Show the self-tuner's recent decisions", .help = cmd_tuner_help },
	{ "instance", cmd_instance, "Give a service or a container a klru of its own",
	  .help = cmd_instance_help },
	{ "replay", cmd_replay, "Run a trace of keys through the module", .help = cmd_replay_help },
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
	      "KLRU_DEVICE=/dev/klru-NAME chooses an instance.\n"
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

static const struct command *command;

static void print_help(void)
{
	if (command->print_help)
		command->print_help();
	else
		fputs(command->help, stdout);
}

static int dispatch(int argc, char **argv)
{
	if (!argc) {
		print_overview(stderr);
		return STATUS_ERROR;
	}
	if (!strcmp(argv[0], "--help") || !strcmp(argv[0], "-h") || !strcmp(argv[0], "help")) {
		command = argc > 1 ? find_command(argv[1]) : NULL;
		if (command)
			print_help();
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
	cli_command_help = print_help;
	return command->run(argc, argv);
}

int main(int argc, char **argv)
{
	int status = dispatch(argc > 0 ? argc - 1 : 0, argv + 1);

	cli_flush();
	return status;
}
