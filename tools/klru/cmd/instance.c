// SPDX-License-Identifier: GPL-2.0
/* instance create, list, tune, destroy and cdi. */
#include <ctype.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "client/instance.h"
#include "commands.h"
#include "output/view.h"

const char cmd_instance_help[] =
	"usage: klru instance create NAME [OPTION]...\n"
	"       klru instance tune NAME OPTION...\n"
	"       klru instance list [--long | --raw | --json]\n"
	"       klru instance destroy NAME\n"
	"       klru instance cdi [--rootless]\n"
	"\n"
	"An instance is a device, /dev/klru-NAME, with caches and limits of its own.\n"
	"Only root manages them. A program uses one with KLRU_DEVICE=/dev/klru-NAME, or\n"
	"as its container's /dev/klru. On the host, its caches go by NAME/CACHE.\n"
	"destroy removes its caches too, in use or not. cdi prints the Container Device\n"
	"Interface file, which gives runtimes the devices klru/instance=NAME.\n"
	"\n"
	"Of create and tune:\n"
	"  --max-memory SIZE  The ceiling on the memory of its caches, from 1M\n"
	"                     (default a quarter of the module's max_memory)\n"
	"  --max-caches N     The most caches (default 128)\n"
	"  --owner USER       Who may open the device (default root)\n"
	"  --group GROUP      A group that may too\n"
	"  --mode OCTAL       The device's mode (default 600, or 660 with a group)\n"
	"Of list, which prints only the names into a pipe or a file:\n"
	"  --long   The table, wherever the output goes\n"
	VIEW_OPTIONS_HELP
	"Of cdi:\n"
	"  --rootless         The file for rootless containers, with klru/rootless=NAME\n"
	"\n"
	"Example:\n"
	"  klru instance create shop --max-memory 256M --owner www-data\n"
	"  KLRU_DEVICE=/dev/klru-shop klru create pages\n"
	"  klru instance destroy shop\n";

static struct instance parse(int argc, char **argv, bool tuning)
{
	static const struct option options[] = {
		{ "max-memory", required_argument, NULL, CLI_OPTION_FIRST },
		{ "max-caches", required_argument, NULL, CLI_OPTION_FIRST + 1 },
		{ "owner", required_argument, NULL, CLI_OPTION_FIRST + 2 },
		{ "group", required_argument, NULL, CLI_OPTION_FIRST + 3 },
		{ "mode", required_argument, NULL, CLI_OPTION_FIRST + 4 },
		{}
	};
	struct instance wanted = instance_begin();
	int option, given = 0;

	for (; (option = cli_option(argc, argv, options)) != -1; given++)
		instance_set(&wanted, options[option - CLI_OPTION_FIRST].name, optarg);
	instance_set_name(&wanted, *cli_operands(argc, argv, 1, 1, "NAME"));
	if (tuning && !given)
		cli_die_usage("nothing to change: give at least one setting");
	return wanted;
}

static void create(int argc, char **argv)
{
	struct instance wanted = parse(argc, argv, false);

	instance_create(instance_control("create", wanted.config.name), &wanted);
}

static void tune(int argc, char **argv)
{
	struct instance wanted = parse(argc, argv, true);

	instance_tune(instance_control("tune", wanted.config.name), &wanted);
}

static void destroy(int argc, char **argv)
{
	const char *name = cli_only_name(argc, argv);

	cli_check_instance_name(name);
	instance_destroy(instance_control("destroy", name), name);
}

static void view_rights(struct view *view, struct instance_rights rights)
{
	bool people = view->format == VIEW_PEOPLE;

	if (rights.mode == INSTANCE_UNSET) {
		view_unknown(view, people ? "owner" : "uid");
		view_unknown(view, people ? "group" : "gid");
		view_unknown(view, "mode");
		return;
	}
	if (people) {
		const struct passwd *user = getpwuid(rights.uid);
		const struct group *group = getgrgid(rights.gid);

		view_text(view, "owner", user ? user->pw_name : cli_format("%u", rights.uid).s);
		view_text(view, "group", group ? group->gr_name : cli_format("%u", rights.gid).s);
	} else {
		view_number(view, "uid", rights.uid, KLRU_COUNT);
		view_number(view, "gid", rights.gid, KLRU_COUNT);
	}
	view_text(view, "mode", cli_format("%04o", rights.mode).s);
}

static void list(int argc, char **argv)
{
	struct instance now = instance_begin();
	struct view view = { .table = true };
	bool names_only = view_parse_list_options(argc, argv, &view.format);
	int control = instance_control("list", NULL);

	while (instance_next(control, &now)) {
		if (names_only) {
			puts(now.config.name);
			continue;
		}
		view_begin_record(&view);
		view_text(&view, "name", now.config.name);
		view_number(&view, "memory_bytes", now.config.memory_bytes, KLRU_BYTES);
		view_number(&view, "max_memory", now.config.max_memory, KLRU_BYTES);
		view_number(&view, "caches", now.config.caches, KLRU_COUNT);
		view_number(&view, "max_caches", now.config.max_caches, KLRU_COUNT);
		view_rights(&view, now.rights);
		view_text(&view, "device", instance_device(now.config.name).s);
		view_end_record(&view);
	}
	view_finish(&view);
}

/*
 * It has no device numbers, so it stays right when the instance is made again. A rootless runtime
 * cannot make a node, and would bind the host's own /dev/klru in its place. So that gets a mount.
 */
static void print_cdi_device(const char *name, bool rootless)
{
	json_open(NULL, '{');
	json_string("name", name);
	json_open("containerEdits", '{');
	json_open(rootless ? "mounts" : "deviceNodes", '[');
	json_open(NULL, '{');
	json_string(rootless ? "containerPath" : "path", KLRU_DEVICE);
	json_string("hostPath", instance_device(name).s);
	if (rootless) {
		json_string("type", "bind");
		json_open("options", '[');
		json_string(NULL, "bind");
		json_close(']');
	} else {
		json_string("permissions", "rw");
	}
	json_close('}');
	json_close(']');
	json_close('}');
	json_close('}');
}

/* A runtime refuses the whole file if it has no device, or one with a bad name. */
static void cdi(int argc, char **argv)
{
	static const struct option options[] = {
		{ "rootless", no_argument, NULL, CLI_OPTION_FIRST },
		{}
	};
	struct instance now = instance_begin();
	bool rootless = false, begun = false;
	const char *name = now.config.name;
	int control;

	while (cli_option(argc, argv, options) != -1)
		rootless = true;
	cli_operands(argc, argv, 0, 0, "none");
	control = instance_control("list", NULL);
	while (instance_next(control, &now)) {
		if (!isalnum(name[0]) || !isalnum(name[strlen(name) - 1])) {
			cli_warn("'%s' is left out: in CDI, a name begins and ends with %s", name,
				 "a letter or a digit");
			continue;
		}
		if (!begun) {
			json_open(NULL, '{');
			/* The first version with hostPath. */
			json_string("cdiVersion", "0.5.0");
			json_string("kind", rootless ? "klru/rootless" : "klru/instance");
			json_open("devices", '[');
		}
		begun = true;
		print_cdi_device(name, rootless);
	}
	if (!begun)
		cli_die("there is no instance to describe; 'klru instance create' makes one");
	json_close(']');
	json_close('}');
}

int cmd_instance(int argc, char **argv)
{
	static const struct {
		const char *name;
		void (*run)(int argc, char **argv);
	} actions[] = {
		{ "create", create }, { "list", list }, { "tune", tune }, { "destroy", destroy },
		{ "cdi", cdi },
	};
	static const struct option none[] = { {} };

	for (size_t i = 0; argc > 1 && i < ARRAY_SIZE(actions); i++) {
		if (!strcmp(argv[1], actions[i].name)) {
			actions[i].run(argc - 1, argv + 1);
			return STATUS_DONE;
		}
	}
	if (argc > 1 && argv[1][0] != '-')
		cli_die_usage("unknown action %s: expected create, list, tune, destroy or cdi",
			      cli_quote(argv[1]).s);
	cli_option(argc, argv, none);
	cli_die_usage("too few arguments: instance takes create, list, tune, destroy or cdi");
}
