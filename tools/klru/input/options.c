// SPDX-License-Identifier: GPL-2.0
/*
 * Options and operands, in any order. Only a word that begins with two dashes
 * is an option, so that keys and values such as -1 need no care.
 */
#include <stdlib.h>

#include "commands.h"

void (*cli_command_help)(void);

/* The operands seen so far, which are gathered from argv[1] on. */
static int operands;

static __noreturn void show_help(void)
{
	cli_command_help();
	cli_flush();
	exit(STATUS_DONE);
}

static int next_option(int argc, char **argv, const struct option *options)
{
	const char *word = argv[optind];
	int option;

	if (!strcmp(word, "--help"))
		show_help();
	option = getopt_long(argc, argv, "+:", options, NULL);
	if (option == ':')
		cli_die_usage("option %s needs a value", cli_quote(word).s);
	if (option == '?' && optopt)
		cli_die_usage("option %s takes no value", cli_quote(word).s);
	if (option == '?')
		cli_die_usage("unknown or ambiguous option %s", cli_quote(word).s);
	return option;
}

int cli_option(int argc, char **argv, const struct option *options)
{
	bool ended = false;

	/* Further on, -h could be a key or a value. */
	if (optind == 1 && argc > 1 && !strcmp(argv[1], "-h"))
		show_help();
	for (; optind < argc; optind++) {
		char *word = argv[optind];

		if (!ended && !strncmp(word, "--", 2) && word[2])
			return next_option(argc, argv, options);
		if (ended || strcmp(word, "--") != 0)
			argv[++operands] = word;
		else
			ended = true;
	}
	return -1;
}

char **cli_operands(int argc, char **argv, int min, int max, const char *names)
{
	if (operands < min)
		cli_die_usage("too few arguments: %s takes %s", argv[0], names);
	if (operands > max)
		cli_die_usage("unexpected argument %s: %s takes %s", cli_quote(argv[max + 1]).s,
			      argv[0], names);
	if (operands + 1 < argc)
		argv[operands + 1] = NULL;
	return argv + 1;
}

const char *cli_only_name(int argc, char **argv)
{
	static const struct option none[] = { {} };

	cli_option(argc, argv, none);
	return *cli_operands(argc, argv, 1, 1, "NAME");
}
