// SPDX-License-Identifier: GPL-2.0
/* memo: a command's output from the cache, or from one run of it for all callers. */
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <sys/param.h>
#include <sys/wait.h>
#include <unistd.h>

#include "commands.h"
#include "client/request.h"
#include "output/screen.h"

#define LEASE_MS	(10 * 60 * 1000ULL)

const char cmd_memo_help[] =
	"usage: klru memo NAME KEY [OPTION]... -- COMMAND...\n"
	"\n"
	"Print the value of KEY. On a miss, run COMMAND, print its output, and store that\n"
	"if it succeeded. Other callers wait meanwhile. If this caller is killed, one\n"
	"takes over; if COMMAND fails, each runs its own at once. The exit status is\n"
	"then that of COMMAND, or 1 if the wait ran out.\n"
	"\n"
	"  --ttl TIME          Expire after this time, not the cache's; 0 for never\n"
	"  --lease TIME        How long COMMAND may take to be stored (default 10m)\n"
	"  --wait TIME         How long to wait for other callers (default no limit)\n"
	KEY_OPTIONS_HELP
	"\n"
	"Example:\n"
	"  klru memo sessions kernel --ttl 1h -- uname -r\n";

/* Returns the descriptor of its output. */
static int start(char **command, pid_t *pid)
{
	posix_spawn_file_actions_t actions;
	int ends[2], err;

	/* If the caller ignores it, no status is kept. */
	signal(SIGCHLD, SIG_DFL);
	if (pipe2(ends, O_CLOEXEC))
		cli_die("cannot make a pipe: %s", strerror(errno));
	err = posix_spawn_file_actions_init(&actions) ?:
	      posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO) ?:
	      posix_spawnp(pid, command[0], &actions, NULL, command, environ);
	if (err)
		cli_die("cannot run %s: %s", cli_quote(command[0]).s, strerror(err));
	posix_spawn_file_actions_destroy(&actions);
	close(ends[1]);
	return ends[0];
}

/* One byte more than a value can have shows that an output is too long. */
static size_t read_output(int from)
{
	const size_t room = KLRU_VALUE_MAX + 1;
	size_t len = 0;
	ssize_t got;

	while (len < room && (got = read(from, request_room() + len, room - len))) {
		if (got < 0)
			cli_die("cannot read the command's output: %s", strerror(errno));
		len += got;
	}
	return len;
}

/* As a shell gives it. */
static int exit_status(pid_t pid)
{
	int status;

	if (waitpid(pid, &status, 0) < 0)
		cli_die("cannot wait for the command: %s", strerror(errno));
	return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

/* A store that fails costs the next caller time, and this one nothing. */
static void store(struct request *request, size_t len, uint64_t lease)
{
	struct klru_item *item = &request->item;
	int err = klru_lease_put(request->fd, request->key, item->key_len, request_room(), len,
				 request_ttl(request), lease);

	item->value_len = len;
	if (err == -ESTALE)
		cli_warn("not stored: the key changed meanwhile, or the lease of %s ran out",
			 cli_time(request->lease_ms).s);
	else if (err == -EMSGSIZE || err == -EFBIG)
		request_refuse(request, item, err, "put into", "not stored: ");
	else if (err && err != -ECANCELED)
		cli_warn("not stored: %s", cli_explain(err, request->name));
}

/* A @lease, unless 0, ends before any output is written, so a slow reader delays nobody. */
static int run(struct request *request, uint64_t lease)
{
	pid_t pid;
	int from = start(request->rest, &pid);
	size_t len = read_output(from);
	bool whole = len <= KLRU_VALUE_MAX;
	int status = whole ? exit_status(pid) : 0;

	if (lease && whole && !status)
		store(request, len, lease);
	else if (lease)
		klru_lease_drop(request->fd, request->key, request->item.key_len, lease);
	do {
		fwrite(request_room(), 1, len, stdout);
		cli_flush();
	} while (!whole && (len = read_output(from)));
	if (whole)
		return status;
	cli_warn("not stored: the output is longer than %s", cli_size(KLRU_VALUE_MAX).s);
	return exit_status(pid);
}

/* Returns the events of the lease's end, or 0 once the time to wait is used up. */
static int wait_for_holder(struct request *request)
{
	struct pollfd lease = { .events = POLLIN | POLLPRI };

	lease.fd = klru_lease_fd(request->fd, request->key, request->item.key_len);
	cli_check(lease.fd, "get from", request->name);
	do {
		uint64_t waited, start = screen_now_ms();

		if (poll(&lease, 1, (int)MIN(request->wait_ms, INT_MAX)) < 0)
			cli_die("cannot wait for another caller: %s", strerror(errno));
		waited = screen_now_ms() - start;
		request->wait_ms -= MIN(waited, request->wait_ms);
	} while (!lease.revents && request->wait_ms);
	close(lease.fd);
	return lease.revents;
}

/*
 * As klru_lease_get(), but so that callers do not fail one after another, it gives -ENOENT
 * with no lease once a command has failed, or a second holder has stored nothing.
 */
static int get_or_lease(struct request *request, uint64_t *lease)
{
	for (int events = 0, waits = 0;; waits++) {
		int len = klru_lease_get(request->fd, request->key, request->item.key_len,
					 request_room(), KLRU_VALUE_MAX, request->lease_ms, 0,
					 lease);

		if (len != -ETIMEDOUT)
			return len;
		if ((events & POLLPRI) || waits == 2)
			return -ENOENT;
		events = wait_for_holder(request);
		if (!events)
			return -ETIMEDOUT;
	}
}

int cmd_memo(int argc, char **argv)
{
	static const struct option options[] = {
		{ "ttl", required_argument, NULL, OPT_TTL },
		{ "lease", required_argument, NULL, OPT_LEASE },
		{ "wait", required_argument, NULL, OPT_WAIT },
		{ "key-file", required_argument, NULL, OPT_KEY_FILE },
		{ "escaped", no_argument, NULL, OPT_ESCAPED },
		{ "hex", no_argument, NULL, OPT_HEX },
		{}
	};
	struct request request;
	uint64_t lease;
	int len;

	request_prepare(&request, argc, argv, options, KEY_AND_COMMAND);
	request.lease_ms = request.lease_ms ?: LEASE_MS;
	len = get_or_lease(&request, &lease);
	if (len == -ENOENT)
		return run(&request, lease);
	if (len == -ETIMEDOUT) {
		cli_warn("another caller is still computing %s",
			 cli_quote_bytes(request.key, request.item.key_len).s);
		return STATUS_UNMET;
	}
	if (len < 0)
		return request_status(&request, len, "get from");
	fwrite(request_room(), 1, len, stdout);
	return STATUS_DONE;
}
