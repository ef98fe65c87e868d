// SPDX-License-Identifier: GPL-2.0
/*
 * The dumps of the caches that persist. One is out of date as soon as its cache is in use, so
 * a start first renames them all, on the disk, and no later start reads a renamed one. Each
 * is written or read by a child process, whose failure costs only that cache's entries.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "apply/apply.h"
#include "dump/dump.h"

#define FRESH	".persist"
#define TAKEN	".persist-taken"

static const char *taken_from;	/* the directory, once its dumps are this process's */
static bool in_child;

static bool ends_in(const char *text, const char *end)
{
	return strlen(text) > strlen(end) && !strcmp(text + strlen(text) - strlen(end), end);
}

static int take(int directory, const char *file)
{
	return renameat(directory, file, directory, cli_format("%s-taken", file).s);
}

static int discard(int directory, const char *file)
{
	return unlinkat(directory, file, 0);
}

static bool handle_files(const char *directory, const char *suffix,
			 int (*handle)(int directory, const char *file))
{
	DIR *list = opendir(directory);
	const struct dirent *file;
	bool good = true;

	if (!list) {
		if (errno != ENOENT)
			cli_warn("cannot read %s: %s", cli_quote(directory).s, strerror(errno));
		return false;
	}
	while ((file = readdir(list))) {
		if (ends_in(file->d_name, suffix) && handle(dirfd(list), file->d_name)) {
			cli_warn("cannot remove %s from %s: %s", cli_quote(file->d_name).s,
				 cli_quote(directory).s, strerror(errno));
			good = false;
		}
	}
	closedir(list);
	return good;
}

static void discard_taken(void)
{
	if (!in_child)
		handle_files(taken_from, TAKEN, discard);
}

void persist_take_dumps(const char *directory)
{
	if (!handle_files(directory, TAKEN, discard))
		return;
	handle_files(directory, FRESH, take);
	if (!directory_sync(directory)) {
		cli_warn("cannot sync %s: %s", cli_quote(directory).s, strerror(errno));
		return;
	}
	taken_from = directory;
	atexit(discard_taken);
}

struct path {
	char s[PATH_MAX + CLI_NAME_SIZE + sizeof("/" TAKEN)];
};

/* That of web/pages is web@pages, as no name in a file has an @. */
static struct path dump_path(const char *directory, const struct section *s, const char *suffix)
{
	struct klru_name instance = cli_instance_of(s->name);
	struct path path;

	snprintf(path.s, sizeof(path.s), "%.*s/%s%s%s%s", PATH_MAX - 1, directory, instance.name,
		 instance.name[0] ? "@" : "", s->wanted.config.name, suffix);
	return path;
}

/* Returns 0 in the child, which does not outlive this process. */
static pid_t start_child(void)
{
	pid_t parent = getpid(), pid;

	fflush(stdout);
	pid = fork();
	if (pid < 0)
		cli_warn("cannot start a process: %s", strerror(errno));
	in_child = !pid;
	if (in_child && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent))
		_exit(STATUS_ERROR);
	return pid;
}

static bool child_succeeds(pid_t pid)
{
	int status;

	if (pid < 0 || waitpid(pid, &status, 0) < 0)
		return false;
	if (WIFSIGNALED(status))
		cli_warn("a process has ended: %s", strsignal(WTERMSIG(status)));
	return !status;
}

bool persist_has_dump(const struct section *s)
{
	return s->persist && taken_from && !access(dump_path(taken_from, s, TAKEN).s, F_OK);
}

bool persist_restore(const struct section *s, int draft)
{
	pid_t pid = start_child();

	if (!pid) {
		struct path path = dump_path(taken_from, s, TAKEN);
		struct dump_source source;

		dump_open(&source, path.s);
		if (!(s->wanted.config.mask & APPLY_SIZE)) {
			struct klru_config size = source.head.config;

			size.mask = APPLY_SIZE | KLRU_SET_UNLESS_TUNED;
			size.map_bytes = 0;
			size.map_value = 0;
			cli_check(klru_tune(draft, &size), "restore", s->name);
		}
		dump_load(&source, draft, s->name);
		exit(STATUS_DONE);
	}
	return child_succeeds(pid);
}

/* The next start would adopt a stranger's entries. */
static void check_owner(const struct section *s, int fd)
{
	const struct klru_config *wanted = &s->wanted.config;
	struct klru_config config;

	cli_check(klru_read_config(fd, &config), "dump", s->name);
	if (config.uid != (wanted->mask & KLRU_SET_UID ? wanted->uid : geteuid()))
		cli_die("cannot dump '%s': it belongs to user %u, whom the file does not name",
			s->name, config.uid);
}

bool persist_dump(const struct section *s, const char *directory, bool dry_run)
{
	const char *name = s->name;
	pid_t pid = start_child();
	int fd;

	if (pid)
		return child_succeeds(pid);
	fd = cli_try_attach(name);
	if (fd == -ENOENT || fd == -ENODEV) {
		printf("%s: absent\n", name);
		exit(STATUS_DONE);
	}
	cli_check(fd, "dump", name);
	check_owner(s, fd);
	if (!dry_run)
		dump_save(fd, name, dump_path(directory, s, FRESH).s);
	printf("%s: %s\n", name, dry_run ? "would dump" : "dumped");
	exit(STATUS_DONE);
}
