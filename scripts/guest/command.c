// SPDX-License-Identifier: GPL-2.0
/*
 * Run the job's command and relay its streams. Each stream is a pipe, or a
 * pseudo-terminal where the host's is a terminal.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pty.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include "guest.h"

enum { STREAMS = 3 };

struct streams {
	int inner[STREAMS];	/* the command's descriptors 0 to 2 */
	int outer[STREAMS];	/* our ends of the pipes, or -1 */
	int master, slave;	/* the pseudo-terminal, or -1 */
};

static char buffer[FRAME_MAX];

static void open_terminal(struct streams *s)
{
	struct winsize size = {
		.ws_row = strtoul(job_value("rows"), NULL, 10),
		.ws_col = strtoul(job_value("columns"), NULL, 10),
	};

	if (openpty(&s->master, &s->slave, NULL, NULL, &size))
		die("openpty");
	fcntl(s->master, F_SETFD, FD_CLOEXEC);
	fcntl(s->slave, F_SETFD, FD_CLOEXEC);
}

static void open_streams(struct streams *s)
{
	const char *terminals = job_value("terminals");

	s->master = -1;
	s->slave = -1;
	if (*terminals)
		open_terminal(s);

	for (int fd = 0; fd < STREAMS; fd++) {
		int ends[2];

		s->inner[fd] = s->slave;
		s->outer[fd] = -1;
		if (strchr(terminals, '0' + fd))
			continue;
		if (pipe2(ends, O_CLOEXEC))
			die("pipe");
		s->inner[fd] = ends[fd != STDIN_FILENO];
		s->outer[fd] = ends[fd == STDIN_FILENO];
	}
}

static _Noreturn void execute(const struct streams *s)
{
	const char *directory = job_value("directory");
	char **argv = job_list("argument");
	sigset_t none;
	int status;

	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	setsid();
	for (int fd = 0; fd < STREAMS; fd++)
		dup2(s->inner[fd], fd);
	if (s->inner[STDIN_FILENO] == s->slave)
		ioctl(s->slave, TIOCSCTTY, 0);

	if (chdir(directory)) {
		perror(directory);
		_exit(126);
	}
	environ = job_list("environment");
	execvp(argv[0], argv);
	status = errno == ENOENT ? 127 : 126;
	perror(argv[0]);
	_exit(status);
}

/* A process of its own, so that a command that never reads blocks nothing. */
static _Noreturn void relay_input(const struct streams *s)
{
	int sink = s->outer[STDIN_FILENO] >= 0 ? s->outer[STDIN_FILENO] : s->master;

	write_file("/proc/self/oom_score_adj", "-1000");
	for (;;) {
		enum frame_type type;
		size_t size = channel_receive(&type, buffer);

		if (type == FRAME_WINDOW)
			ioctl(s->master, TIOCSWINSZ, buffer);
		else if (!size || write_all(sink, buffer, size))
			_exit(0);
	}
}

/* Reap whoever has ended; once that is @command, end everyone else too. */
static void reap(int signals, pid_t command, int *status)
{
	struct signalfd_siginfo info;
	int wait_status;
	pid_t pid;

	if (read(signals, &info, sizeof(info)) < 0)
		return;
	while ((pid = waitpid(-1, &wait_status, WNOHANG)) > 0) {
		if (pid == command) {
			*status = exit_status(wait_status);
			kill(-1, SIGKILL);
		}
	}
}

static int relay_output(const struct streams *s, int signals, pid_t command)
{
	static const enum frame_type types[] = { FRAME_STDOUT, FRAME_STDERR, FRAME_TERMINAL };
	struct pollfd fds[] = {
		{ .fd = s->outer[STDOUT_FILENO], .events = POLLIN },
		{ .fd = s->outer[STDERR_FILENO], .events = POLLIN },
		{ .fd = s->master, .events = POLLIN },
		{ .fd = signals, .events = POLLIN },
	};
	int status = -1;

	while (status < 0 || fds[0].fd >= 0 || fds[1].fd >= 0 || fds[2].fd >= 0) {
		if (poll(fds, STREAMS + 1, -1) < 0)
			continue;
		for (int i = 0; i < STREAMS; i++) {
			ssize_t size;

			if (!fds[i].revents)
				continue;
			size = read(fds[i].fd, buffer, sizeof(buffer));
			if (size > 0)
				channel_send(types[i], buffer, size);
			else
				fds[i].fd = -1;
		}
		if (fds[STREAMS].revents)
			reap(signals, command, &status);
	}
	return status;
}

static pid_t must_fork(void)
{
	pid_t pid = fork();

	if (pid < 0)
		die("fork");
	return pid;
}

/* Return the command's exit status, when no other process is left. */
int command_run(void)
{
	struct streams s;
	int signals, status;
	sigset_t child;
	pid_t command;

	sigemptyset(&child);
	sigaddset(&child, SIGCHLD);
	sigprocmask(SIG_BLOCK, &child, NULL);
	signals = signalfd(-1, &child, SFD_CLOEXEC);
	if (signals < 0)
		die("signalfd");

	open_streams(&s);
	channel_send(FRAME_STARTED, "", 0);
	command = must_fork();
	if (!command)
		execute(&s);
	for (int fd = 0; fd < STREAMS; fd++)
		if (s.inner[fd] != s.slave)
			close(s.inner[fd]);
	close(s.slave);
	if (!must_fork())
		relay_input(&s);
	close(s.outer[STDIN_FILENO]);

	status = relay_output(&s, signals, command);
	while (wait(NULL) > 0)
		;
	return status;
}
