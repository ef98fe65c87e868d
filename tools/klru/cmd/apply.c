// SPDX-License-Identifier: GPL-2.0
/*
 * apply. So that an error changes nothing, it reads every file, has the module check every
 * cache, makes the new ones, which can be undone, and only then tunes, which may evict.
 */
#include <errno.h>
#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "apply/apply.h"
#include "commands.h"
#include "ensure.h"

#define DEFAULT_FILES "/etc/klru/*.conf"

const char cmd_apply_help[] =
	"usage: klru apply [FILE]... [--dry-run] [--dump DIR | --restore DIR]\n"
	"\n"
	"Make or tune the caches that the files describe; by default those in\n"
	DEFAULT_FILES ". Other caches are left alone, and an error changes nothing.\n"
	"\n"
	"A line [NAME] begins a cache. Each line after it is an option of klru create\n"
	"without its dashes, as in 'ttl = 30m' or 'mapped'; 'cgroup = /web.slice' chooses\n"
	"who pays for a new cache, and 'persist' has klru.service keep its entries over\n"
	"a reboot. # begins a comment.\n"
	"\n"
	"A line [instance NAME] begins an instance, with the options of klru instance\n"
	"create, and [NAME/CACHE] begins one of its caches.\n"
	"\n"
	"  --dry-run      Check the files and say what would be done\n"
	"  --dump DIR     Only dump the caches that persist, into this directory\n"
	"  --restore DIR  Fill new caches from the dumps there, and remove them all\n"
	"\n"
	"Example:\n"
	"  printf '[pages]\\nmax-bytes = 256M\\nttl = 30m\\n' | klru apply -\n";

static struct sections sections;
static pid_t undoer;	/* the process whose exit destroys the new caches, if any */

static void undo(void)
{
	if (getpid() != undoer)
		return;
	cgroup_leave();
	for (size_t i = 0; i < sections.count; i++) {
		const struct section *s = &sections.all[i];
		int fd = s->made ? cli_try_attach(s->name) : -1;

		if (fd >= 0) {
			klru_destroy(fd);
			close(fd);
		}
	}
	instances_undo(&sections);
}

static int stop_at_error(const char *path, int error)
{
	if (error != ENOENT)
		cli_die("cannot read %s: %s", cli_quote(path).s, strerror(error));
	return 0;
}

static void read_files(char **files)
{
	static glob_t found;

	if (!*files && !glob(DEFAULT_FILES, 0, stop_at_error, &found))
		files = found.gl_pathv;
	if (!*files)
		cli_warn("nothing to do: there is no " DEFAULT_FILES);
	for (; *files; files++)
		conf_read(*files, &sections);
	instances_adopt_caches(&sections);
}

static __noreturn void refuse(const struct section *s, int err, const char *reason)
{
	const char *name = s->name;

	cli_die("cannot %s '%s': %s", s->exists ? "tune" : "create", name,
		*reason ? reason : cli_explain(err, name));
}

/* The module checks the settings on an anonymous cache, which ends with its descriptor. */
static void try_out(const struct section *s, struct klru_config config)
{
	/* An instance that a file describes may not be there yet, or not have its limits. */
	const char *device = cli_device_of(s->instance ? NULL : s->name);
	int fd;

	config.name[0] = '\0';
	settings_forget_owners(&config);
	fd = klru_create_at(device, &config);
	if (fd >= 0)
		close(fd);
	/* Lack of room for a second cache says nothing about a tune, or about another device. */
	else if ((!s->exists && !s->instance) || (fd != -ENOSPC && fd != -EDQUOT && fd != -ENOMEM))
		refuse(s, fd, config.reason);
}

static void warn_of_other_payer(const struct section *s, int fd)
{
	struct klru_origin origin;
	const char *payer;

	if (klru_read_origin(fd, &origin))
		return;
	payer = origin.flags & KLRU_ORIGIN_CGROUP_REMOVED ? dirname(origin.cgroup) : origin.cgroup;
	if (!*payer)
		cli_warn("nobody pays for '%s', as this kernel charges no cgroup for caches",
			 s->name);
	else if (strcmp(payer, s->cgroup) != 0)
		cli_warn("the cgroup %s pays for '%s'; a file chooses only for a new cache",
			 cli_quote(payer).s, s->name);
}

static void check_existing(struct section *s, int fd)
{
	struct klru_config plan = s->wanted.config, nothing = {};
	int err = klru_plan_update(fd, &plan, &s->wanted.given);

	if (err)
		refuse(s, err, plan.reason);
	if (s->cgroup)
		warn_of_other_payer(s, fd);
	s->changes = plan.mask;
	if (!s->changes)
		return;
	err = klru_tune(fd, &nothing);
	if (err)
		refuse(s, err, "");
	if (plan.flags & KLRU_F_MODULE)
		plan.flags &= ~KLRU_MODULE_FLAGS;
	try_out(s, plan);
}

static void check(struct section *s)
{
	int fd = cli_try_attach(s->name);

	s->exists = fd != -ENOENT && fd != -ENODEV;
	if (s->cgroup && !s->exists) {
		cli_place = s->cgroup_place;
		cgroup_check(s->cgroup);
	}
	cli_place = s->place;
	if (!s->instance)
		cli_check_place(s->name);
	if (fd == -ENOENT || (s->instance && !s->instance->exists)) {
		try_out(s, s->wanted.config);
		return;
	}
	if (fd < 0)
		refuse(s, fd, "");
	check_existing(s, fd);
	close(fd);
}

static int make(struct section *s, int (*how)(const char *name, struct klru_config *config))
{
	int fd;

	if (s->cgroup)
		cgroup_enter(s->cgroup);
	fd = how(s->name, &s->wanted.config);
	cgroup_leave();
	return fd;
}

static void create(struct section *s)
{
	cli_place = s->place;
	if (persist_has_dump(s)) {
		int draft = make(s, cli_draft);

		s->restored = persist_restore(s, draft);
		if (s->restored)
			cli_publish(draft, s->name);
		else
			cli_warn("'%s' begins empty", s->name);
		close(draft);
	}
	if (!s->restored)
		close(make(s, cli_create));
	s->made = true;
}

/* Programs that start later leave alone what the file names, and nothing else. */
static void update(struct section *s)
{
	struct klru_config config = { .mask = KLRU_SET_AFRESH };
	uint64_t named = s->wanted.config.mask;
	int fd = cli_try_attach(s->name);
	/* Where nothing changes, it is no error to lack the right. */
	bool may_tune = fd >= 0 && !klru_tune(fd, &config);

	if (s->changes)
		close(cli_ensure(s->name, &s->wanted.config, &s->wanted.given));
	/* With the file's values, since a program may have started meanwhile. */
	config = s->wanted.config;
	if (may_tune && !klru_plan_update(fd, &config, &s->wanted.given)) {
		config.mask = named | (named & KLRU_SET_MAX_BYTES ? KLRU_SET_TUNER_CEILING : 0);
		klru_tune(fd, &config);
	}
	if (fd >= 0)
		close(fd);
}

static void carry_out(void)
{
	undoer = getpid();
	atexit(undo);
	instances_make_room(&sections);
	for (size_t i = 0; i < sections.count; i++)
		if (!sections.all[i].exists)
			create(&sections.all[i]);
	for (size_t i = 0; i < sections.count; i++) {
		cli_place = sections.all[i].place;
		update(&sections.all[i]);
	}
	instances_finish(&sections);
	undoer = 0;
}

static void report(const struct section *s, bool dry_run)
{
	const char *separator = " ";

	printf("%s: ", s->name);
	if (s->restored)
		fputs("restored", stdout);
	else if (!s->exists)
		fputs(dry_run ? "would create" : "created", stdout);
	else if (s->changes)
		fputs(dry_run ? "would tune" : "tuned", stdout);
	else
		fputs("unchanged", stdout);
	for (uint64_t bits = s->changes; bits; bits &= bits - 1, separator = ", ")
		printf("%s%s", separator, klru_setting_name(bits & -bits));
	putchar('\n');
}

static int dump_all(const char *directory, bool dry_run)
{
	int status = STATUS_DONE;

	for (size_t i = 0; i < sections.count; i++) {
		cli_place = sections.all[i].place;
		if (sections.all[i].persist && !persist_dump(&sections.all[i], directory, dry_run))
			status = STATUS_ERROR;
	}
	cli_place.file = NULL;
	return status;
}

int cmd_apply(int argc, char **argv)
{
	enum { DRY_RUN = CLI_OPTION_FIRST, DUMP, RESTORE };
	static const struct option options[] = {
		{ "dry-run", no_argument, NULL, DRY_RUN },
		{ "dump", required_argument, NULL, DUMP },
		{ "restore", required_argument, NULL, RESTORE },
		{}
	};
	const char *dump_to = NULL, *restore_from = NULL;
	bool dry_run = false;
	int option;

	while ((option = cli_option(argc, argv, options)) != -1) {
		if (option == DRY_RUN)
			dry_run = true;
		else if (!*optarg)
			cli_die_usage("--dump and --restore need a directory");
		else
			*(option == DUMP ? &dump_to : &restore_from) = optarg;
	}
	if (dump_to && restore_from)
		cli_die_usage("give only one of --dump and --restore");
	/* Before any error: programs may then go on without this command, and outdate the dumps. */
	if (restore_from && !dry_run)
		persist_take_dumps(restore_from);
	read_files(cli_operands(argc, argv, 0, INT_MAX, "FILE..."));
	if (dump_to)
		return dump_all(dump_to, dry_run);
	cli_warn_of_older_module();
	instances_check(&sections);
	for (size_t i = 0; i < sections.count; i++)
		check(&sections.all[i]);
	if (!dry_run)
		carry_out();
	cli_place.file = NULL;

	instances_report(&sections, dry_run);
	for (size_t i = 0; i < sections.count; i++)
		report(&sections.all[i], dry_run);
	return STATUS_DONE;
}
