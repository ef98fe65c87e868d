// SPDX-License-Identifier: GPL-2.0
/*
 * usage: run-tests TEST...
 *
 * Run each test in the guest, between marker lines for scripts/test. A test is
 * a program that prints TAP, or a KUnit module. This is a static program
 * because a guest of another architecture cannot run the host's shell.
 */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guest.h"

#define LOG_POLL_MS	100

/* A record is "PREFIX;TEXT\n", with the newlines inside TEXT escaped. */
static void print_log_records(int log)
{
	static const char newline[] = "\\x0a";
	char record[8192];
	ssize_t size;

	while ((size = read(log, record, sizeof(record) - 1)) > 0) {
		char *text, *end;

		record[size] = '\0';
		*strchrnul(record, '\n') = '\0';
		text = strchr(record, ';') + 1;
		for (; (end = strstr(text, newline)); text = end + strlen(newline))
			printf("%.*s\n", (int)(end - text), text);
		puts(text);
	}
}

static int wait_copying_log(pid_t pid, int log)
{
	struct pollfd readable = { .fd = log, .events = POLLIN };
	int status = 0;
	pid_t ended;

	do {
		poll(&readable, 1, LOG_POLL_MS);
		ended = waitpid(pid, &status, WNOHANG);
		print_log_records(log);
	} while (!ended);
	return exit_status(status);
}

/* KUnit runs its suites while the module loads, and reports to the log. */
static int run_kunit(const char *path)
{
	int log = open("/dev/kmsg", O_RDONLY | O_NONBLOCK);
	int status = 1;
	pid_t pid;

	if (log < 0)
		return 1;
	lseek(log, 0, SEEK_END);
	pid = fork();
	if (!pid) {
		if (!module_load(path))
			_exit(0);
		perror(path);
		_exit(1);
	}
	if (pid > 0)
		status = wait_copying_log(pid, log);
	close(log);
	return status;
}

static int run_program(const char *path)
{
	pid_t pid = fork();
	int status;

	if (!pid) {
		execl(path, path, NULL);
		perror(path);
		_exit(127);
	}
	if (pid < 0 || waitpid(pid, &status, 0) < 0)
		return 1;
	return exit_status(status);
}

/* The previous test may have left the module unloaded. */
static void restore_module(void)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/klru.ko", getenv("KLRU_MODULES"));
	if (access("/sys/module/klru", F_OK) && module_load(path))
		perror(path);
}

int main(int argc, char **argv)
{
	bool loaded = !access("/sys/module/klru", F_OK);

	setlinebuf(stdout);
	for (int i = 1; i < argc; i++) {
		const char *suffix = strrchr(argv[i], '.');
		bool kunit = suffix && !strcmp(suffix, ".ko");

		if (loaded)
			restore_module();
		printf("@@ begin %s\n", argv[i]);
		printf("\n@@ end %d\n", kunit ? run_kunit(argv[i]) : run_program(argv[i]));
	}
	return 0;
}
